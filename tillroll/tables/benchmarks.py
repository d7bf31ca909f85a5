"""Decides which benchmarks a release can use, says why it cannot use the others, and applies them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, partial
from itertools import compress

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import Bools, Floats
from tillroll.methods.estimation.benchmarking import benchmark_factors, independent, period_shares
from tillroll.methods.replicated import Replicated
from tillroll.runtime.context import Context, Level

WIDEST = 10  # a benchmark this many times the survey's own total, or its inverse, is on another scale
ROUNDING = 0.001  # a benchmark this near the sum of its parts agrees with them
SHOWN = 6  # benchmarks named in one note

Series = dict[str, Replicated]


@dataclass(frozen=True)
class Benchmark:
    name: str
    members: Bools  # by industry
    period: Floats  # its share of each month
    total: float

    def survey_total(self, series: Series) -> float:
        return float(sum(own.estimate @ self.period for own in compress(series.values(), self.members)))


def benchmarked(series: Series, benchmarks: list[Benchmark]) -> Series:
    if not benchmarks:
        return series
    columns = np.array([own.columns for own in series.values()])
    members, periods, totals = (
        np.array([getattr(b, name) for b in benchmarks]) for name in ("members", "period", "total")
    )
    result = {}
    for (industry, own), factors in zip(
        series.items(), benchmark_factors(columns, members, periods, totals), strict=True
    ):
        if (factors[own.covered, 0] <= 0).any():
            raise Refusal(
                f"The benchmarks of industry {industry}, or of an aggregate that holds it, swing so far that a month "
                "would be negative. Check them."
            )
        result[industry] = Replicated.from_columns(own.months, own.columns * factors, own.scope)
    return result


def usable_benchmarks(run: Context, series: Series) -> tuple[list[Benchmark], list[Benchmark]]:
    """Those to apply, and those that they settle already, as quarters do their year. Notes tell of all others."""
    rows, revision = run.known("benchmarks", run.timetable.revision_cutoff), run.timetable.annual_revision
    if rows.empty:
        run.note("No benchmarks had arrived by the last annual revision, so the series are not benchmarked.", "skipped")
    unused: dict[tuple[str, Level], list[str]] = defaultdict(list)
    waiting: tuple[str, Level] = f"they wait for the annual revision of {revision + 12}", "skipped"
    newest = run.known("benchmarks").merge(rows.drop(columns="received"), how="left", indicator="taken")
    for label in _with_periods(newest[newest.taken == "left_only"]).label:
        unused[waiting].append(label)

    found, months = [], next(iter(series.values())).months
    codes, covered = np.array(list(series)), np.array([own.covered for own in series.values()])
    start, shares = months[0].start_time, cache(partial(period_shares, months))
    for row in _with_periods(rows).itertuples():
        members, period = np.isin(codes, run.hierarchy.members(row.industry)), shares(row.start, row.end)
        if pd.isna(row.sales):
            unused["their sales are blank", "warning"].append(row.label)
        elif not members.any():
            unused["the release has no such industry or aggregate", "warning"].append(row.label)
        elif pd.Period(row.end, "M") >= revision:
            unused[waiting].append(row.label)
        elif row.start < start or not _covered_throughout(covered[members][:, period > 0]):
            unused["the series does not cover the same industries through all their period", "warning"].append(
                row.label
            )
        else:
            found.append(_on_scale(Benchmark(row.label, members, period, row.sales), series))
    for (why, level), names in unused.items():
        more = f" and {len(names) - SHOWN} more" * (len(names) > SHOWN)
        run.note(f"These benchmarks are not used, because {why}: {', '.join(names[:SHOWN])}{more}.", level)
    return _split_off_settled(found, series)


def note_disagreements(run: Context, settled: list[Benchmark], series: Series) -> None:
    """For benchmarks that others settle, given the benchmarked series."""
    for benchmark in settled:
        gap = benchmark.total / benchmark.survey_total(series) - 1
        if abs(gap) > ROUNDING:
            run.note(
                f"The benchmark {benchmark.name} is not used: those of its parts settle it, and it differs from their "
                f"sum by {gap:+.1%}. Make them agree, or leave out one part.",
                "warning",
            )
        else:
            run.note(f"The benchmark {benchmark.name} is met through those of its parts.")


def _with_periods(rows: pd.DataFrame) -> pd.DataFrame:
    """A period with one end given lasts a year, and one with neither is the calendar year."""
    day, year = pd.Timedelta(days=1), pd.DateOffset(years=1)
    start = rows.period_start.fillna(rows.period_end + day - year).fillna(
        pd.to_datetime(rows.year.astype(int).astype(str), format="%Y")
    )
    end = rows.period_end.fillna(start + year - day)
    dates = start.dt.strftime("%Y-%m-%d") + " to " + end.dt.strftime("%Y-%m-%d")
    when = dates.where(rows.period_start.notna() | rows.period_end.notna(), start.dt.strftime("%Y"))
    return rows.assign(
        start=start, end=end, label=[f"{code} {own}" for code, own in zip(rows.industry, when, strict=True)]
    )


def _covered_throughout(covered: Bools) -> bool:
    return bool(covered.any() and (covered == covered[:, :1]).all())


def _on_scale(benchmark: Benchmark, series: Series) -> Benchmark:
    own = benchmark.survey_total(series)
    if not own / WIDEST < benchmark.total < own * WIDEST:
        raise Refusal(
            f"benchmarks, industry {benchmark.name}: the total is over {WIDEST} times, or under a {WIDEST}th of, the "
            "survey's own. Give it in the unit of the returns, or remove it."
        )
    return benchmark


def _split_off_settled(benchmarks: list[Benchmark], series: Series) -> tuple[list[Benchmark], list[Benchmark]]:
    """Parts come before their sums, and short periods before long ones."""
    if not benchmarks:
        return [], []
    ordered = sorted(benchmarks, key=lambda own: (own.members.sum(), own.period.sum()))
    has_sales = np.array([own.estimate != 0 for own in series.values()])
    needed = independent(np.array([(np.outer(own.members, own.period) * has_sales).ravel() for own in ordered]))
    return [ordered[k] for k in np.flatnonzero(needed)], [ordered[k] for k in np.flatnonzero(~needed)]
