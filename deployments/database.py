"""Prefect's database for a survey. Its hundred migrations take longer than a small release, so they are run once."""

import os
import sqlite3
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path


def template_path() -> Path:
    """A migrated database with nothing in it, which all of this user's surveys start from."""
    return user_cache_path("tillroll") / f"prefect-{version('prefect')}.db"


async def prepare_database(path: Path, migrate: Callable[[], Awaitable[None]]) -> None:
    """Leaves `path` fully migrated. A template that is missing, damaged or cannot be kept only costs time."""
    template, new = template_path(), not path.exists()
    if newest := _revision(template):
        if new:
            path.with_name(f"{path.name}-wal").unlink(missing_ok=True)  # SQLite would replay a deleted database's log
            _copy(template, path)
        if _revision(path) == newest:
            return
    await migrate()
    if new:  # a database that has been used names a survey's runs, and is never shared
        _copy(path, template)


def _revision(path: Path) -> str | None:
    if path.exists():
        with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
            return str(database.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0] or "")
    return None


def _copy(source: Path, target: Path) -> None:
    """The copy appears whole or not at all, whoever else is making one."""
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    with suppress(OSError, sqlite3.Error):
        target.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(source)) as database:
            database.execute("VACUUM INTO ?", (str(partial),))
        partial.replace(target)
