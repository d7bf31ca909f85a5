"""Repeats steps with other overrides, without a trace in the warehouse."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from tillroll.runtime.context import Context
from tillroll.runtime.run import Run
from tillroll.runtime.step import Step
from tillroll.warehouse import Session


class _Trial(Run):
    """A run whose steps all use one session."""

    def __init__(self, run: Run, session: Session) -> None:
        super().__init__(run.folder, run.settings, run.month, run.as_of)
        self._session, self._turn = session, threading.RLock()

    @contextmanager
    def session(self, *names: str) -> Iterator[Session]:
        with self._turn:
            yield self._session


@contextmanager
def with_overrides(run: Context, overrides: pd.DataFrame, steps: Sequence[Step]) -> Iterator[Context]:
    """A reader of what the steps would have written. Temporary tables hide the real ones, from this session alone."""
    with run.run.session() as session:
        for table in ("raw_overrides", *(table for step in steps for table in step.writes)):
            session.execute(f"CREATE TEMP TABLE {table} AS FROM {table} LIMIT 0")
        rows = overrides.reset_index(drop=True)
        session.append("temp.raw_overrides", rows.assign(file_id=-1, file_row=rows.index, line=0, reason="", author=""))
        trial = _Trial(run.run, session)
        for step in steps:
            for table, content in step.function(Context(trial, step.name)).items():
                session.append(f"temp.{table}", content)
        yield Context(trial)
