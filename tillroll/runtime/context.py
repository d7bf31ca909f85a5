"""What one step has while it works: readers of what it declared, `compute`, and its own notes."""

import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.runtime.fingerprint import code_version, fingerprint
from tillroll.runtime.reader import Reader
from tillroll.runtime.workers import run_beside, run_calls
from tillroll.warehouse import Session

if TYPE_CHECKING:
    from tillroll.runtime.run import Run

T = TypeVar("T")
Level = Literal["info", "skipped", "warning"]
Note = tuple[Level, str | None, str]
EVERYTHING = "*"  # in a step's `reads`

_tally = threading.Lock()


@dataclass(frozen=True)
class Job:
    """The arguments of one costly call, and the industry or aggregate that it is for.

    Its result is kept under the content of its arguments. Where gathering them is itself the cost, give a `key`
    instead, which holds all that the result depends on beside the settings. That call is made in this process, so its
    function may read the warehouse.
    """

    industry: str
    arguments: Mapping[str, Any]
    key: object = None


@dataclass(frozen=True)
class Fresh:
    """The task of a rerun, which ignores earlier results: for one industry, or for all."""

    task: str
    industry: str | None = None


@dataclass(frozen=True)
class Kept:
    """The tables, each with its digests, whose stored rows stand for the months before `since`."""

    since: str = ""
    tables: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def written_from(self, table: str) -> str:
        """The first month to be written, or "" for the whole table."""
        return self.since if table in self.tables else ""


def digests_before(end: str, digests: Mapping[str, str]) -> dict[str, str]:
    return {month: own for month, own in digests.items() if month < end}


class Observer:
    """Hears how a run is getting on, from several steps at once. This one ignores it."""

    def started(self, step: str) -> None: ...

    def progressed(self, step: str, label: str, done: int, total: int) -> None: ...

    def logged(self, step: str, text: str, level: Level) -> None: ...

    def finished(self, step: str, seconds: float, reused: bool) -> None: ...


class Undeclared(LookupError):
    """A step used a table that it does not declare, and on which the graph therefore does not make it wait."""


