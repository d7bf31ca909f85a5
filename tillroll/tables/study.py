"""Runs the nonresponse study on months that the warehouse holds."""

import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.advance.study import simulate
from tillroll.runtime.context import Context
from tillroll.tables.advance_history import load_history

DRAWS = 500


def study(run: Context, first: pd.Period, last: pd.Period) -> pd.DataFrame:
    """A row for each month, industry and method. Each month's industry model is fitted to the months before it."""
    start = pd.Period(run.query("SELECT min(month) AS month FROM core_units").month[0], "M")
    if first <= start:
        raise Refusal(f"The survey's returns begin in {start}, so the study can begin in {start + 1}.")
    parts = []
    for month in pd.period_range(first, last):
        history = load_history(run, month)[0]
        parts.append(simulate(history, [len(history.months) - 1], draws=DRAWS, seed=run.settings.seed))
    table = pd.concat(parts, ignore_index=True)
    return table.assign(industry=[run.hierarchy.industries[position] for position in table.industry])
