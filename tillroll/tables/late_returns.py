"""The returns that came after their month closed, and wait for the annual revision."""

import numpy as np
import pandas as pd

from tillroll.methods.common import positions
from tillroll.methods.editing.periods import Days
from tillroll.methods.sampling.samples import Roll
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.calendar_months import calendar_factors
from tillroll.warehouse import cutoff_table, dataset_sql, known_at_cutoffs_sql

KEY = ["unit_id", "month"]


def late_returns(run: Context, roll: Roll, days: Days, overrides: pd.DataFrame, sources: str) -> pd.DataFrame:
    """The rows of `core_late`: those of units that were due, and on which no analyst has decided.

    `sources` stands for the datasets of the edit step.
    """
    late = run.once(_late, "late returns", sources, run=run, roll=roll, days=days)
    decided = overrides[overrides.action != "confirm"]
    return late[~pd.MultiIndex.from_frame(late[KEY]).isin(pd.MultiIndex.from_frame(decided[KEY]))]


def _late(run: Context, roll: Roll, days: Days) -> pd.DataFrame:
    returns = DATASETS["returns"]
    today, closed = dataset_sql("known", returns, table="theirs"), known_at_cutoffs_sql(returns, table="theirs")
    cutoffs = cutoff_table({str(month): day for month, day in run.timetable.cutoffs(roll.months).items()})
    late = run.query(dataset_sql("late_returns", returns, today=today, closed=closed), cutoffs=cutoffs, as_of=run.as_of)
    late = late[positions(late.unit_id, roll.spells.unit_id) >= 0]
    if len(late):
        panel = roll.only(late.unit_id).panel(*roll.months[[0, -1]])
        cells = positions(late.unit_id, panel.units), positions(late.month, panel.months.astype(str))
        factor, _ = calendar_factors(late, roll.industries.get_indexer(panel.industries)[panel.industry[cells]], days)
        late = late.assign(sales=late.sales * factor)[panel.due[cells] & np.isfinite(factor)]
    return late[[*KEY, "sales", "received"]]
