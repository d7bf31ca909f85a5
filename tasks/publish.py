"""Gates the figures, suppresses what may not be shown, and writes the release unless its result is already there."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from tillroll.publishing.files import csv_bytes
from tillroll.publishing.page import chart_script
from tillroll.publishing.report import note_lines
from tillroll.record.disk import close_to_others
from tillroll.record.site import refresh_site
from tillroll.record.writing import newest_if_same, store_versions, write_version
from tillroll.runtime.context import EVERYTHING, Context
from tillroll.runtime.step import step
from tillroll.runtime.workers import Beside
from tillroll.tables import vintages
from tillroll.tables.earlier_versions import shown_before
from tillroll.tables.effects import kept_files
from tillroll.tables.manifest import manifest_of, timings
from tillroll.tables.notices import action_table, notices
from tillroll.tables.protection import marked
from tillroll.tables.release_files import Files, csv_tables, figures_of, for_readers, for_staff, public_of

T = TypeVar("T")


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
    draft: bool = False


def _prepare(run: Context) -> None:
    shown_before(run)
    run.in_worker(chart_script)


@step(
    "publish",
    reads=[EVERYTHING],
    writes=["out_national", "out_state", "core_disclosure"],
    stored=False,
    ahead=_prepare,
)
def publish(run: Context) -> Published:
    start, read = time.perf_counter(), cache(partial(_table, run))
    with run.run.warehouse.held(), Beside(3) as beside:

        def begun(function: Callable[..., T], *arguments: object) -> Callable[[], T]:
            """What only a new version needs. Where one is likely, it is begun now, on another core."""
            made = cache(partial(function, *arguments))
            return beside.submit(made).result if run.run.computed else made

        _store_versions(run)
        figures = figures_of(run)
        compared = begun(vintages.compared, run, figures["national"])
        figures = marked(run, figures)
        public = public_of(run, figures)
        public = replace(public, notices=notices(run, public.national))
        tables = csv_tables(run, figures, public)
        public_files = begun(for_readers, run, public, list(tables))
        staff_files = begun(for_staff, run, public, figures | {"units": tables["internal/units.csv"]}, read, compared)
        contents = {name: csv_bytes(table) for name, table in tables.items()}
        manifest = manifest_of(run, public, {name: run.run.cache.content_hash(own) for name, own in contents.items()})

        version = newest_if_same(run.folder, manifest)
        run.reused = version is not None
        if version is None:
            files: Files = {**contents, **kept_files(run), **staff_files(), **public_files()}
            version = write_version(run.folder, files, manifest | timings(run, time.perf_counter() - start))
        stored = None if run.reused else beside.submit(_store_versions, run)
        run.log(f"{version} stands, because the result is the same." if run.reused else f"Wrote {version}.")

        close_to_others(run.folder)
        run.run.cache.prune()
        warnings, skipped = (note_lines(read("core_notes"), level) for level in ("warning", "skipped"))
        warnings += refresh_site(run.folder, public.name)
        if stored:
            stored.result()
        headline, queued = [*public.headline(), *version.manifest.get("notices", [])], len(read("core_review"))
        draft = version.state == "draft"
        return Published(version.folder, not run.reused, headline, public.summary(), warnings, skipped, queued, draft)


def _table(run: Context, name: str) -> pd.DataFrame:
    """For the report. Notes go by step, whatever the order in which steps that ran at once came to store them."""
    if name == "actions":
        return action_table(run)
    return (
        run.read(name).sort_values("step", kind="stable", ignore_index=True) if name == "core_notes" else run.read(name)
    )


def _store_versions(run: Context) -> None:
    with run.session() as session:
        store_versions(run.folder, session)
