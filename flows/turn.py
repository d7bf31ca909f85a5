"""A run's turn at the survey, and where it tells of its progress. Loading this does not load Prefect."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from tillroll.record.disk import confidential
from tillroll.runtime.attend import Reporter, attended
from tillroll.runtime.run import Run

Say = Callable[[str], object]

# Where a terminal wants to hear of progress, and of anything that should stay on the screen.
terminal: ContextVar[tuple[Say, Say] | None] = ContextVar("terminal", default=None)
# Takes the level and text of each line that a step logs while it has no task.
held_log: ContextVar[Callable[[tuple[int, str]], object] | None] = ContextVar("held_log", default=None)


def run_of(folder: Path, month: str, as_of: date | None, show: Say, **options: Any) -> Run:
    """A run that shows its progress, and writes to its tasks' logs."""
    return Run.of(folder, month, as_of, observer=Reporter(folder, month, show, log), **options)


def log(level: int, text: str) -> None:
    if hold := held_log.get():
        hold((level, text))
    else:
        from prefect import get_run_logger

        get_run_logger().log(level, "%s", text)


@contextmanager
def turn(run: Run, as_of: date | None, say: Say) -> Iterator[None]:
    """It has one thread of linear algebra, so that the last bits of a figure do not depend on what runs beside it."""
    with confidential(run.folder), attended(run, say), run.warehouse.lingering(), threadpool_limits(1):
        dated = Run.of(run.folder, run.month, as_of)  # the record may have changed while this run waited
        run.as_of, run.published = dated.as_of, dated.published
        yield
