"""What the desk shows of the newest run, in one file beside the warehouse, which nobody can read during a run."""

import json
import os
from dataclasses import dataclass
from datetime import date
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pandas as pd

from tillroll.methods.hierarchy import Hierarchy
from tillroll.methods.review.doubt import yardsticks
from tillroll.runtime.context import Context
from tillroll.tables.unit_months import MONTHS

FORMAT = 3  # in the file's name, so that one of another shape is made afresh
UNITS = [
    *("unit_id", "month", "firm_id", "industry", "in_force", "weight", "scale", "counted", "level"),
    *("reported", "edited", "used", "late", "source", "edit", "treatment", "override", "imputation_se"),
    *("usual", "tax", "by_tax", "third_party", "stores", "by_stores"),
]


@dataclass(frozen=True)
class Snapshot:
    month: str
    as_of: date
    hierarchy: Hierarchy
    advance: bool  # the release's own month is linked on from the month before
    units: pd.DataFrame  # in order of unit and month
    queue: pd.DataFrame  # with `se`, the yardstick of each case's month
    levels: pd.DataFrame  # unadjusted, for industries and aggregates
    overrides: pd.DataFrame
    spells: pd.DataFrame
    successions: pd.DataFrame


def snapshot_path(folder: Path) -> Path:
    return folder / ".desk" / f"snapshot-{FORMAT}.zip"


def write_snapshot(run: Context, units: pd.DataFrame, queue: pd.DataFrame, overrides: pd.DataFrame) -> None:
    shown = (units.month > str(run.month - MONTHS)) | units.unit_id.isin(queue.unit_id)
    figures = run.read("core_unadjusted", "industry, month, stage, measure, estimate, se")
    tables = {
        "units": units.loc[shown, UNITS],
        "queue": queue.assign(se=yardsticks(figures).reindex(queue.month).to_numpy()),
        "levels": figures[figures.measure == "level"],
        "overrides": overrides,
        "spells": run.spells,
        "successions": run.query("FROM core_successions WHERE unit_id <> successor_id"),
    }
    about = {
        "month": str(run.month),
        "as_of": str(run.as_of),
        "titles": dict(run.hierarchy.titles),
        "aggregates": dict(run.hierarchy.aggregates),
        "aside": sorted(run.hierarchy.aside),
        "advance": len(run.read("core_advance", "industry")) > 0,
    }
    path = snapshot_path(run.folder)
    path.parent.mkdir(mode=0o770, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    with ZipFile(partial, "w") as archive:
        archive.writestr("about.json", json.dumps(about))
        for name, table in tables.items():
            content = table.to_parquet(index=False, use_dictionary=False, write_statistics=False)
            archive.writestr(f"{name}.parquet", content)
    partial.replace(path)


def read_snapshot(folder: Path) -> Snapshot:
    with ZipFile(snapshot_path(folder)) as archive:
        about = json.loads(archive.read("about.json"))
        names = [name for name in archive.namelist() if name.endswith(".parquet")]
        tables = {Path(name).stem: pd.read_parquet(BytesIO(archive.read(name))) for name in names}
    aggregates = {code: tuple(own) for code, own in about["aggregates"].items()}
    hierarchy = Hierarchy(about["titles"], aggregates, frozenset(about["aside"]))
    return Snapshot(about["month"], date.fromisoformat(about["as_of"]), hierarchy, about["advance"], **tables)
