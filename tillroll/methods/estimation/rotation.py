"""A composite estimator, so that a total does not jump when one sampled firm replaces another."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, sums_by
from tillroll.methods.panel import Panel
from tillroll.methods.sampling.design import CERTAIN

LEAST = 0.1  # of the weighted total, below which what is carried cannot take it


@dataclass(frozen=True)
class Replacements:
    """Units x months: the share of a unit's weight that replaces others in a month, or is replaced in the next."""

    entering: Floats
    leaving: Floats


def replacements(panel: Panel, rotating: Bools) -> Replacements:
    """In a stratum that rotates, as much weight is replaced as both enters and leaves. The rest is births or deaths.

    A firm that only moves, a certain firm, and one that takes part in a succession replace nobody.
    """
    entering, leaving = np.zeros((2, *panel.due.shape))
    open_to_it = rotating & (panel.weight > CERTAIN)
    if open_to_it.any():
        firm, strata = panel.spread(pd.factorize(panel.table.firm_id)[0], -1), panel.stratum.max() + 1

        def side(month: int, other: int) -> tuple[Ints, Floats]:
            """The units whose firms are sampled in one month and not in the other, and their weight by stratum."""
            own = open_to_it[:, month] & ~panel.due[:, other] & ~panel.lineage.involved(max(month, other), len(firm))
            units = np.flatnonzero(own)
            units = units[~np.isin(firm[units, month], firm[:, other])]
            firms = units[np.unique(firm[units, month], return_index=True)[1]]
            return units, sums_by(panel.stratum[firms, month], panel.weight[firms, month], strata)

        for month in range(1, len(panel.months)):
            (new, came), (gone, went) = side(month, month - 1), side(month - 1, month)
            replaced = np.minimum(came, went)
            entering[new, month] = replaced[panel.stratum[new, month]] / came[panel.stratum[new, month]]
            leaving[gone, month - 1] = replaced[panel.stratum[gone, month - 1]] / went[panel.stratum[gone, month - 1]]
    return Replacements(entering, leaving)


def carried_on(
    carried: Floats, growth: Floats, leaving: Floats, entering: Floats, weighted: Floats, keep: float
) -> Floats:
    """This month's offset to the weighted total, from last month's.

    The firms replaced are moved on with the units that stay, and take the place of those that replace them. Only
    `keep` of the offset lasts each month, so the total comes back to the sample that it has.
    """
    offset = keep * (growth * (carried + leaving) - entering)
    return np.where(weighted > 0, np.maximum(offset, (LEAST - 1) * weighted), 0)


def offsets(weighted: Floats, growth: Floats, leaving: Floats, entering: Floats, keep: float) -> Floats:
    """For months along the first axis. `leaving` is in the last month of the firms replaced."""
    carried = np.zeros(weighted.shape)
    for month in range(1, len(weighted)) if entering.any() or leaving.any() else ():
        before = carried[month - 1], growth[month], leaving[month - 1]
        carried[month] = carried_on(*before, entering[month], weighted[month], keep)
    return carried
