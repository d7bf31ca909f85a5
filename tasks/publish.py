"""Gates the figures, suppresses what may not be shown, and writes the release unless its result is already there."""

import time
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from tillroll import __version__
from tillroll.errors import Refusal
from tillroll.publishing import gate
from tillroll.publishing.files import csv_text
from tillroll.publishing.release_page import releases_page
from tillroll.publishing.report import note_lines
from tillroll.publishing.versions import newest_if_same, replace_file, write_version
from tillroll.releases import newest_versions, versions
from tillroll.runtime.context import EVERYTHING, Context
from tillroll.runtime.fingerprint import code_version, fingerprint, library_versions
from tillroll.runtime.step import step
from tillroll.tables import vintages
from tillroll.tables.protection import marked
from tillroll.tables.release_files import documents, figures_of, public_of, table_files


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


@step("publish", reads=[EVERYTHING], writes=["out_national", "out_state"], stored=False)
def publish(run: Context) -> Published:
    start, month = time.perf_counter(), str(run.month)

    @cache
    def read(table: str) -> pd.DataFrame:
        return _notes(run) if table == "core_notes" else run.read(table)

    with run.run.warehouse.held():
        figures = figures_of(run)
        if failures := list(gate.failures(figures["national"], figures["state"], run.hierarchy, month)):
            raise Refusal(f"Nothing was published, because {'; '.join(failures)}.")
        figures = marked(run, figures)
        public = public_of(run, figures)
        tables, files = table_files(run, figures, public)
        overrides = read("core_overrides").query("in_force").drop(columns=["file", "ingested"])
        result = fingerprint(
            files, csv_text(overrides), public.name, public.currency, public.hierarchy, public.areas, public.geojson
        )

        folder = newest_if_same(run.folder, month, result)
        run.reused = folder is not None
        if folder is None:
            public = replace(public, past_revisions=vintages.past_revisions(run, public.national, public.adjustment))
            files |= documents(run, public, tables, read, list(files))
            run.run.seconds[run.step] = time.perf_counter() - start  # as far as the manifest can know it
            folder = write_version(run.folder, month, files, _manifest(run, result))
        run.log(f"{folder.name} stands, because the result is the same." if run.reused else f"Wrote {folder.name}.")
        vintages.record_versions(run)
        run.run.cache.prune()
        listed = {own: [version.name for version in versions(run.folder, own)] for own in newest_versions(run.folder)}
        replace_file(run.folder / "releases/index.html", releases_page(public.name, listed))
        warnings, skipped = (note_lines(read("core_notes"), level) for level in ("warning", "skipped"))
        return Published(
            folder, not run.reused, public.headline(), public.summary(), warnings, skipped, len(read("core_review"))
        )


def _notes(run: Context) -> pd.DataFrame:
    """By step, whatever the order in which steps that ran at once came to store them."""
    return run.read("core_notes").sort_values("step", kind="stable", ignore_index=True)


def _manifest(run: Context, result: str) -> dict[str, Any]:
    files = run.read("raw_files")
    return {
        "month": str(run.month),
        "as_of": str(run.as_of),
        "seed": run.settings.seed,
        "result": result,
        "inputs": dict(zip(files.file, files.file_hash, strict=True)),
        "settings": run.settings.model_dump(mode="json", by_alias=True, exclude={"operation"}),
        "versions": {"tillroll": __version__, "code": code_version(), **library_versions()},
        "seconds": {name: round(seconds, 2) for name, seconds in sorted(run.run.seconds.items())},
        "engine_seconds": {name: round(seconds, 2) for name, seconds in sorted(run.run.engine_seconds.items())},
    }
