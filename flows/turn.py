"""A run's turn at the survey, and the steps that a command begins in it while Prefect is still starting."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from prefect import get_run_logger
from threadpoolctl import threadpool_limits

from tillroll.flows.order import STEPS, graph
from tillroll.record.disk import confidential
from tillroll.runtime.attend import Reporter, attended, plain_errors
from tillroll.runtime.run import Run

Line = tuple[int, str]  # of a log, with its level
Say = Callable[[str], object]

EARLY = STEPS[: STEPS.index("edit") + 1]  # each needs the one before, and they last about as long as Prefect's start

_waiting_lines: ContextVar[SimpleQueue[Line | None] | None] = ContextVar("waiting_lines", default=None)


def run_of(folder: Path, month: str, as_of: date | None, show: Say, **options: Any) -> Run:
    """A run that shows its progress, and writes to its tasks' logs."""
    return Run.of(folder, month, as_of, observer=Reporter(folder, month, show, _log), **options)


def _log(level: int, text: str) -> None:
    if lines := _waiting_lines.get():
        lines.put((level, text))
    else:
        get_run_logger().log(level, "%s", text)


@contextmanager
def turn(run: Run, as_of: date | None, say: Say) -> Iterator[None]:
    """It has one thread of linear algebra, so that the last bits of a figure do not depend on what runs beside it."""
    with confidential(run.folder), attended(run, say), run.warehouse.lingering(), threadpool_limits(1):
        dated = Run.of(run.folder, run.month, as_of)  # the record may have changed while this run waited
        run.as_of, run.published = dated.as_of, dated.published
        yield


class HeadStart(ThreadPoolExecutor):
    """Begins the EARLY steps of a run that has its turn. Their tasks `join` them."""

    def __init__(self, run: Run) -> None:
        super().__init__(1)
        self.run, self._lines = run, {name: SimpleQueue[Line | None]() for name in EARLY}
        self._steps: dict[str, Future[Any]] = {}
        for name in EARLY:
            self._steps[name] = self.submit(self._do, name)

    def _do(self, name: str) -> Any:
        _waiting_lines.set(self._lines[name])
        try:
            for parent in graph().parents(name):
                self._steps[parent].result()
            with plain_errors(self.run, name):
                return graph().steps[name](self.run)
        finally:
            self._lines[name].put(None)

    def join(self, name: str) -> Any:
        """Passes the step's log on to its task, and gives its result or raises its failure."""
        _log(logging.INFO, "This step was begun before its task, while Prefect was starting.")
        for line in iter(self._lines[name].get, None):
            _log(*line)
        return self._steps[name].result()

    def __exit__(self, *_: object) -> None:
        self.shutdown(cancel_futures=True)
