"""Lays out the units' past for the advance estimate and for its study."""

from functools import partial

import numpy as np
import pandas as pd

from tillroll.methods.advance.deck import History
from tillroll.methods.advance.industry import IndustryModel, fit_industry
from tillroll.methods.common import as_matrix, positions
from tillroll.methods.seasonal.model import holidays_of
from tillroll.runtime.context import Context, Job
from tillroll.warehouse import sql

DEPTH = 48  # months of the units' past that forecasts draw on


def load_history(run: Context, month: pd.Period) -> tuple[History, pd.Index, list[str]]:
    """For work on a month: the history, its units, and each industry's model in words.

    The industry models are fitted to the months before it.
    """
    industries, months = list(run.hierarchy.industries), pd.period_range(month - DEPTH, month)
    linked = run.read("core_linked", "industry, month, estimate").pivot(
        index="month", columns="industry", values="estimate"
    )
    linked = linked.set_axis(pd.PeriodIndex(linked.index, freq="M"))[industries]
    holidays = holidays_of(run.settings.calendar.country)
    jobs = [Job(code, {"series": linked[code].loc[: month - 1], "holidays": holidays}) for code in industries]
    fits = run.compute(fit_industry, jobs, "models", cluster=True)

    rows = run.query(sql("advance_history"), first=str(months[0]), last=str(month))
    unit, names = pd.factorize(rows.unit_id, sort=True)
    column = positions(rows.month, months.astype(str))
    spread = partial(as_matrix, (len(names), len(months)), (unit, column))
    sample, in_force = np.full(len(months), -1), rows.weight.notna().to_numpy()
    sample[column[in_force]] = pd.factorize(rows.sample_id)[0][in_force]
    history = History(
        months,
        sample,
        spread(rows.value, np.nan),
        reported=spread(rows.reported, False),
        in_base=spread(rows.in_base, False),
        early=spread(rows.early, False),
        weight=spread(rows.weight, np.nan),
        advance_weight=spread(rows.advance_weight, np.nan),
        industry=pd.Index(industries).get_indexer(rows.groupby(unit).industry.last()),
        levels=linked.reindex(months).to_numpy().T,
        models=[fit if isinstance(fit, IndustryModel) else None for fit in fits],
    )
    described = [
        f"none: {fit}" if isinstance(fit, str) else f"{' '.join(fit.regressors)}; AR {fit.phi1:.2f}, {fit.phi12:.2f}"
        for fit in fits
    ]
    return history, names, described
