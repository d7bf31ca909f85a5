"""A picture of the warehouse as it would be with a delivery in it, made without changing the warehouse."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pyarrow as pa

from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse.migrations import migrate, stored_format
from tillroll.warehouse.store import CONFIG, Session, Warehouse, wait_for_lock

RAW = ["raw_files", "raw_withdrawals", "raw_quarantine", "raw_doubts", *(f"raw_{name}" for name in DATASETS)]


@dataclass(frozen=True)
class Staging(Session):
    """Each raw table is a view of the stored rows and of the staged ones, which are in the table `new_raw_...`."""

    def staged(self) -> dict[str, pa.Table]:
        """Takes the new rows of each table out, as Arrow tables."""
        tables = {}
        for table in RAW:
            if self.count(f"new_{table}"):
                tables[table] = self.read_arrow(f"new_{table}")
                self.execute(f"DROP TABLE new_{table}")
        return tables


@cache
def _definitions() -> dict[str, str]:
    """The statement that creates each table, as the migrations leave it."""
    with duckdb.connect(config=CONFIG) as connection:
        migrate(connection, Path())
        return dict(connection.execute("SELECT table_name, sql FROM duckdb_tables()").fetchall())


@contextmanager
def staging(warehouse: Warehouse) -> Iterator[Staging]:
    """Opens the warehouse for reading only, and does not create one that is not there."""
    with (
        TemporaryDirectory(prefix="staging") as spill,
        duckdb.connect(config=CONFIG | {"temp_directory": spill}) as connection,
    ):
        connection.execute("SET enable_progress_bar = false")
        stored: list[tuple[str]] = []
        if warehouse.path.exists():
            quoted = str(warehouse.path).replace("'", "''")
            wait_for_lock(warehouse.path, lambda: connection.execute(f"ATTACH '{quoted}' AS stored (READ_ONLY)"))
            connection.execute("USE stored")
            stored_format(connection)  # refuses a newer one
            stored = connection.execute("SELECT table_name FROM duckdb_tables()").fetchall()
            connection.execute("USE memory")
        for table in RAW:
            connection.execute(_definitions()[table].replace(table, f"new_{table}", 1))
            # A warehouse of an older format may lack a table or a column.
            older = f"FROM stored.{table} UNION ALL BY NAME " * ((table,) in stored)
            connection.execute(f"CREATE VIEW {table} AS {older}FROM new_{table}")
        yield Staging(connection)
