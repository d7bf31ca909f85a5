"""Opens the warehouse for one piece of work at a time, and moves tables in and out of it."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from tillroll.duckdb_options import CONFIG
from tillroll.errors import Refusal
from tillroll.schemas.datasets import Dataset
from tillroll.warehouse.migrations import SQL, migrate
from tillroll.warehouse.pieces import Pieces
from tillroll.warehouse.spells import joined, revised

Rows: TypeAlias = pd.DataFrame | pa.Table | Pieces

LOCK_WAIT_SECONDS = 600
LONG_LOG = 10_000_000  # bytes

# Where the rule of `known` differs: spells revise each other by their months, and a decision can be undone.
PECULIAR = {
    "sample": {"kept": "> 0"},
    "overrides": {"rank": "coalesce(received, outranks)", "kept": "= 1 AND action <> 'undo'"},
}


@cache
def _query_text(name: str) -> str:
    return (SQL / "queries" / f"{name}.sql").read_text(encoding="utf-8")


def sql(name: str, **identifiers: str) -> str:
    """A query of `sql/queries`. Its braces take names from our own code; users' values go in as parameters."""
    return _query_text(name).format(**identifiers)


def dataset_sql(name: str, dataset: Dataset, **identifiers: str) -> str:
    """A query that is written once for all datasets. `known` gives a sample's rows before `spells` revises them."""
    table = identifiers.get("table", f"raw_{dataset.name}")
    usual = {
        "table": table,
        "versions": sql("versions", table=table),
        "columns": ", ".join(f"raw.{column}" for column in dataset.names),
        "fields": ", ".join(column.name for column in dataset.fields),
        "key": ", ".join(dataset.key),
        "period": dataset.period or "NULL",
        "cutoff": "$as_of",
        "months": "",
        "rank": "received",
        "kept": "= 1",
    }
    return sql(name, **usual | PECULIAR.get(dataset.name, {}) | identifiers)


def known_at_cutoffs_sql(dataset: Dataset, **identifiers: str) -> str:
    """`known`, for each month of the table `cutoffs` on its own date."""
    return dataset_sql("known", dataset, cutoff="cutoff", months="JOIN cutoffs USING (month)", **identifiers)


def cutoff_table(cutoffs: Mapping[str, date]) -> pd.DataFrame:
    """Each month with its date, as queries take them."""
    return pd.DataFrame(
        {"month": pd.Series(list(cutoffs), dtype="str"), "cutoff": pd.to_datetime(list(cutoffs.values()))}
    )


def _for_pandas(kind: pa.DataType) -> pa.DataType:
    return pa.timestamp("us") if pa.types.is_date(kind) else pa.float64() if pa.types.is_decimal(kind) else kind


def _for_duckdb(frame: pd.DataFrame) -> pa.Table:
    """Arrow itself would take a column of replicates number by number."""
    lists = {}
    for name in frame.columns[frame.dtypes == object]:  # noqa: E721
        if len(column := frame[name]) and all(isinstance(own, np.ndarray) and own.dtype == float for own in column):
            numbers = pa.array(np.concatenate(column.to_numpy()), from_pandas=True)
            ends = np.cumsum([0, *map(len, column)])
            lists[str(name)] = pd.arrays.ArrowExtensionArray(pa.ListArray.from_arrays(ends, numbers))
    return pa.Table.from_pandas(frame.assign(**lists), preserve_index=False)


