"""Lays out the units' past for the advance estimate and for its study."""

import numpy as np
import pandas as pd

from tillroll.methods.advance.deck import History
from tillroll.methods.advance.industry import IndustryModel, fit_industry
from tillroll.methods.advance.level import like_for_like
from tillroll.methods.common import Bools, Ints, positions
from tillroll.methods.panel import Panel
from tillroll.methods.seasonal.model import holidays_of
from tillroll.runtime.context import Context, Job
from tillroll.timetable import due_date
from tillroll.warehouse import sql

DEPTH = 48  # months of the units' past that forecasts draw on


def load_history(run: Context, month: pd.Period) -> tuple[History, Panel, list[str]]:
    """For work on a month: the history, the panel of its units, and each industry's model in words.

    The industry models are fitted to the months before it.
    """
    industries, months = pd.Index(run.hierarchy.industries), pd.period_range(month - DEPTH, month)
    levels, holidays = _levels(run), holidays_of(run.settings.calendar.country, run.settings.seasonal.dates)
    jobs = [
        Job(code, {"series": _last_run(levels[code].loc[: month - 1]), "holidays": holidays}) for code in industries
    ]
    fits = run.compute(fit_industry, jobs, "models", cluster=True)

    rows = run.query(sql("advance_history"), first=str(months[0]), last=str(month))
    panel = Panel.of(rows, months, run.read("core_successions"))
    values, marks = panel.spread("value"), np.dstack([panel.spread(name, False) for name in ("reported", "in_base")])
    for column, handover in sorted(panel.lineage.handovers.items()):  # a successor takes over its predecessors' past
        values[:, :column] = handover.carried(values[:, :column])
        marks[:, :column] = np.isfinite(handover.carried(np.where(marks[:, :column], 0, np.nan)))
        marks[np.setdiff1d(handover.units, handover.successors), :column] = False
    history = History(
        months,
        _samples_in_force(panel),
        values,
        reported=marks[..., 0],
        in_base=marks[..., 1],
        early=panel.spread("early", False),
        weight=np.where(panel.in_force, panel.weight, np.nan),
        advance_weight=np.where(panel.in_force, panel.spread("advance_weight"), np.nan),
        industry=industries.get_indexer(panel.industries)[panel.industry[:, -1]],
        levels=levels.reindex(months).to_numpy().T,
        models=[fit if isinstance(fit, IndustryModel) else None for fit in fits],
        informed=panel.spread("informed", False),
        unforeseen=_unforeseen(run, panel),
    )
    described = [
        f"none: {fit}" if isinstance(fit, str) else f"{' '.join(fit.regressors)}; AR {fit.phi1:.2f}, {fit.phi12:.2f}"
        for fit in fits
    ]
    return history, panel, described


def _samples_in_force(panel: Panel) -> Ints:
    """By month: a number for the sample, or -1."""
    row = np.where(panel.in_force, panel.row, -1).max(axis=0)
    return np.where(row >= 0, pd.factorize(panel.table.sample_id.iloc[row])[0], -1)


def _levels(run: Context) -> pd.DataFrame:
    """Months x industries, like for like, and missing where an industry is not covered."""
    linked = run.read("core_linked", "industry, month, CASE WHEN covered THEN estimate END AS estimate")
    linked = linked.pivot(index="month", columns="industry", values="estimate")
    levels = like_for_like(linked[list(run.hierarchy.industries)], run.query("FROM core_totals WHERE in_force"))
    return levels.set_axis(pd.PeriodIndex(levels.index, freq="M"))


def _last_run(levels: pd.Series) -> pd.Series:
    """The months after the last that is missing."""
    return levels[levels.isna()[::-1].cumsum()[::-1] == 0]


def _unforeseen(run: Context, panel: Panel) -> Bools:
    """Units x months: the unit came or went in the month, and its row arrived after that month's advance was due."""
    spells, late = run.spells.dropna(subset="received"), np.zeros(panel.due.shape, dtype=bool)
    if spells.empty:
        return late
    due = pd.to_datetime([due_date(run.settings.calendar, month) for month in panel.months]).to_numpy()
    unit = positions(spells.unit_id, panel.units)
    for column, months in (("first_month", panel.months), ("last_month", panel.months - 1)):
        month = positions(spells[column], months.astype(str))
        own = (unit >= 0) & (month >= 0) & (spells.received.to_numpy() > due[month])
        late[unit[own], month[own]] = True
    return late
