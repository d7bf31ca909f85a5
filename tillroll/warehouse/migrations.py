"""Brings a warehouse up to this version's format, one numbered file of `sql/migrations` at a time."""

import shutil
from pathlib import Path

import duckdb

from tillroll import ROOT
from tillroll.errors import Refusal

SQL = ROOT / "sql"


def migrations() -> dict[int, Path]:
    """Each migration under the format version that it leads to."""
    return {int(path.name.split("_")[0]): path for path in sorted((SQL / "migrations").glob("*.sql"))}


def stored_format(connection: duckdb.DuckDBPyConnection) -> int:
    """The format of an open warehouse: 0 when it is empty. A newer one than this code knows is refused."""
    try:
        version: int = connection.execute("SELECT max(version) FROM format_version").fetchall()[0][0]
    except duckdb.CatalogException:
        return 0
    if version > max(migrations()):
        raise Refusal(
            f"warehouse.duckdb has format {version}, and this Tillroll reads up to {max(migrations())}. "
            "Upgrade Tillroll; the warehouse was not changed."
        )
    return version


def migrate(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    """Applies what is missing in one transaction, after copying a warehouse that holds anything."""
    version = stored_format(connection)
    pending = {number: file for number, file in migrations().items() if number > version}
    if not pending:
        return
    if version:
        connection.execute("CHECKPOINT")
        partial = path.with_name(f".{path.name}.copy")
        shutil.copyfile(path, partial)
        partial.replace(path.with_name(f"{path.name}.format-{version}.bak"))
    connection.begin()
    connection.execute("CREATE TABLE IF NOT EXISTS format_version (version INTEGER NOT NULL)")
    for number, file in pending.items():
        connection.execute(file.read_text(encoding="utf-8"))
        connection.execute("INSERT INTO format_version VALUES (?)", [number])
    connection.commit()
