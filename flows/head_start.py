"""The steps that a command begins while Prefect is still loading and starting."""

import logging
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from tillroll.flows.early_reading import EarlyReading
from tillroll.flows.order import STEPS, graph
from tillroll.flows.turn import held_log, log, run_of, terminal, turn
from tillroll.runtime.attend import plain_errors
from tillroll.runtime.run import Run
from tillroll.served import require_served

EARLY = STEPS[: STEPS.index("estimate") + 1]  # each needs the one before; after them the graph branches


class HeadStart(ThreadPoolExecutor):
    """Goes through the EARLY steps of a run that has its turn, until the flow takes over."""

    def __init__(self, run: Run) -> None:
        super().__init__(1)
        self.run, self._lines = run, {name: SimpleQueue[tuple[int, str] | None]() for name in EARLY}
        self._steps: dict[str, Future[Any]] = {}
        for name in EARLY:
            self._steps[name] = self.submit(self._do, name)

    def _do(self, name: str) -> Any:
        held_log.set(self._lines[name].put)
        try:
            for parent in graph().parents(name):
                self._steps[parent].result()
            with plain_errors(self.run, name):
                return graph().steps[name](self.run)
        finally:
            self._lines[name].put(None)

    def hand_over(self) -> list[str]:
        """Begins no more steps, and names those that it has begun. Their tasks must `join` them."""
        return [name for name in reversed(EARLY) if not self._steps[name].cancel()]  # last first, to leave no gap

    def join(self, name: str) -> Any:
        """Passes the step's log on to its task, and gives its result or raises its failure."""
        log(logging.INFO, "This step was begun before its task, while Prefect was starting.")
        for line in iter(self._lines[name].get, None):
            log(*line)
        return self._steps[name].result()

    def __exit__(self, *_: object) -> None:
        self.hand_over()
        self.shutdown()


# The run that a command has begun already. It is no parameter of the flow, because returns never pass through Prefect.
current: ContextVar[HeadStart | None] = ContextVar("head_start", default=None)


@contextmanager
def head_start(folder: Path, month: str, as_of: date | None, reopen: str, early: EarlyReading) -> Iterator[None]:
    """Takes the survey's turn and begins the first steps, for the `release` that a command will call within."""
    require_served(folder)
    show, say = terminal.get() or (print, print)
    run = run_of(folder, month, as_of, show, reopen=reopen.strip())
    with turn(run, as_of, say):
        run.delivery, run.seconds["ingest"] = early.take(), early.seconds
        with HeadStart(run) as begun:
            token = current.set(begun)
            try:
                yield
            finally:
                current.reset(token)
