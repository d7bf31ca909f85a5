"""From the warehouse's tables to the files of a release."""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.replicated import join_flags
from tillroll.publishing import suppression
from tillroll.publishing.exchange import sdmx_files, state_wide_files
from tillroll.publishing.files import csv_text
from tillroll.publishing.public import Public, coverage_bound
from tillroll.publishing.release_page import release_page
from tillroll.publishing.report import report_page
from tillroll.publishing.workbook import workbook
from tillroll.runtime.context import Context
from tillroll.schemas.settings import preset_folder
from tillroll.tables import vintages
from tillroll.timetable import REVISIONS
from tillroll.warehouse import sql

NATIONAL = ["industry", "month", "stage", "adjustment", "measure", "estimate", "se"]
STATE = ["industry", "area", "month", "measure", "estimate", "se"]
SERIES = ["industry", "month", "valuation", "adjustment", "measure", "estimate", "se"]
UNITS = ["unit_id", "month", "reported", "value", "source", "treatment", "industry", "weight", "edit", "override"]

Figures = dict[str, pd.DataFrame]  # by the name of their file


def figures_of(run: Context) -> Figures:
    parts = [run.read(f"core_{name}").assign(adjustment=name) for name in ("unadjusted", "adjusted")]
    national = pd.concat(parts, ignore_index=True)[[*NATIONAL, "se_sampling", "se_model", "flag"]]
    return {"national": national, "state": run.read("core_state"), "series": run.read("core_derived")}


def table_files(run: Context, figures: Figures, public: Public) -> tuple[Figures, dict[str, Any]]:
    """The figures with the table of units, and the CSV files by whose content two results are told apart."""
    units = run.query(sql("release_units"), release=str(run.month), since=str(run.month - REVISIONS))[UNITS]
    files = {
        "internal/units.csv": csv_text(units),
        "internal/review.csv": csv_text(run.read("core_review")),
    }
    for name, shown in (("national", public.national), ("state", public.state), ("series", public.series)):
        if len(shown):
            files |= {f"internal/{name}.csv": _internal(figures[name]), f"public/{name}.csv": csv_text(shown)}
    return figures | {"units": units}, files


def documents(
    run: Context, public: Public, tables: Figures, read: Callable[[str], pd.DataFrame], made: list[str]
) -> dict[str, str | bytes]:
    """The files of a new version beside its tables, which are already `made`."""
    with ThreadPoolExecutor(1) as beside:  # DuckDB and Arrow do this work, on another core
        compared = beside.submit(vintages.compared, run, tables["national"])
        exports: dict[str, str | bytes] = {
            "tables.xlsx": workbook(public),
            **sdmx_files(public),
            **state_wide_files(public),
        }
        files = {f"public/{name}": content for name, content in exports.items()}
        for page in run.run.cache.folder.glob("data_docs/*.html"):
            files[f"internal/data_docs/{page.name}"] = page.read_bytes()
        files["public/index.html"] = release_page(public, [name.removeprefix("public/") for name in (*made, *files)])
        files[vintages.ALL_UNITS], revisions, revised_units = compared.result()
    own = {**tables, "revisions": revisions, "revised_units": revised_units}
    report = report_page(public, lambda name: own[name] if name in own else read(name), run.hierarchy)
    return files | {"internal/report.html": report, "internal/revisions.csv": csv_text(revisions)}


def _internal(figures: pd.DataFrame) -> str:
    return csv_text(figures.assign(flag=join_flags(figures.mark, figures.flag.fillna(""))).drop(columns="mark"))


def public_of(run: Context, figures: Figures) -> Public:
    """What may be shown of marked figures. A table that was not marked is not shown at all."""
    national, state = figures["national"], figures["state"]
    series = figures.get("series", pd.DataFrame(columns=[*SERIES, "mark"]))
    settings, names = run.settings, run.known("areas").set_index("area").name
    shown = state[state.measure.isin(settings.state.publish) & (state.month >= str(run.month - settings.state.months))]
    tiles = preset_folder(settings.preset) / "tiles.csv" if settings.preset else None
    return Public(
        settings.name,
        run.month,
        run.as_of,
        settings.publication.currency,
        run.hierarchy,
        suppression.blanked(national, NATIONAL),
        suppression.blanked(shown.assign(coverage=coverage_bound(shown.coverage)), [*STATE, "coverage"]),
        suppression.blanked(series, SERIES),
        {area: names.get(area, area) for area in sorted(state.area.unique())},
        past_revisions=pd.DataFrame(),
        tiles=pd.read_csv(tiles, dtype={"area": str, "fips": str}) if tiles and tiles.exists() else None,
        geojson=_geojson(run.folder / settings.publication.map) if settings.publication.map else None,
    )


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
