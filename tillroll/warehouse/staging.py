"""A picture of the warehouse as it would be with a delivery in it, made without changing the warehouse."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pandas as pd
import pyarrow as pa

from tillroll.duckdb_options import CONFIG
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse.migrations import migrate, migrations, stored_format
from tillroll.warehouse.store import Session, Warehouse, wait_for_lock

MANY = 50_000  # rows
MEMORY = "900MB"  # less than the warehouse has, since the delivery itself is in memory too
RAW = ["raw_files", "raw_withdrawals", "raw_quarantine", "raw_doubts", *(f"raw_{name}" for name in DATASETS)]


@dataclass(frozen=True)
class Staging(Session):
    """Each raw table is a view of the stored rows, of those staged in the table `new_raw_...`, and of any `lent`."""

    stored: Collection[str]
    lent: dict[str, list[pa.Table]] = field(default_factory=lambda: defaultdict(list))

    def lend(self, table: str, rows: pd.DataFrame) -> None:
        """Stages rows that no statement will change. Many are not copied, but read where they are."""
        if len(rows) < MANY:
            self.append(f"new_{table}", rows)
            return
        schema, given = self.read_arrow(f"(FROM new_{table} LIMIT 0)").schema, pa.Table.from_pandas(rows)
        columns = [
            given[own.name].cast(own.type) if own.name in rows else pa.nulls(len(rows), own.type) for own in schema
        ]
        self.lent[table].append(pa.table(columns, schema=schema))
        self.connection.register(f"lent_{table}", pa.concat_tables(self.lent[table]))
        self.show(table)

    def show(self, table: str) -> None:
        """Makes a raw table's view. A warehouse of an older format may lack the table, or a column of it."""
        parts = [f"stored.{table}"] * (table in self.stored) + [f"lent_{table}"] * (table in self.lent)
        union = " UNION ALL BY NAME FROM ".join([*parts, f"new_{table}"])
        self.execute(f"CREATE OR REPLACE TEMP VIEW {table} AS FROM {union}")

    def staged(self) -> dict[str, pa.Table]:
        """The new rows of each table that has any."""
        counts = ", ".join(f"(SELECT count(*) FROM new_{table})" for table in RAW)
        filled = zip(RAW, self.connection.execute(f"SELECT {counts}").fetchall()[0], strict=True)
        return {
            table: pa.concat_tables([*self.lent.get(table, []), self.read_arrow(f"new_{table}")])
            for table, count in filled
            if count or table in self.lent
        }


@cache
def _definitions() -> dict[str, str]:
    """The statement that creates each table, as the migrations leave it."""
    with duckdb.connect(config=CONFIG) as connection:
        migrate(connection, Path())
        return _tables_in(connection)


def _tables_in(connection: duckdb.DuckDBPyConnection) -> dict[str, str]:
    return dict(connection.execute("SELECT table_name, sql FROM duckdb_tables()").fetchall())


@contextmanager
def staging(warehouse: Warehouse) -> Iterator[Staging]:
    """Opens the warehouse for reading only, and does not create one that is not there."""
    with (
        TemporaryDirectory(prefix="staging") as spill,
        duckdb.connect(config=CONFIG | {"temp_directory": spill, "memory_limit": MEMORY}) as connection,
    ):
        connection.execute("SET enable_progress_bar = false")
        stored, up_to_date = dict[str, str](), False
        if warehouse.path.exists():
            quoted = str(warehouse.path).replace("'", "''")
            wait_for_lock(warehouse.path, lambda: connection.execute(f"ATTACH '{quoted}' AS stored (READ_ONLY)"))
            connection.execute("USE stored")
            stored, up_to_date = _tables_in(connection), stored_format(connection) == max(migrations())
            connection.execute("USE memory")
        stage, definitions = Staging(connection, stored), stored if up_to_date else _definitions()
        for table in RAW:
            connection.execute(definitions[table].replace(table, f"new_{table}", 1))
            stage.show(table)
        yield stage
