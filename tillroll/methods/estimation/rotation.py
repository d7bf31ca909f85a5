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


@dataclass(frozen=True)
class Movement:
    """Industries x months: how a weighted total follows from last month's. The columns of `core_totals` say how."""

    weighted: Floats
    carried: Floats
    growth: Floats
    continuing: Floats
    joined: Floats
    entering: Floats
    leaving: Floats

    @property
    def composite(self) -> Floats:
        return self.weighted + self.carried

    @property
    def turnover(self) -> Floats:
        return np.where(self.continuing > 0, self.composite - self.growth * _before(self.composite), 0)


def _before(totals: Floats) -> Floats:
    return np.pad(totals[:, :-1], ((0, 0), (1, 0)))


def movement_of(panel: Panel, values: Floats, excess: Floats, replaced: Replacements, keep: float) -> Movement:
    """From values of units x months, and the part of each that is an excess over its weight."""
    ordinary = values - excess
    previous = panel.previous(ordinary)
    weighted, continuing = panel.totals(values), panel.totals(previous)
    now = panel.totals(np.where(np.isnan(previous), np.nan, ordinary))
    growth = np.divide(now, continuing, out=np.ones(now.shape), where=continuing > 0)
    entering, leaving = panel.totals(ordinary * replaced.entering), panel.totals(ordinary * replaced.leaving)
    carried = offsets(weighted.T, growth.T, leaving.T, entering.T, keep).T
    return Movement(weighted, carried, growth, continuing, weighted - now, entering, _before(leaving))


def surprises(panel: Panel, values: Floats, growth: Floats) -> Floats:
    """Units x months: how far each unit that stayed is from last month's value moved by its industry's growth."""
    return values - panel.previous(values) * growth[panel.industry, np.arange(len(panel.months))]
