"""One run of one release: what a step may read, and how it computes and reports."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

import pandas as pd

from tillroll.compute.cache import Cache
from tillroll.compute.fingerprint import code_version, fingerprint
from tillroll.compute.workers import run_calls
from tillroll.methods.hierarchy import TOTAL, Hierarchy
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import Settings, load_settings, preset_folder
from tillroll.timetable import Timetable, due_date
from tillroll.warehouse import Session, Warehouse

if TYPE_CHECKING:
    from tillroll.tasks.ingest import Delivered

T = TypeVar("T")
Level = Literal["info", "skipped", "warning"]


@dataclass(frozen=True)
class Job:
    """The arguments of one expensive call, and the industry or aggregate that it is for."""

    industry: str
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class Fresh:
    """The task of a rerun, which ignores earlier results: for one industry, or for all."""

    task: str
    industry: str | None = None


class Observer:
    """Hears how a run is getting on. This one ignores it."""

    def started(self, step: str) -> None: ...

    def progressed(self, step: str, label: str, done: int, total: int) -> None: ...

    def finished(self, step: str, seconds: float, reused: bool) -> None: ...


@dataclass
class Run:
    folder: Path
    settings: Settings
    month: pd.Period
    as_of: date
    fresh: Fresh | None = None
    observer: Observer = field(default_factory=Observer)
    delivery: list["Delivered"] = field(default_factory=list)  # the files that ingest read, until validate stores them
    step: str = ""  # the step at work
    notes: list[tuple[Level, str | None, str]] = field(default_factory=list)  # of the step at work
    digests: dict[str, str] = field(default_factory=dict)  # of the tables that its steps have written or kept
    seconds: dict[str, float] = field(default_factory=dict)  # by step
    engine_seconds: dict[str, float] = field(default_factory=dict)  # inside X-13 and Stan, summed over workers
    computed: list[tuple[str, str]] = field(default_factory=list)  # step and industry of each job not found cached

    @classmethod
    def of(cls, folder: Path, month: str | pd.Period, as_of: date | None = None, **options: Any) -> Self:
        """The run for a month under the folder's settings, as of its due date unless another is given."""
        settings, release = load_settings(folder), pd.Period(month, "M")
        return cls(folder, settings, release, as_of or due_date(settings.calendar, release), **options)

    @cached_property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.folder / "warehouse.duckdb")

    @property
    def cache(self) -> Cache:
        return Cache(self.folder / ".cache")

    @property
    def timetable(self) -> Timetable:
        return Timetable(self.settings.calendar, self.month, self.as_of)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The industries and aggregates of this release. Known once the edit step has run."""
        return self.settings.hierarchy(self.query("SELECT DISTINCT industry FROM core_edited WHERE in_force").industry)

    def read(self, table: str, columns: str = "*") -> pd.DataFrame:
        with self.warehouse.session() as session:
            return session.read(table, columns)

    def query(self, text: str, **given: Any) -> pd.DataFrame:
        with self.warehouse.session() as session:
            return session.query(text, **given)

    def known(self, dataset: str, as_of: date | None = None) -> pd.DataFrame:
        """A dataset as it stood on the as-of date. Where none was delivered, the preset's, if it has one."""
        with self.warehouse.session() as session:
            rows = session.known(DATASETS[dataset], as_of or self.as_of)
        if rows.empty and self.settings.preset:
            default = preset_folder(self.settings.preset) / f"{dataset}.csv"
            if default.exists():
                return pd.read_csv(default, dtype=str, keep_default_na=False)
        return rows

    def known_by_month(self, dataset: str, months: Iterable[pd.Period]) -> pd.DataFrame:
        """Some months of a monthly dataset. A closed month is as it stood when it closed."""
        cutoffs = {str(month): self.timetable.cutoff(month) for month in months}
        with self.warehouse.session() as session:
            return session.known_at_cutoffs(DATASETS[dataset], cutoffs)

    def sources(self, *datasets: str, staged: Session | None = None) -> str:
        """Stands for all that this release can know of the datasets, in the warehouse or as they are `staged`.

        It is made from their rows, not their files' numbers as a step's is, because the cache can outlive a warehouse.
        """
        with nullcontext(staged) if staged else self.warehouse.session() as session:
            return fingerprint([session.history_digest(DATASETS[name]) for name in datasets], self.month, self.as_of)

    def note(self, text: str, level: Level = "info", industry: str | None = None) -> None:
        """Says something in the report; skips and warnings are printed too. Never put a unit's value in it."""
        self.notes.append((level, industry, text))

    def compute(self, function: Callable[..., T], jobs: Sequence[Job], label: str, *, cluster: bool = False) -> list[T]:
        """`function(**job.arguments)` for each job: in parallel, and only if that very call was never made before.

        The function is pure and importable. Its arguments are arrays, pandas objects, dataclasses and plain values.
        Only X-13 and Stan jobs set `cluster`, which lets them go to Dask; the others hold returns, and stay here.
        """
        name = f"{function.__module__}.{function.__qualname__}"
        keys = [fingerprint(code_version(), name, job.arguments) for job in jobs]
        results: dict[str, T] = self._kept(keys, [job.industry for job in jobs])
        pending = {key: job for key, job in zip(keys, jobs, strict=True) if key not in results}
        self.computed += [(self.step, job.industry) for job in pending.values()]
        order, calls = list(pending), [job.arguments for job in pending.values()]
        finishing = run_calls(function, calls, self.settings.operation, cluster=cluster)
        for done, (position, (result, spent)) in enumerate(finishing, 1):
            for engine, seconds in spent.items():
                self.engine_seconds[engine] = self.engine_seconds.get(engine, 0) + seconds
            results[order[position]] = result
            self.cache.save(order[position], result)
            self.observer.progressed(self.step, label, done, len(calls))
        return [results[key] for key in keys]

    def remembered(self, make: Callable[[], T], *inputs: object) -> T:
        """What `make` gives, which depends on the inputs and settings alone. A rerun of the step makes it again."""
        return self.remembered_each(lambda _: [make()], {TOTAL: inputs})[TOTAL]

    def remembered_each(self, make: Callable[[list[str]], Sequence[T]], inputs: Mapping[str, object]) -> dict[str, T]:
        """The same for each industry or aggregate, from its own inputs. `make` is asked once, for all that are new."""
        shared = fingerprint(code_version(), self.step, self.settings.model_dump_json(exclude={"operation"}))
        keys = {code: fingerprint(shared, code, own) for code, own in inputs.items()}
        results = self._kept(list(keys.values()), list(keys))
        if stale := [code for code, key in keys.items() if key not in results]:
            for code, result in zip(stale, make(stale), strict=True):
                results[keys[code]] = result
                self.cache.save(keys[code], result)
        return {code: results[key] for code, key in keys.items()}

    def _kept(self, keys: Sequence[str], industries: Sequence[str]) -> dict[str, Any]:
        """The cached results that there are and that a rerun does not set aside."""
        results, redone = {}, {key for key, code in zip(keys, industries, strict=True) if self._must_redo(code)}
        for key in set(keys) - redone:
            with suppress(KeyError):
                results[key] = self.cache.load(key)
        return results

    def _must_redo(self, code: str) -> bool:
        if self.fresh is None or self.fresh.task != self.step:
            return False
        if self.fresh.industry is None or code == TOTAL:  # the first steps have no hierarchy yet
            return True
        return not set(self.hierarchy.members(self.fresh.industry)).isdisjoint(self.hierarchy.members(code))
