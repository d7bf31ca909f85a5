"""From each industry's linked series to the tables of unadjusted figures."""

import numpy as np
import pandas as pd

from tillroll.methods.replicated import Replicated, join_flags, significance_flags, with_aggregates
from tillroll.runtime.context import Context
from tillroll.tables.benchmarks import Series
from tillroll.tables.hold import Held


def with_advance(run: Context, series: Series, advance: pd.DataFrame) -> Series:
    """Adds the release's month: the last level times the link, plus the sales that no link can carry."""
    if advance.empty:  # a survey's first month is in the series already
        return series
    rows, extended = advance.set_index("industry"), {}
    for industry, own in series.items():
        level = np.zeros(own.columns.shape[1])
        if covered := industry in rows.index:
            row = rows.loc[industry]
            level = own.columns[-1] * np.append(row.link, row.replicates) + np.append(row.added, row.added_replicates)
        months = own.months.insert(len(own.months), run.month)
        extended[industry] = Replicated.from_columns(
            months, np.vstack([own.columns, level]), np.append(own.scope, covered)
        )
    return extended


def tables_of(run: Context, held: Held, unbenchmarked: Series, labels: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`labels` has the stage and flag of each industry's months. A month that is only held keeps its stage."""
    was, now = (own.drop_duplicates("month", keep="last").set_index("month").stage for own in (held.published, labels))
    stages = was.replace("revised", "final").to_dict() | now.to_dict()
    series = pd.concat([own.rows() for own in held.series.values()], keys=held.series, names=["industry", None])
    series["unbenchmarked"] = np.concatenate(
        [
            pd.Series(unbenchmarked[code].estimate, unbenchmarked[code].months).reindex(own.months)
            for code, own in held.series.items()
        ]
    )
    every = with_aggregates(held.series, run.hierarchy)
    figures = pd.concat([own.figures() for own in every.values()], keys=every, names=["industry", None])
    figures = figures.reset_index("industry").reset_index(drop=True)
    cells = list(zip(figures.industry.tolist(), figures.month.tolist(), strict=True))
    flags = labels[labels.flag.fillna("") != ""].set_index(["industry", "month"]).flag.to_dict()
    broken = {(code, str(month)) for code, own in every.items() for month in own.months[own.breaks]}
    breaks = np.array([cell in broken for cell in cells]) & (figures.measure == "level")
    flag = join_flags(
        [flags.get(cell, "") for cell in cells], np.where(breaks, "break", "").tolist(), significance_flags(figures)
    )
    tables = {
        "core_series": series.reset_index("industry").reset_index(drop=True),
        "core_unadjusted": held.to_the_digit(figures.assign(se_sampling=figures.se, se_model=0.0, flag=flag)),
    }
    return {name: table.assign(stage=table.month.map(stages)) for name, table in tables.items()}