@dataclass(frozen=True)
class Session:
    """An open transaction."""

    connection: duckdb.DuckDBPyConnection

    def query(self, text: str, **given: Any) -> pd.DataFrame:
        """Runs SQL. A DataFrame or Arrow table is visible under its name; anything else is the parameter `$name`."""
        with self._given(given) as parameters:
            relation = self.connection.sql(text, params=parameters)
            if relation is None:
                return pd.DataFrame()
            result = relation.to_arrow_table()
        # By way of Arrow, text reaches pandas without a Python object for each cell.
        wanted = pa.schema([column.with_type(_for_pandas(column.type)) for column in result.schema])
        return (result if wanted == result.schema else result.cast(wanted)).to_pandas()

    def execute(self, text: str, **given: Any) -> None:
        """The same, for SQL whose result is not wanted."""
        with self._given(given) as parameters:
            self.connection.execute(text, parameters)

    @contextmanager
    def _given(self, given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """Makes the tables visible for a while, and yields the other values."""
        frames = {name: value for name, value in given.items() if isinstance(value, pd.DataFrame | pa.Table)}
        for name, frame in frames.items():
            arrow = frame if isinstance(frame, pa.Table) else _for_duckdb(frame)
            self.connection.register(name, arrow)
        yield {name: given[name] for name in given.keys() - frames}
        for name in frames:
            self.connection.unregister(name)

    def read(self, table: str, columns: str = "*") -> pd.DataFrame:
        """A table in the order in which it was written, which DuckDB keeps in a plain scan."""
        return self.query(f"SELECT {columns} FROM {table}")

    def read_arrow(self, table: str, where: str = "true") -> pa.Table:
        """The same, for columns that are only passed on."""
        return self.connection.sql(f"FROM {table} WHERE {where}").to_arrow_table()

    def append(self, table: str, rows: Rows) -> None:
        """Adds rows by column name. Columns left out are empty, and NaN is stored as NULL."""
        for piece in rows.take() if isinstance(rows, Pieces) else [rows]:
            if len(piece):
                self.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming", incoming=piece)

    def replace(self, table: str, rows: Rows, since: str = "") -> None:
        """All the rows, or those of the months from `since` on."""
        if since:
            self.execute(f"DELETE FROM {table} WHERE month >= $since", since=since)
        else:
            self.execute(f"DELETE FROM {table}")
        self.append(table, rows)

    def count(self, table: str) -> int:
        return int(self.connection.execute(f"SELECT count(*) FROM {table}").fetchall()[0][0])

    def digest(self, table: str) -> str:
        """Changes when the content of a table does, whatever the order of its rows."""
        query = f"SELECT count(*), sum(hash(t)::HUGEINT) FROM {table} AS t"
        return str(self.connection.execute(query).fetchall())

    def digests(self, table: str, since: str = "") -> dict[str, str]:
        """The same for each month from `since` on, in order. Rows that have no month stand under a blank."""
        dated = "month" in self.connection.table(table).columns
        month, wanted = "coalesce(month::VARCHAR, '')" if dated else "''", "month >= $since" if since else "$since = ''"
        query = f"SELECT {month}, count(*), sum(hash(t)::HUGEINT) FROM {table} AS t WHERE {wanted} GROUP BY 1"
        rows = self.connection.execute(query, {"since": since}).fetchall()
        return {month: f"{count} {hashes}" for month, count, hashes in sorted(rows)}

    def history_digest(self, dataset: Dataset) -> str:
        """Changes when a file of a dataset is read or retracted. A large one's files stand for its rows."""
        files = self.digest(f"(FROM raw_files WHERE dataset = '{dataset.name}')")
        return files + self.digest(f"raw_{dataset.name}") if dataset.strict else files

    def known(self, dataset: Dataset, as_of: date) -> pd.DataFrame:
        """A dataset as it stood on a date, in the order of its key."""
        if dataset.name == "sample":
            return joined(self.located(dataset, as_of))[dataset.names]
        return self.query(f"{dataset_sql('known', dataset)} ORDER BY ALL", as_of=as_of)

    def located(self, dataset: Dataset, as_of: date) -> pd.DataFrame:
        """The same with the file and line of each row, in their order. A selection's months stay apart."""
        known = dataset_sql("known", dataset, columns="raw.*")
        rows = self.query(
            f"SELECT known.*, file, coalesce(delivery, file_id) AS delivery FROM ({known}) AS known "
            "LEFT JOIN raw_files USING (file_id) ORDER BY file, line, file_id",
            as_of=as_of,
        )
        return revised(rows) if dataset.name == "sample" else rows

    def known_at_cutoffs(self, dataset: Dataset, cutoffs: Mapping[str, date], *, ordered: bool = True) -> pd.DataFrame:
        """The given months of a monthly dataset, each as it stood on its own date."""
        return self.query(known_at_cutoffs_sql(dataset) + "ORDER BY ALL" * ordered, cutoffs=cutoff_table(cutoffs))


class Warehouse:
    """While one process has the file open no other can even read it, so it is open only while steps are at work."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.writing = threading.Lock()  # steps that run at once store their tables in turn
        self._opening, self._holders = threading.Lock(), 0
        self._connection: duckdb.DuckDBPyConnection | None = None

    @contextmanager
    def lingering(self) -> Iterator[None]:
        """Once the file has been opened within this, it stays open to the end: each closing costs a checkpoint."""
        with self._opening:
            self._holders += 1
        try:
            yield
        finally:
            with self._opening:
                self._holders -= 1
                if not self._holders and self._connection:
                    connection, self._connection = self._connection, None
                    connection.close()

    @contextmanager
    def held(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """Keeps the file open, so that the sessions within, in any thread, share what has been read of it."""
        with self.lingering():
            with self._opening:
                connection = self._connection = self._connection or self._open()
            yield connection

    def checkpoint(self) -> None:
        """Folds a long log into the file, which closing would otherwise do while all else waits."""
        log = self.path.with_name(f"{self.path.name}.wal")
        with self.writing, self.held() as connection, closing(connection.cursor()) as own:
            if log.exists() and log.stat().st_size > LONG_LOG:
                own.execute("CHECKPOINT")

    def _open(self) -> duckdb.DuckDBPyConnection:
        if not self.path.exists():  # made beside its place, so that a crash cannot leave half a file there
            fresh = self.path.with_name(f".{self.path.name}.new")
            fresh.unlink(missing_ok=True)
            duckdb.connect(fresh, config=CONFIG).close()
            fresh.replace(self.path)
        connection = wait_for_lock(self.path, lambda: duckdb.connect(self.path, config=CONFIG))
        try:
            migrate(connection, self.path)
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def session(self) -> Iterator[Session]:
        """One transaction: all that is written in it is kept, or none. Sessions do not nest."""
        with self.held() as connection, closing(connection.cursor()) as own:
            own.execute("SET enable_progress_bar = false")
            own.begin()
            yield Session(own)
            own.commit()


def wait_for_lock(path: Path, open_: Callable[[], duckdb.DuckDBPyConnection]) -> duckdb.DuckDBPyConnection:
    """Opens a database file as soon as no other process has it."""
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            return open_()
        except duckdb.IOException as error:
            if "Could not set lock" not in str(error):
                raise Refusal(f"{path} cannot be opened: {error}") from None
            if time.monotonic() > deadline:
                raise Refusal(f"Another program holds {path} open. Close it and run again.") from None
            time.sleep(0.2)