class Context(Reader):
    def __init__(
        self, run: "Run", step: str = "", declared: Collection[str] = (EVERYTHING,), writes: Collection[str] = ()
    ) -> None:
        self.run, self.step, self.declared, self.writes = run, step, declared, writes
        self.folder, self.settings, self.month, self.as_of = run.folder, run.settings, run.month, run.as_of
        self.published = run.published
        self.notes: list[Note] = []
        self.reused = False
        self.engine_failed = False
        self.kept = Kept()
        self.once_stored: list[Callable[[], object]] = []

    @property
    def is_rerun(self) -> bool:
        return self.run.fresh is not None and self.run.fresh.task == self.step

    @cached_property
    def identity(self) -> tuple[str, str]:
        """The code and the settings, on which every result depends."""
        return code_version(), self.settings.model_dump_json(exclude={"operation"})

    def digests(self, table: str) -> dict[str, str]:
        """For each month of a table that the step reads or writes, a text that changes when its rows do."""
        if table not in self.writes and table in self.run.digests:
            return self.run.digests[table]
        with self.run.session() as session:
            return session.digests(table)

    def session(self, *names: str) -> AbstractContextManager[Session]:
        if EVERYTHING not in self.declared and (stray := set(names) - set(self.declared)):
            raise Undeclared(f"step {self.step} reads {', '.join(sorted(stray))}, which it does not declare")
        return self.run.session()

    @cached_property
    def spells(self) -> pd.DataFrame:
        """The sample as it is known. Several steps need it, and it takes time to work out."""
        return self.once(self.known, "sample", self.standing("sample"), dataset="sample")

    def note(self, text: str, level: Level = "info", industry: str | None = None) -> None:
        """Says something in the report and the log; skips and warnings are printed too. Never give a unit's value."""
        self.notes.append((level, industry, text))
        self.log(f"{industry}: {text}" if industry else text, level)

    def log(self, text: str, level: Level = "info") -> None:
        """Says something in the task's log alone. Never give a unit's value."""
        self.run.observer.logged(self.step, text, level)

    def store_notes(self, session: Session) -> None:
        """Replaces the step's notes in the warehouse."""
        session.query("DELETE FROM core_notes WHERE step = $step", step=self.step)
        notes = pd.DataFrame(self.notes, columns=["level", "industry", "text"], dtype="str").drop_duplicates()
        session.append("core_notes", notes.assign(step=self.step))

    def compute(self, function: Callable[..., T], jobs: Sequence[Job], label: str, *, cluster: bool = False) -> list[T]:
        """`function(**job.arguments)` for each job: in parallel, and only if that very call was never made before.

        The function is pure and importable. Its arguments are arrays, pandas objects, dataclasses and plain values.
        Only X-13 and Stan jobs set `cluster`, which lets them go to Dask; the others hold returns, and stay here.
        Once an engine has hung or crashed, results are used but not kept, since they might yet come out better.
        """
        names = [self._name(function, job, label) for job in jobs]
        redone, results = {name for name, job in zip(names, jobs, strict=True) if self._must_redo(job.industry)}, {}
        for name in set(names) - redone:
            with suppress(KeyError):
                results[name] = self.run.cache.load(name)
        pending = {name: job for name, job in zip(names, jobs, strict=True) if name not in results}
        order, left = list(pending), Counter(job.industry for job in pending.values())
        for done, (position, result) in enumerate(self._results(function, list(pending.values()), cluster), 1):
            name, industry = order[position], pending[order[position]].industry
            results[name] = result
            if not self.engine_failed:
                self.run.cache.save(name, result)
            left[industry] -= 1
            if len(left) > 1 and not left[industry]:
                self.log(f"{label.capitalize()}: {industry} is done ({done} of {len(order)}).")
            self.run.observer.progressed(self.step, label, done, len(order))
        if len(pending) < len(jobs):
            self.log(f"{label.capitalize()}: {len(jobs) - len(pending)} of {len(jobs)} were kept from before.")
        return [results[name] for name in names]

    def once(self, function: Callable[..., T], label: str, key: object, /, **arguments: Any) -> T:
        """`compute`, for one job that has a key and is for the whole survey."""
        return self.compute(function, [Job(TOTAL, arguments, key)], label)[0]

    def in_worker(self, function: Callable[..., T], **arguments: Any) -> T:
        """One call whose result is not kept, and whose Python would hold up the other threads of this process."""
        ((_, (result, _)),) = run_calls(function, [arguments], self.settings.operation)
        return result

    def _name(self, function: Callable[..., object], job: Job, label: str) -> str:
        called = f"{function.__module__}.{function.__qualname__}"
        if job.key is None:
            return fingerprint(self.identity[0], called, job.arguments)
        return fingerprint(self.identity, called, label, job.industry, job.key)

    def _results(self, function: Callable[..., T], jobs: list[Job], cluster: bool) -> Iterator[tuple[int, T]]:
        """Each job's position and result, as it finishes."""
        calls, operation, total = [job.arguments for job in jobs], self.settings.operation, self.run.engine_seconds
        if any(job.key is not None for job in jobs):
            yield from run_beside(function, calls, operation)
            return
        self.run.computed.extend((self.step, job.industry) for job in jobs)
        for position, (result, spent) in run_calls(function, calls, operation, cluster=cluster):
            self.engine_failed |= spent.failed
            with _tally:
                total.update({engine: total.get(engine, 0) + seconds for engine, seconds in spent.items()})
            yield position, result

    def _must_redo(self, code: str) -> bool:
        fresh = self.run.fresh
        if fresh is None or not self.is_rerun:
            return False
        if fresh.industry is None or code == TOTAL:  # the first steps have no hierarchy yet
            return True
        members = self.run.hierarchy.members
        return not set(members(fresh.industry)).isdisjoint(members(code))
