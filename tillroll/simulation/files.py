"""Writes a simulated survey's tables piece by piece, with codes in place of row numbers."""

from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from tillroll.simulation.plan import Plan
from tillroll.simulation.universe import Universe

Rows: TypeAlias = pd.DataFrame | pa.Table


class Files(ExitStack):
    """Tables named like `inbox/returns`, as CSV unless they are listed in `parquet`."""

    def __init__(self, folder: Path, parquet: Collection[str]):
        super().__init__()
        self._folder, self._parquet = folder, parquet
        self._open: dict[str, Any] = {}

    def append(self, name: str, rows: Rows) -> None:
        table = rows if isinstance(rows, pa.Table) else pa.table({column: rows[column] for column in rows})
        if not len(table) and name.startswith("inbox"):  # a file with a header alone would be refused
            return
        if name not in self._open:
            path = self._folder / name
            path.parent.mkdir(exist_ok=True)
            if name in self._parquet:
                self._open[name] = self.enter_context(pq.ParquetWriter(path.with_suffix(".parquet"), table.schema))
            else:
                self._open[name] = self.enter_context(path.with_suffix(".csv").open("wb"))
                self._open[name].write(f"{','.join(table.column_names)}\n".encode())
        if name in self._parquet:
            self._open[name].write_table(table)
        else:
            csv.write_csv(table, self._open[name], csv.WriteOptions(include_header=False, quoting_style="none"))


def pick(labels: pd.Series | pd.Index, numbers: ArrayLike) -> Any:
    """The label of each row number; blank for -1."""
    return labels.array.take(np.asarray(numbers), allow_fill=True)


def numbered(prefix: str, numbers: ArrayLike) -> Any:
    digits = pc.utf8_lpad(pa.array(np.asarray(numbers) + 1).cast(pa.large_string()), 8, "0")
    return pd.array(pc.utf8_replace_slice(digits, 0, 0, prefix), dtype="str")


def unit_ids(plan: Plan, universe: Universe, units: ArrayLike) -> Any:
    firm, industry = (universe.units[name].to_numpy()[np.asarray(units)] for name in ("firm", "named"))
    return numbered("F", firm) + pick("-" + plan.industries.industry, industry)


def day_of(month: pd.Period, day: int) -> str:
    return f"{month}-{day:02}"
