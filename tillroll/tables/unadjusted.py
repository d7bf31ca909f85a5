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
    stages = held.published.replace({"stage": {"revised": "final"}}).set_index("month").stage.to_dict()
    stages |= labels.set_index("month").stage.to_dict()
    flags = labels.set_index(["industry", "month"]).flag.fillna("").to_dict()
    rows, figures = [], []
    for industry, own in held.series.items():
        raw = pd.Series(unbenchmarked[industry].estimate, unbenchmarked[industry].months)
        rows.append(own.rows().assign(industry=industry, unbenchmarked=raw.reindex(own.months).to_numpy()))
    for code, own in with_aggregates(held.series, run.hierarchy).items():
        table = own.figures()
        breaks = table.month.isin(own.months[own.breaks].astype(str)) & (table.measure == "level")
        fallbacks = [flags.get((code, month), "") for month in table.month]
        flag = join_flags(fallbacks, np.where(breaks, "break", "").tolist(), significance_flags(table))
        figures.append(table.assign(industry=code, se_sampling=table.se, se_model=0.0, flag=flag))
    tables = {
        "core_series": pd.concat(rows, ignore_index=True),
        "core_unadjusted": held.to_the_digit(pd.concat(figures, ignore_index=True)),
    }
    return {name: table.assign(stage=table.month.map(stages)) for name, table in tables.items()}
