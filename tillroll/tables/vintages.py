"""Relates a release to those written before it."""

from typing import NamedTuple

import pandas as pd

from tillroll.methods.revisions.causes import CAUSES, split_revisions, unit_changes
from tillroll.publishing.files import read_figures
from tillroll.record.standing import NATIONAL
from tillroll.releases import all_versions, current_versions
from tillroll.runtime.context import Context
from tillroll.tables.release_units import release_units, with_factors
from tillroll.warehouse import sql

ALL_UNITS = "internal/all_units.parquet"


class Compared(NamedTuple):
    """The file of all units that the next release is compared with, and this one's own revisions."""

    all_units: bytes
    revisions: pd.DataFrame
    revised_units: pd.DataFrame


def compared(run: Context, national: pd.DataFrame) -> Compared:
    units = release_units(run, "sample_id, unit_id, industry, month, reported, override")
    units = _as_held(run, with_factors(run, units))
    file = units.to_parquet(compression="zstd", compression_level=-1, use_dictionary=False, write_statistics=False)
    return Compared(file, *_revisions(run, national, units))


def _as_held(run: Context, units: pd.DataFrame) -> pd.DataFrame:
    """Where a level is held, the units behind it are those that were published, but for overrides made since."""
    held, versions = run.query("FROM core_moves WHERE cause = 'held'"), {str(v): v for v in all_versions(run.folder)}
    for since, cells in held.groupby("since"):
        if path := versions[str(since)].intact(ALL_UNITS):
            units = run.query(sql("units_as_held"), units=units, earlier=pd.read_parquet(path), cells=cells)
    return units


def _revisions(run: Context, national: pd.DataFrame, units: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Since this month's published version, else that of the nearest earlier release: by cause, and by unit."""
    for version in reversed(current_versions(run.folder).values()):
        files = (version.intact(name, run.run.cache.file_hash) for name in (ALL_UNITS, NATIONAL))
        if version.month <= str(run.month) and all(files):
            changes = unit_changes(pd.read_parquet(version.folder / ALL_UNITS), units)
            split = split_revisions(read_figures(version.folder / NATIONAL), national, changes, run.hierarchy)
            return split.assign(since=str(version)), changes
    columns = ["industry", "month", "adjustment", "stage", "previous", "current", "revision"]
    return pd.DataFrame(columns=[*columns, *CAUSES, "sign_reversed", "since"]), pd.DataFrame()
