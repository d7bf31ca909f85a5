"""Lets a step that goes forward through the months take up its work where the settled months end.

A month is settled once nothing that an analyst can still change reaches it. The step's rows for those months stay in
the warehouse, and what it remembers at their end is kept in the cache. Both are used only if all that they were made
from, and the rows themselves, are as they were. A run with nothing kept goes through the same stretches.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from tillroll.memory import release_memory
from tillroll.methods.hierarchy import TOTAL
from tillroll.runtime.context import Context, Job, Kept, digests_before
from tillroll.runtime.fingerprint import fingerprint
from tillroll.runtime.step import Tables
from tillroll.runtime.workers import start_workers
from tillroll.timetable import REVISIONS
from tillroll.warehouse.pieces import Pieces

Memory = TypeVar("Memory")
LOOK_AHEAD = 2  # a month's edits and imputations hear the returns of so many later months
LONGEST = 2_200_000  # unit-months of a stretch, which bound its memory
OLDEST = 3  # releases back, whose settled months are looked for


@dataclass(frozen=True)
class Stretch:
    """Consecutive months, as YYYY-MM."""

    months: Sequence[str]

    @property
    def periods(self) -> pd.PeriodIndex:
        return pd.period_range(self.months[0], self.months[-1], freq="M")

    @property
    def sql(self) -> str:
        return f"month BETWEEN '{self.months[0]}' AND '{self.months[-1]}'"


def in_stretches(
    run: Context,
    work: Callable[[Stretch, Memory | None], tuple[Tables, Memory]],
    months: Sequence[str],
    *,
    rows: int,
    reads: Sequence[str] = (),
    writes: Sequence[str],
    also: Callable[[str], object],
) -> tuple[Tables, Memory]:
    """The step's tables, and what it remembers at the end.

    `rows` counts the unit-months. `reads` and `writes` are tables with a column `month`. Any other table that `work`
    gives is the last stretch's. `also` gives whatever else, beside the settings, the months before a given one need.
    """
    read, stored = ([run.digests(table) for table in tables] for tables in (reads, writes))

    def name(end: str, written: Sequence[Mapping[str, str]]) -> str:
        before = [digests_before(end, table) for table in (*read, *written)]
        return fingerprint(run.identity, run.step, months[0], end, also(end), before)

    unsettled = _first_unsettled(run)
    end, start, memory = str(unsettled), "", None
    for earlier in [] if run.is_rerun or not any(stored) else [str(unsettled - back) for back in range(OLDEST + 1)]:
        with suppress(KeyError):
            memory, start = run.run.cache.load(name(earlier, stored)), earlier
            run.kept = Kept(start, dict(zip(writes, stored, strict=True)))
            run.log(f"The months before {start} were kept from before.")
            break

    pieces = {table: Pieces(run.run.cache.folder) for table in writes}

    def done(own: Sequence[str], memory: Memory | None) -> tuple[Tables, Memory]:
        tables, memory = work(Stretch(own), memory)
        for table in writes:
            pieces[table].add(tables[table])
        return {**tables, **pieces}, memory

    if start != end:
        run.run.has_much_to_do = True
        start_workers(run.settings.operation)
    if settling := [month for month in months if start <= month < end]:
        length = max(LONGEST * len(months) // rows, 1)
        for first in range(0, len(settling), length):
            memory = done(settling[first : first + length], memory)[1]
            release_memory()
        settled = deepcopy(memory)
        run.once_stored.append(lambda: run.run.cache.save(name(end, [run.run.digests[own] for own in writes]), settled))
    return done([month for month in months if month >= end], memory)


def query_in_stretches(run: Context, text: str, table: str) -> pd.DataFrame:
    """A query on a table's months from `$first` up to `$end`: its rows for settled months by year, then the rest."""
    unsettled, digests, jobs = str(_first_unsettled(run)), run.digests(table), []
    for year in sorted({month[:4] for month in digests_before(unsettled, digests)}):
        end = min(str(int(year) + 1), unsettled)
        own = {month: digest for month, digest in digests.items() if year <= month < end}
        jobs.append(Job(TOTAL, {"text": text, "first": year, "end": end}, (text, own)))
    settled = run.compute(run.query, jobs, "settled years")
    return pd.concat([*settled, run.query(text, first=unsettled, end=str(run.month + 1))], ignore_index=True)


def _first_unsettled(run: Context) -> pd.Period:
    return run.month - REVISIONS - LOOK_AHEAD
