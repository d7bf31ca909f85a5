"""From the link of the units that stay in the sample to the change of an industry's whole level."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats
from tillroll.methods.estimation.rotation import carried_on

SHUT = 0.1  # a month with under this share of an industry's usual sales is no base for a link


def whole_link(links: Floats, now: pd.Series, before: pd.Series, keep: float) -> Floats:
    """The estimator of the preliminary month, with each link in place of the growth of the units that stay.

    `now` and `before` are the industry's rows of `core_totals`. Known births, deaths, moves and new weights thus count
    as they will a month later.
    """
    weighted = links * now.continuing + now.joined
    carried = carried_on(before.carried, links, now.leaving, now.entering, weighted, keep)
    return (weighted + carried) / (before.weighted + before.carried)


def can_be_linked(totals: pd.DataFrame, month: pd.Period) -> bool:
    """From an industry's rows of `core_totals`, by month: whether last month has sales enough to link to."""
    if str(month - 1) not in totals.index:
        return False
    before, usual = totals.loc[str(month - 1)], totals.weighted[str(month - 13) : str(month - 1)].median()
    return min(before.weighted + before.carried, totals.continuing[str(month)]) > max(SHUT * usual, 0)


def like_for_like(levels: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    """Months x industries: the levels without the steps that changes of the sample made. The last stay as they are.

    `totals` has rows of `core_totals`. A unit's share of these levels is steady when another unit comes or goes.
    """
    excess, weighted, carried, growth, turnover = (
        totals.pivot(index="month", columns="industry", values=name).reindex_like(levels)
        for name in ("excess", "weighted", "carried", "growth", "turnover")
    )
    ordinary = levels * (1 - (excess / (weighted + carried)).fillna(0))
    step = ordinary / (ordinary.shift() * growth)
    changed = (turnover.abs() > 1e-9 * weighted) & (step > 0) & np.isfinite(step)
    return ordinary * step.where(changed, 1).iloc[::-1].cumprod().iloc[::-1].shift(-1, fill_value=1)
