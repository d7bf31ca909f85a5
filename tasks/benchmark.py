"""Benchmarks each industry to its annual totals, adds the advance month, and derives the unadjusted figures."""

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import Floats
from tillroll.methods.estimation.benchmarking import benchmark_factors
from tillroll.methods.replicated import Replicated, by_industry, join_flags, significance_flags, with_aggregates
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step

WIDEST = 10  # a benchmark this many times the survey's own total, or its inverse, is on another scale


@step(
    "benchmark",
    reads=["core_industries", "core_linked", "core_advance", "benchmarks"],
    writes=["core_series", "core_unadjusted"],
)
def benchmark(run: Context) -> Tables:
    linked, advance = run.read("core_linked"), run.read("core_advance").set_index("industry")
    benchmarks = run.known("benchmarks", run.timetable.revision_cutoff).dropna(subset="sales")
    if benchmarks.empty:
        run.note("No benchmarks had arrived by the last annual revision, so the series are not benchmarked.", "skipped")
    stages = dict(zip(linked.month, linked.stage, strict=True)) | {str(run.month): "advance"}
    flags = linked.set_index(["industry", "month"]).flag.to_dict()
    series, rows = {}, []
    for industry, own in by_industry(linked).items():
        raw, months = own.columns, own.months
        published = raw * _factors(run, industry, own, benchmarks[benchmarks.industry == industry])
        if industry in advance.index:
            link = np.append(advance.link[industry], advance.replicates[industry])
            raw, published = (np.vstack([levels, levels[-1] * link]) for levels in (raw, published))
            months, flags[industry, str(run.month)] = months.insert(len(months), run.month), advance.flag[industry]
        series[industry] = Replicated.from_columns(months, published)
        rows.append(series[industry].rows().assign(industry=industry, unbenchmarked=raw[:, 0]))

    everything = with_aggregates(series, run.hierarchy)
    figures = pd.concat([own.figures().assign(industry=code) for code, own in everything.items()], ignore_index=True)
    fallbacks = [flags.get(key, "") for key in zip(figures.industry, figures.month, strict=True)]
    figures = figures.assign(
        se_sampling=figures.se, se_model=0.0, flag=join_flags(fallbacks, significance_flags(figures))
    )
    tables = {"core_series": pd.concat(rows, ignore_index=True), "core_unadjusted": figures}
    return {name: table.assign(stage=table.month.map(stages)) for name, table in tables.items()}


def _factors(run: Context, industry: str, series: Replicated, benchmarks: pd.DataFrame) -> Floats:
    """For the whole years that had ended by the annual revision."""
    years = benchmarks.year.to_numpy(int)[:, None] == series.months.year.to_numpy()
    usable = (years.sum(axis=1) == 12) & (benchmarks.year < run.timetable.annual_revision.year).to_numpy()
    if not usable.any():
        return np.ones((len(series.months), 1))
    years, benchmarks = years[usable], benchmarks[usable]
    for year, total, own in zip(benchmarks.year, benchmarks.sales, years @ series.estimate, strict=True):
        if not own / WIDEST < total < own * WIDEST:
            raise Refusal(
                f"benchmarks, industry {industry}, year {year}: the total is over {WIDEST} times, or under a "
                f"{WIDEST}th of, the survey's own. Give it in the unit of the returns, or remove it."
            )
    factors = benchmark_factors(series.columns, years, benchmarks.sales.to_numpy())
    if (factors[:, 0] <= 0).any():
        raise Refusal(f"The benchmarks of industry {industry} swing so far that a month would be negative. Check them.")
    return factors
