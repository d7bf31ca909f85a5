"""Makes a function of the run into a step that is stored in one transaction and not repeated without need."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from tillroll.compute.fingerprint import code_version, fingerprint
from tillroll.compute.workers import start_workers
from tillroll.schemas.datasets import DATASETS
from tillroll.tasks.run import Run
from tillroll.warehouse import Session

Tables = Mapping[str, pd.DataFrame | pa.Table]


@dataclass
class Outcome:
    reused: bool = False
    start: float = field(default_factory=time.perf_counter)

    def seconds(self) -> float:
        return time.perf_counter() - self.start


@contextmanager
def working(run: Run, name: str) -> Iterator[Outcome]:
    """Names and times the step at work."""
    run.step, run.notes, outcome = name, [], Outcome()
    run.observer.started(name)
    yield outcome
    run.seconds[name] = outcome.seconds()
    run.observer.finished(name, run.seconds[name], outcome.reused)


def store_notes(session: Session, run: Run) -> None:
    """Replaces the notes of the step at work."""
    session.query("DELETE FROM core_notes WHERE step = $step", step=run.step)
    notes = pd.DataFrame(run.notes, columns=["level", "industry", "text"], dtype="str").drop_duplicates()
    session.append("core_notes", notes.assign(step=run.step))


@dataclass(frozen=True)
class Step:
    """`reads` names every dataset and table that the function reads; `writes`, every table that it may return."""

    name: str
    reads: Sequence[str]
    writes: Sequence[str]
    function: Callable[[Run], Tables]

    def __call__(self, run: Run) -> None:
        with working(run, self.name) as outcome, run.warehouse.held():
            with run.warehouse.session() as session:
                inputs = self._fingerprint(session, run)
                stored = session.query("SELECT fingerprint, digest FROM core_steps WHERE step = $step", step=self.name)
                forced = run.fresh is not None and run.fresh.task == self.name
                unchanged = not forced and list(stored.fingerprint) == [inputs]
                outcome.reused = unchanged and list(stored.digest) == [self._digest(session, run)]
            if not outcome.reused:
                start_workers(run.settings.operation)
                self._store(run, inputs, self.function(run))

    def _store(self, run: Run, inputs: str, tables: Tables) -> None:
        if stray := tables.keys() - set(self.writes):
            raise ValueError(f"step {self.name} returned tables that it does not declare: {sorted(stray)}")
        with run.warehouse.session() as session:
            for table in self.writes:
                session.replace(table, tables.get(table, pd.DataFrame()))
            store_notes(session, run)
            session.query("DELETE FROM core_steps WHERE step = $step", step=self.name)
            session.query(
                "INSERT INTO core_steps VALUES ($a, $b, $c)", a=self.name, b=inputs, c=self._digest(session, run)
            )

    def _fingerprint(self, session: Session, run: Run) -> str:
        files = session.read("raw_files", "dataset, file_id")
        # Raw rows never change, so the files of a dataset stand for its content.
        inputs = [
            list(files.file_id[files.dataset == name])
            if name in DATASETS
            else run.digests.get(name) or session.digest(name)
            for name in self.reads
        ]
        settings = run.settings.model_dump_json(exclude={"operation"})
        return fingerprint(code_version(), settings, run.month, run.as_of, inputs)

    def _digest(self, session: Session, run: Run) -> str:
        run.digests |= {table: session.digest(table) for table in self.writes}
        return fingerprint([run.digests[table] for table in self.writes])


def step(name: str, *, reads: Sequence[str], writes: Sequence[str]) -> Callable[[Callable[[Run], Tables]], Step]:
    """Declares a step. A table in `writes` that the function does not return is left empty."""
    return lambda function: Step(name, reads, writes, function)
