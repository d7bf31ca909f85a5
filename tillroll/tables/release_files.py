"""From the warehouse's tables to the files of a release."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing import suppression
from tillroll.publishing.files import csv_bytes, each_distinct
from tillroll.publishing.public import Public
from tillroll.publishing.public_documents import public_documents
from tillroll.publishing.report import report_page
from tillroll.publishing.triangles import RELEASES, Triangles, published_changes
from tillroll.publishing.wording import COVERAGE_CLASSES, NOT_ADJUSTED, REMARKS
from tillroll.releases import Version, current_versions
from tillroll.runtime.context import Context, Job
from tillroll.schemas.settings import preset_folder
from tillroll.tables import vintages
from tillroll.tables.release_units import release_units
from tillroll.timetable import REVISIONS, due_date

NATIONAL = ["industry", "month", "stage", "adjustment", "measure", "estimate", "se"]
STATE = ["industry", "area", "month", "measure", "estimate", "se", "coverage"]
SERIES = ["industry", "month", "valuation", "adjustment", "measure", "estimate", "se"]
UNITS = ["unit_id", "month", "reported", "value", "source", "treatment", "industry", "weight", "edit", "override"]

Figures = dict[str, pd.DataFrame]  # by the name of their file
Files = dict[str, str | bytes]  # by path


def figures_of(run: Context) -> Figures:
    parts = [run.read(f"core_{name}").assign(adjustment=name) for name in ("unadjusted", "adjusted")]
    national = pd.concat(parts, ignore_index=True)[[*NATIONAL, "se_sampling", "se_model", "flag"]]
    return {"national": national, "state": run.read("core_state"), "series": run.read("core_derived")}


def public_of(run: Context, figures: Figures) -> Public:
    """What may be shown of marked figures."""
    settings, state, names = run.settings, figures["state"], run.known("areas").set_index("area").name
    shown = state[state.measure.isin(settings.state.publish) & (state.month >= str(run.month - settings.state.months))]
    edges = [-float("inf"), *list(COVERAGE_CLASSES)[1:], float("inf")]
    shown = shown.assign(
        coverage=pd.cut(shown.coverage, edges, right=False, labels=list(COVERAGE_CLASSES)).astype(float)
    )
    tiles = preset_folder(settings.preset) / "tiles.csv" if settings.preset else None
    return Public(
        name=settings.name,
        month=run.month,
        as_of=run.as_of,
        next_release=due_date(settings.calendar, run.month + 1),
        currency=settings.publication.currency,
        currency_code=settings.publication.iso_currency(settings.calendar.country),
        hierarchy=run.hierarchy,
        national=public_table(figures["national"], NATIONAL),
        state=public_table(shown, STATE),
        series=public_table(figures["series"], SERIES),
        areas={area: names.get(area, area) for area in sorted(state.area.unique())},
        base_year=next(iter(run.read("core_base_year").year.tolist()), None),
        tiles=pd.read_csv(tiles, dtype={"area": str, "fips": str}) if tiles and tiles.exists() else None,
        geojson=_geojson(run.folder / settings.publication.map) if settings.publication.map else None,
    )


def public_table(figures: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A marked row is blank and has its mark alone as its flag. The others keep the flags that a reader needs."""
    remarks = each_distinct(figures.flag, lambda flag: ";".join(own for own in REMARKS if own in flag.split(";")))
    flags = remarks.mask(figures.estimate.isna(), NOT_ADJUSTED).mask(figures.mark != "", figures.mark)
    return suppression.blanked(figures, columns).assign(flag=flags)


def csv_tables(run: Context, figures: Figures, public: Public) -> Figures:
    """By path, the tables by whose files two results are told apart."""
    units = release_units(
        run, ", ".join(own for own in UNITS if own not in ("weight", "value")), str(run.month - REVISIONS)
    )[UNITS]
    tables = {"internal/units.csv": units, "internal/review.csv": run.read("core_review")}
    for name, shown in (("national", public.national), ("state", public.state), ("series", public.series)):
        if len(shown):
            tables |= {f"internal/{name}.csv": _internal(figures[name]), f"public/{name}.csv": shown}
    return tables


def _internal(figures: pd.DataFrame) -> pd.DataFrame:
    flags = figures.mark.astype("str") + ";" + figures.flag.astype("str").fillna("")
    return figures.assign(flag=flags.str.strip(";")).drop(columns="mark")


def for_readers(run: Context, public: Public, tables: Iterable[str]) -> Files:
    """The rest of `public/`, given the paths of the tables."""
    others = [name.removeprefix("public/") for name in tables]
    files = run.in_worker(public_documents, public=public, triangles=_triangles(run, public), others=others)
    return {f"public/{name}": content for name, content in files.items()}


def for_staff(
    run: Context,
    public: Public,
    figures: Figures,
    read: Callable[[str], pd.DataFrame],
    compared: Callable[[], vintages.Compared],
) -> Files:
    """The rest of `internal/`. The report is begun while the comparison may still be at work."""

    def table(name: str) -> pd.DataFrame:
        if name in vintages.Compared._fields:
            return getattr(compared(), name)
        return figures[name] if name in figures else read(name)

    pages = run.run.cache.folder.glob("data_docs/*.html")
    return {
        "internal/report.html": report_page(public, table, run.hierarchy),
        vintages.ALL_UNITS: compared().all_units,
        "internal/disclosure.csv": csv_bytes(read("core_disclosure")),
        "internal/revisions.csv": csv_bytes(compared().revisions),
        **{f"internal/data_docs/{page.name}": page.read_bytes() for page in pages},
    }


def _triangles(run: Context, public: Public) -> Triangles:
    """From the published version of each earlier release. Drafts and withdrawn versions are not the record."""
    since = str(run.month - RELEASES)
    earlier = {month: own for month, own in current_versions(run.folder).items() if since <= month < str(run.month)}
    wanted = {"adjustment": public.adjustment, "since": since}
    jobs = []
    for version in earlier.values():
        stamps = {path.name: path.stat().st_mtime_ns for path in sorted(version.folder.glob("public/*.csv"))}
        jobs.append(Job(TOTAL, wanted | {"version": version}, key=(wanted, version.manifest.get("outputs"), stamps)))
    return Triangles.of(public, dict(zip(earlier, run.compute(_changes, jobs, "releases"), strict=True)))


def _changes(version: Version, adjustment: str, since: str) -> pd.DataFrame:
    """A file that has been lost or altered since is not what the public saw."""
    national, series = (version.intact(f"public/{name}.csv") for name in ("national", "series"))
    return published_changes(national, series, adjustment, since)


def _geojson(path: Path) -> dict[str, Any]:
    """The shapes with their codes, and nothing else that the file may hold."""
    try:
        features = json.loads(path.read_text(encoding="utf-8-sig"))["features"]
        codes = [(feature.get("properties") or {}).get("area") or feature["id"] for feature in features]
        return {
            "features": [
                {"type": "Feature", "id": str(code), "geometry": f["geometry"]}
                for code, f in zip(codes, features, strict=True)
            ]
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise Refusal(
            f"{path} is not GeoJSON whose features each have an `id` or an `area`. Mend [publication] map."
        ) from None
