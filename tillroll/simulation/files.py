"""Writes a simulated survey's tables piece by piece, with codes in place of row numbers."""

from collections.abc import Collection, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from tillroll.simulation.plan import Plan
from tillroll.simulation.universe import Universe


class Files(ExitStack):
    """Tables named like `inbox/returns`, as CSV unless they are listed in `parquet`."""

    def __init__(self, folder: Path, parquet: Collection[str]):
        super().__init__()
        self._folder, self._parquet = folder, parquet
        self._open: dict[str, Any] = {}

    def append(self, name: str, rows: pd.DataFrame) -> None:
        if rows.empty and name.startswith("inbox"):  # a file with a header alone would be refused
            return
        path, new = self._folder / name, name not in self._open
        path.parent.mkdir(exist_ok=True)
        if name in self._parquet:
            table = pa.Table.from_pandas(rows, preserve_index=False)
            if new:
                self._open[name] = self.enter_context(pq.ParquetWriter(path.with_suffix(".parquet"), table.schema))
            self._open[name].write_table(table)
        else:
            if new:
                self._open[name] = self.enter_context(path.with_suffix(".csv").open("w", encoding="utf-8", newline=""))
            rows.to_csv(self._open[name], header=new, index=False, lineterminator="\n")


def pick(labels: Iterable[str], numbers: ArrayLike) -> Any:
    """The label of each row number; blank for -1."""
    return pd.array(list(labels), dtype="str").take(np.asarray(numbers), allow_fill=True)


def numbered(prefix: str, numbers: ArrayLike) -> Any:
    digits = pa.array(np.asarray(numbers) + 1).cast(pa.string()).to_pandas()
    return (prefix + digits.astype("str").str.pad(8, fillchar="0")).array


def unit_ids(plan: Plan, universe: Universe, units: ArrayLike) -> Any:
    own = universe.units.iloc[np.asarray(units)]
    return numbered("F", own.firm) + "-" + pick(plan.industries.industry, own.industry)


def day_of(month: pd.Period, day: int) -> str:
    return f"{month}-{day:02}"
