"""Decides which figures may not be published: D to protect a firm, S for poor quality."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import sparse

from tillroll.methods.common import Bools, Floats
from tillroll.methods.disclosure.cells import FEWEST_FIRMS, exposed, protect, sensitive, sum_equations
from tillroll.methods.hierarchy import TOTAL, Hierarchy
from tillroll.methods.replicated import LAGS
from tillroll.schemas.settings import Settings

ALL = "\0all"  # the margin of the state table, which is the national figure


class Exposure(RuntimeError):
    """The audit found a protected cell that could be worked out."""


def shift(months: pd.Series, by: int) -> pd.Series:
    distinct = months.unique()
    return months.map(dict(zip(distinct, (pd.PeriodIndex(distinct, freq="M") + by).astype(str), strict=True)))


def _hidden(equations: sparse.csr_array, cells: pd.DataFrame, p: float, cost: Floats, also: Bools) -> Bools:
    """`cells` has total, first, second and firms. `also` marks cells that are hidden already."""
    total, first, second, firms = (
        cells[name].fillna(0).to_numpy(float) for name in ("total", "first", "second", "firms")
    )
    primary = sensitive(total, first, second, np.where(cells.firms.isna(), FEWEST_FIRMS, firms), p) | also
    if not primary.any():
        return primary
    need = np.clip(p / 100 * first - (total - first - second), 0.01 * total, total)
    primary &= need > 0
    hidden = protect(equations, total, primary, need, cost)
    if exposed(equations, total, hidden, primary, need):
        raise Exposure
    return hidden | also


def national_disclosure(
    national: pd.DataFrame,
    largest: pd.DataFrame,
    hierarchy: Hierarchy,
    p: float,
    also: Collection[tuple[str, str]] = (),
) -> set[tuple[str, str]]:
    """The (industry, month) of every level that is hidden, adjusted or not.

    A cell's cost is its size over the whole series, so the same neighbour protects an industry month after month.
    """
    levels = national.query("measure == 'level' and adjustment == 'unadjusted'").merge(largest, how="left")
    cells = levels.assign(
        total=levels.estimate, first=levels["first"] * levels.estimate, second=levels.second * levels.estimate
    )
    codes = pd.Index(hierarchy.codes)
    equations = sum_equations(codes, dict(hierarchy.aggregates.items()))
    size = levels.groupby("industry").estimate.mean()[codes].to_numpy() * np.where(codes == TOTAL, 100, 1) + 1
    found: set[tuple[str, str]] = set()
    for month, own in cells.groupby("month"):
        hidden = _hidden(
            equations,
            own.set_index("industry").loc[codes],
            p,
            size,
            np.array([(code, month) in also for code in codes]),
        )
        found |= {(code, str(month)) for code in codes[hidden]}
    return found


def state_disclosure(
    state: pd.DataFrame, firms: pd.DataFrame, national: set[tuple[str, str]], settings: Settings
) -> set[tuple[str, ...]]:
    """The (industry, area, month) of every hidden level.

    The paper's release gives changes only. No sum ties those together, so complements are needed only where levels
    are published too; then each month is one table, with the national figures as its margin. A national figure
    that must be hidden for the table's sake is added to `national`.
    """
    key, p = ["industry", "area", "month"], settings.disclosure.p
    firms = pd.concat([firms, firms.groupby([*key[1:], "firm_id"], as_index=False).sales.sum().assign(industry=TOTAL)])
    ranked = firms[firms.sales > 0].sort_values("sales", ascending=False)
    first, pair = ranked.groupby(key).sales.first(), ranked.groupby(key).head(2).groupby(key).sales.sum()
    largest = pd.DataFrame({"first": first, "second": pair - first, "firms": ranked.groupby(key).size()})
    cells = state[state.measure == "level"].set_index(key).estimate.rename("total").to_frame().join(largest)
    if "level" not in settings.state.publish:
        known = cells.dropna()
        total, first, second, count = known[["total", "first", "second", "firms"]].to_numpy(float).T
        return set(known.index[sensitive(total, first, second, count, p)])
    found: set[tuple[str, ...]] = set()
    for month, own in cells.groupby("month"):
        own = own.droplevel("month")
        margins = own.groupby("industry")[["total"]].sum().assign(area=ALL).set_index("area", append=True)
        table = pd.concat([own, margins])
        sums: dict[object, list[object]] = {(code, ALL): list(rows.index) for code, rows in own.groupby("industry")}
        parts = own.drop(TOTAL, level="industry")
        sums |= {(TOTAL, area): list(rows.index) for area, rows in parts.groupby("area")}
        margin = table.index.get_level_values("area") == ALL
        also = np.array([area == ALL and (code, month) in national for code, area in table.index])
        cost = (table.total.to_numpy() + 1) * np.where(margin, 1e3, 1)
        hidden = _hidden(sum_equations(table.index, sums), table, p, cost, also)
        for code, area in table.index[hidden]:
            found |= {(code, area, str(month))}
            if area == ALL:
                national.add((code, str(month)))
    return found


def marks(figures: pd.DataFrame, keys: list[str], hidden: set, poor: set, settings: Settings) -> pd.Series:
    """D, S or blank for each row. A change takes the mark of either level, which it would otherwise give away."""
    rules, level = settings.publication, figures.measure == "level"

    def among(cells: set) -> pd.Series:
        inside = pd.Series(False, figures.index)
        if not cells:
            return inside
        for lag, rows in [(0, figures), *((lag, figures[figures.measure == measure]) for measure, lag in LAGS.items())]:
            index = pd.MultiIndex.from_frame(rows[keys].assign(month=shift(rows.month, -lag)))
            inside[rows.index[index.isin(list(cells))]] = True
        return inside

    vague = np.where(level, 100 * figures.se > rules.max_cv * figures.estimate, figures.se > rules.max_change_se)
    return pd.Series(np.select([among(hidden), vague | among(poor)], ["D", "S"], ""), figures.index)


def poorly_reported(totals: pd.DataFrame, hierarchy: Hierarchy, release: str, least: float) -> set[tuple[str, str]]:
    """Preliminary and later levels of which too little was reported."""
    totals = totals[totals.in_force & (totals.month < release)].assign(reported=lambda t: t.estimate * t.reported_share)
    sums = totals.merge(hierarchy.membership()).groupby(["code", "month"])[["reported", "estimate"]].sum()
    return set(sums.index[100 * sums.reported < least * sums.estimate])


def blanked(figures: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The public view of a table with `mark`: the given columns, blank where marked, and the mark as its flag."""
    shown = figures[columns].copy()
    numbers = shown.select_dtypes("number").columns
    shown.loc[figures.mark != "", numbers] = np.nan
    return shown.assign(flag=figures.mark)
