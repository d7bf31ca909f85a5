"""What the desk knows of a survey. It reads the snapshot and the release folders, and so never waits for a run."""

import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from zipfile import BadZipFile

import pandas as pd

from tillroll.desk.decisions import Key
from tillroll.errors import Refusal
from tillroll.locks import is_running
from tillroll.publishing.files import read_csv
from tillroll.releases import Version, all_versions
from tillroll.runtime.context import Context
from tillroll.runtime.run import Run
from tillroll.schemas.settings import load_settings
from tillroll.tables.desk_snapshot import Snapshot, read_snapshot, snapshot_path
from tillroll.tasks.review import review
from tillroll.warehouse import Warehouse

PATIENCE = 20  # seconds that a page waits for a snapshot to be made


class NoSnapshot(Refusal):
    """No run has reached the review step yet, or its results are still being laid out."""


class Unknown(Refusal):
    """An address names a unit, month or industry that the newest run does not have."""


class Survey:
    def __init__(self, folder: Path) -> None:
        self.folder, self.settings = folder, load_settings(folder)
        self._loaded: tuple[tuple[int, int], Snapshot] | None = None
        self._remaking, self._trouble, self._lock = threading.Thread(), "", threading.Lock()

    def snapshot(self) -> Snapshot:
        """The newest. If there is none, as after an upgrade or a restore, it is made from the warehouse."""
        with self._lock:
            if not (found := self._load()) and not self._remaking.is_alive():
                self._remaking = threading.Thread(target=self._remake, daemon=True)
                self._remaking.start()
                self._remaking.join(PATIENCE)
                found = self._load()
        if found is None:
            raise NoSnapshot(self._trouble)
        return found

    def _load(self) -> Snapshot | None:
        with suppress(FileNotFoundError, BadZipFile):
            stat = snapshot_path(self.folder).stat()
            if not self._loaded or self._loaded[0] != (stat.st_ino, stat.st_mtime_ns):
                self._loaded = (stat.st_ino, stat.st_mtime_ns), read_snapshot(self.folder)
        return self._loaded[1] if self._loaded else None

    def _remake(self) -> None:
        path, self._trouble = self.folder / "warehouse.duckdb", "No run has got as far as the review queue yet."
        if not path.exists() or is_running(self.folder):
            return
        idle, self._trouble = self._trouble, "Reading the warehouse, or waiting for a program that has it open."
        try:
            with Warehouse(path).session() as session:
                months = session.query("SELECT max(month) AS month FROM core_series").month.dropna()
            for month in months:
                run = Run.of(self.folder, month)
                with run.warehouse.lingering():
                    review.function(Context(run))
            self._trouble = idle
        except Refusal as refusal:
            self._trouble = str(refusal)
        except Exception:  # its text could quote a return
            self._trouble = "The warehouse holds no finished run. Run the release."

    def last_two_versions(self, month: str) -> tuple[Version | None, Version | None]:
        """A month's newest version, and the one written before it, for that month or else for an earlier one."""
        found = [own for own in all_versions(self.folder) if own.month <= month and own.folder.exists()]
        if not found or found[-1].month != month:
            return None, None
        return found[-1], found[-2] if len(found) > 1 else None


def levels_of(version: Version | None, adjustment: str) -> pd.DataFrame:
    if version is None:
        return pd.DataFrame(columns=["industry", "month", "estimate", "se"])
    return _rows(version.folder / "internal/national.csv", f"measure == 'level' and adjustment == '{adjustment}'")


def unit_values_of(version: Version | None, month: str) -> pd.Series:
    if version is None:
        return pd.Series(dtype=float)
    return _rows(version.folder / "internal/units.csv", f"month == '{month}'").set_index("unit_id").value


@lru_cache(maxsize=16)  # a written version is never changed
def _rows(path: Path, condition: str) -> pd.DataFrame:
    return read_csv(path).query(condition)


def months_of(snapshot: Snapshot, unit: str) -> pd.DataFrame:
    rows = snapshot.units[snapshot.units.unit_id == unit]
    if rows.empty:
        raise Unknown("The newest run has no such unit in its last two years.")
    return rows.set_index(rows.month.to_numpy())


def row_of(snapshot: Snapshot, key: Key) -> pd.Series:
    rows = months_of(snapshot, key[0])
    if key[1] not in rows.index:
        raise Unknown("This unit was not due in that month, or the month is too far back for the desk.")
    return rows.loc[key[1]]
