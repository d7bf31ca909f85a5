"""Gates the figures, suppresses what may not be shown, and writes the release unless its result is already there."""

import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from tillroll import __version__
from tillroll.compute.fingerprint import code_version, fingerprint, library_versions
from tillroll.errors import Refusal
from tillroll.methods.replicated import join_flags
from tillroll.publishing import gate, suppression
from tillroll.publishing.exchange import sdmx_files, state_wide_files
from tillroll.publishing.files import csv_text
from tillroll.publishing.public import Public
from tillroll.publishing.release_page import release_page, releases_page
from tillroll.publishing.report import note_lines, report_page
from tillroll.publishing.versions import newest_if_same, replace_file, write_version
from tillroll.publishing.workbook import workbook
from tillroll.releases import newest_versions, versions
from tillroll.schemas.settings import preset_folder
from tillroll.tasks import vintages
from tillroll.tasks.run import Run
from tillroll.tasks.step import Tables, working
from tillroll.timetable import REVISIONS
from tillroll.warehouse import sql

NATIONAL = ["industry", "month", "stage", "adjustment", "measure", "estimate", "se"]
STATE = ["industry", "area", "month", "measure", "estimate", "se"]
UNITS = ["unit_id", "month", "reported", "value", "source", "treatment", "industry", "weight", "edit", "override"]


@dataclass(frozen=True)
class Published:
    """What a run tells its operator. It holds nothing that is not public, beyond counts and notes."""

    folder: Path
    written: bool
    headline: list[str]
    summary: pd.DataFrame
    warnings: list[str]
    skipped: list[str]
    queued: int


def publish(run: Run) -> Published:
    with working(run, "publish") as outcome, run.warehouse.held():
        read, month = cache(run.read), str(run.month)
        parts = [read(f"core_{name}").assign(adjustment=name) for name in ("unadjusted", "adjusted")]
        national = pd.concat(parts, ignore_index=True)[[*NATIONAL, "se_sampling", "se_model", "flag"]]
        if failures := list(gate.failures(national, read("core_state"), run.hierarchy, month)):
            raise Refusal(f"Nothing was published, because {'; '.join(failures)}.")
        national, state = _marked(run, national, read("core_state"))
        public = _public(run, national, state)
        units = run.query(sql("release_units"), release=month, since=str(run.month - REVISIONS))[UNITS]
        tables = {"national": national, "state": state, "units": units}
        files: dict[str, Any] = {
            "internal/national.csv": _internal(national),
            "internal/units.csv": csv_text(units),
            "internal/review.csv": csv_text(read("core_review")),
            "public/national.csv": csv_text(public.national),
        }
        if len(state):
            files |= {"internal/state.csv": _internal(state), "public/state.csv": csv_text(public.state)}
        overrides = read("core_overrides").query("in_force").drop(columns=["file", "ingested"])
        result = fingerprint(
            files, csv_text(overrides), public.name, public.currency, public.hierarchy, public.areas, public.geojson
        )

        folder = newest_if_same(run.folder, month, result)
        outcome.reused = folder is not None
        if folder is None:
            public = replace(public, past_revisions=vintages.past_revisions(run, public.national, public.adjustment))
            files |= _documents(run, public, tables, read, list(files))
            run.seconds[run.step] = outcome.seconds()  # as far as the manifest can know it
            folder = write_version(run.folder, month, files, _manifest(run, result))
        vintages.record_versions(run)
        run.cache.prune()
        listed = {own: [version.name for version in versions(run.folder, own)] for own in newest_versions(run.folder)}
        replace_file(run.folder / "releases/index.html", releases_page(public.name, listed))
        warnings, skipped = (note_lines(read("core_notes"), level) for level in ("warning", "skipped"))
        return Published(
            folder, not outcome.reused, public.headline(), public.summary(), warnings, skipped, len(read("core_review"))
        )


def _documents(
    run: Run, public: Public, tables: Tables, read: Callable[[str], pd.DataFrame], made: list[str]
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
        for page in run.cache.folder.glob("data_docs/*.html"):
            files[f"internal/data_docs/{page.name}"] = page.read_bytes()
        files["public/index.html"] = release_page(public, [name.removeprefix("public/") for name in (*made, *files)])
        files[vintages.ALL_UNITS], revisions, revised_units = compared.result()
    own = {**tables, "revisions": revisions, "revised_units": revised_units}
    report = report_page(public, lambda name: own[name] if name in own else read(name), run.hierarchy)
    return files | {"internal/report.html": report, "internal/revisions.csv": csv_text(revisions)}


def _internal(figures: pd.DataFrame) -> str:
    return csv_text(figures.assign(flag=join_flags(figures.mark, figures.flag.fillna(""))).drop(columns="mark"))


def _marked(run: Run, national: pd.DataFrame, state: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables with `mark`: D, S or blank."""
    hierarchy, settings = run.hierarchy, run.settings
    largest = run.query(sql("largest_firms"), members=hierarchy.membership())
    try:
        hidden = suppression.national_disclosure(national, largest, hierarchy, settings.disclosure.p)
        known = set(hidden)
        cells = (
            suppression.state_disclosure(state, run.read("core_state_firms"), hidden, settings) if len(state) else set()
        )
        if hidden != known:
            hidden = suppression.national_disclosure(national, largest, hierarchy, settings.disclosure.p, also=hidden)
    except suppression.Exposure:
        raise Refusal(
            "Nothing was published, because a suppressed cell could still be worked out from the others."
        ) from None
    poor = suppression.poorly_reported(
        run.read("core_totals"), hierarchy, str(run.month), settings.publication.min_reported
    )
    return (
        national.assign(mark=suppression.marks(national, ["industry"], hidden, poor, settings)),
        state.assign(mark=suppression.marks(state, ["industry", "area"], cells, set(), settings)),
    )


def _public(run: Run, national: pd.DataFrame, state: pd.DataFrame) -> Public:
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
        suppression.blanked(shown, [*STATE, "coverage"]),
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


def _manifest(run: Run, result: str) -> dict[str, Any]:
    files = run.read("raw_files")
    return {
        "month": str(run.month),
        "as_of": str(run.as_of),
        "seed": run.settings.seed,
        "result": result,
        "inputs": dict(zip(files.file, files.file_hash, strict=True)),
        "settings": run.settings.model_dump(mode="json", by_alias=True, exclude={"operation"}),
        "versions": {"tillroll": __version__, "code": code_version(), **library_versions()},
        "seconds": {name: round(seconds, 2) for name, seconds in run.seconds.items()},
        "engine_seconds": {name: round(seconds, 2) for name, seconds in run.engine_seconds.items()},
    }
