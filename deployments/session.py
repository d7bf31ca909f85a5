"""Readies a process to call the flows."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from tillroll.deployments.server import greet, prefect_server
from tillroll.startup import lasting_objects

# Steps run in threads. One that comes back from a file, NumPy or DuckDB waits this long for Python, and not 5 ms.
SWITCH_SECONDS = 0.0005


@contextmanager
def flow_server(
    home: Path, meanwhile: Callable[[], object] = tuple, first: Callable[[], object] = tuple
) -> Iterator[None]:
    """A Prefect server with its state in `home`.

    While it starts: `first`, the import of the steps, `meanwhile`, and last the import of Prefect, which any work that
    `meanwhile` has begun need not wait for.
    """
    given = os.environ.get("PREFECT_API_URL")

    def prepare() -> None:
        first()
        with lasting_objects():
            import_module("tillroll.flows.order")
            if given:
                greet(given)
        meanwhile()
        with lasting_objects():
            import_module("tillroll.flows.monthly")

    sys.setswitchinterval(SWITCH_SECONDS)
    with prefect_server(home, meanwhile=prepare):
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        try:
            yield
        finally:  # both would otherwise call a server that has gone
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)
