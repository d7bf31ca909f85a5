"""Readies a process to call the flows."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from tillroll.deployments.server import greet, prefect_server
from tillroll.startup import lasting_objects


@contextmanager
def flow_server(
    folder: Path, home: Path, meanwhile: Callable[[], object] | None = None, first: Callable[[], object] = tuple
) -> Iterator[None]:
    """A Prefect server with its state in `home`. While it starts: `first`, the imports, and `meanwhile`."""

    def prepare() -> None:
        first()
        _load("tillroll.flows.monthly")
        with ThreadPoolExecutor(1) as beside:  # Arrow reads the files, and leaves Python free for this
            if _has_new_files(folder):
                beside.submit(_load, "tillroll.validation.expectations")
            if meanwhile:
                meanwhile()

    given = os.environ.get("PREFECT_API_URL")
    with prefect_server(home, meanwhile=prepare) as address:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        if given:
            greet(address)
        try:
            yield
        finally:  # both would otherwise call a server that has gone
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)


def _load(module: str) -> None:
    with lasting_objects():
        import_module(module)


def _has_new_files(folder: Path) -> bool:
    """A guess from their dates. If it is wrong, the step that validates them loads its library itself."""
    warehouse = folder / "warehouse.duckdb"
    stored = warehouse.stat().st_mtime if warehouse.exists() else 0
    inbox = folder / "inbox"
    data = (path for path in inbox.rglob("*") if not path.relative_to(inbox).as_posix().startswith("overrides"))
    return any(path.stat().st_mtime > stored for path in data if path.is_file())
