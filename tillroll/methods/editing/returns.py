"""Edits a survey's returns month by month, so that a later month never changes an earlier one's edits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.methods.common import Bools, Floats, Ints, lower_median, members_of
from tillroll.methods.editing.hb import hidiroglou_berthelot
from tillroll.methods.editing.keying import keying_factors, tax_as_sales
from tillroll.methods.editing.successions import LINKS, Turnover, last_known, plain_successions, with_shares
from tillroll.methods.lineage import Handover

MEMORY = 13  # months of a unit's past that the keying check looks at
CUT = 4  # the last value of a file that may be cut short is out of line under this fraction of the unit's usual


@dataclass(frozen=True)
class Returns:
    """Arrays of units x months. Missing values are NaN."""

    values: Floats
    decided: Bools  # an analyst has settled the value, so no edit touches it
    doubtful: Bools  # it ends a file that may have been cut short
    tax: Floats
    later: Floats  # x 2: the unit's next two returns, as far as they were known when the month closed
    weight: Floats
    stratum: Ints
    certain: Bools
    industry: Ints
    turnover: Turnover


@dataclass(frozen=True)
class Bounds:
    """The parameters of Hidiroglou-Berthelot."""

    u: float
    a: float
    c: float


@dataclass(frozen=True)
class Edited:
    values: Floats
    failed: NDArray[np.object_]  # "", "low", "high", "thousandfold", "negative" or "cut"
    succeeded: Bools  # the value is 0 because a successor reports for the unit
    successions: pd.DataFrame  # unit, successor and month as positions; share and declared
    past: Floats  # the last months, as the units hold them after the successions


def edit_returns(returns: Returns, bounds: Bounds | None, past: Floats | None = None) -> Edited:
    """Follows successions, rescales clear keying errors, then flags unusual changes. A flagged change is kept.

    Without `bounds` there is no keying check and no change is flagged. `past` is that of the months before these.
    """
    values, failed = returns.values.copy(order="F"), np.full(returns.values.shape, "", dtype=object)
    past = np.full((len(values), MEMORY), np.nan) if past is None else past.copy()
    succeeded, successions = np.zeros(values.shape, dtype=bool), []
    for month in range(values.shape[1]):
        current, free = values[:, month], ~returns.decided[:, month]
        if (links := _successions(returns, month, past)) is not None:
            handover = Handover(links.unit.to_numpy(), links.successor.to_numpy(), links.share.to_numpy())
            past[handover.units] = pd.DataFrame(past[handover.units]).ffill(axis=1).to_numpy()
            past = handover.carried(past)
            successions.append(links.assign(month=month))
        absorbed = returns.turnover.absorbed(month)
        absorbed = absorbed[returns.turnover.due[absorbed, month] & np.isnan(current[absorbed])]
        absorbed = absorbed[
            (last_known(past[absorbed]) == 0) | ~np.isin(absorbed, returns.turnover.absorbed(month - 1))
        ]

        for unit in np.flatnonzero(returns.doubtful[:, month] & free):
            if not CUT * current[unit] > lower_median(past[[unit]])[0] and np.isfinite(past[unit]).any():
                current[unit], failed[unit, month] = np.nan, "cut"
        if bounds and len(rows := np.flatnonzero(np.isfinite(current))):
            current[rows], failed[rows, month] = _checked(returns, month, rows, current[rows], past[rows], bounds)
        failed[free & (current < 0), month] = "negative"
        current[absorbed], succeeded[absorbed, month] = 0, True
        past = np.column_stack([past[:, 1:], current])
    empty = pd.DataFrame({name: np.zeros(0, int) for name in (*LINKS, "month")}).assign(share=0.0, declared=True)
    return Edited(values, failed, succeeded, pd.concat([empty, *successions]), past)


def _successions(returns: Returns, month: int, past: Floats) -> pd.DataFrame | None:
    turnover, current = returns.turnover, returns.values[:, month]
    declared, died = turnover.declared_in(month), turnover.died[:, month].copy()
    died[declared[:, 0]], plain = 0, declared[:0]
    if died.any():
        undeclared = current.copy()
        undeclared[declared[:, 1]] = np.nan
        design = returns.industry[:, month], returns.certain[:, month], returns.weight[:, month]
        plain = plain_successions(died, past, undeclared, returns.later[:, month, 0], *design)
    if not len(declared) + len(plain):
        return None
    links = pd.DataFrame(np.vstack([declared, plain]), columns=LINKS)
    links = with_shares(links, last_known(past), current, turnover.was_due[:, month])
    return links.assign(declared=~links.unit.isin(plain[:, 0]))


def _checked(
    returns: Returns, month: int, rows: Ints, current: Floats, past: Floats, bounds: Bounds
) -> tuple[Floats, NDArray[np.object_]]:
    """The values of the given units after the keying check, and the edit that each has failed."""
    industry, free = returns.industry[rows, month], ~returns.decided[rows, month]
    witnesses = np.column_stack([tax_as_sales(current, returns.tax[rows, month], industry), returns.later[rows, month]])
    factors = keying_factors(
        current, past, witnesses, industry, returns.stratum[rows, month], returns.certain[rows, month]
    )
    current = np.where(free, np.where(factors < 1, current / 1000, current * factors), current)
    failed = np.full(len(rows), "", dtype=object)
    for members in members_of(industry):
        flags = hidiroglou_berthelot(past[members, -1], current[members], u=bounds.u, a=bounds.a, c=bounds.c).flag
        failed[members] = np.where(free[members], flags, "")
    failed[free & (factors != 1)] = "thousandfold"
    return current, failed
