"""Edits a survey's returns month by month, so that a later month never changes an earlier one's edits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tillroll.methods.common import Bools, Floats, Ints, members_of
from tillroll.methods.editing.hb import hidiroglou_berthelot
from tillroll.methods.editing.keying import keying_factors, tax_as_sales

MEMORY = 13  # months of a unit's past that the keying check looks at


@dataclass(frozen=True)
class Returns:
    """Arrays of units x months. Missing values are NaN."""

    values: Floats
    decided: Bools  # an analyst has settled the value, so no edit touches it
    tax: Floats
    later: Floats  # x 2: the unit's next two returns, as far as they were known when the month closed
    stratum: Ints
    certain: Bools
    industry: Ints


@dataclass(frozen=True)
class Edited:
    values: Floats
    failed: NDArray[np.object_]  # "", "low", "high" or "thousandfold"


def edit_returns(returns: Returns, *, u: float, a: float, c: float, earlier: Floats | None = None) -> Edited:
    """Rescales clear keying errors, then flags unusual changes by industry. A flagged change is kept.

    `earlier` has the units' edited values in the months before these.
    """
    known = np.hstack([np.full((len(returns.values), MEMORY), np.nan), returns.values])
    if earlier is not None:
        known[:, max(MEMORY - earlier.shape[1], 0) : MEMORY] = earlier[:, -MEMORY:]
    values, failed = known[:, MEMORY:], np.full(returns.values.shape, "", dtype=object)
    for month in range(values.shape[1]):
        rows = np.flatnonzero(np.isfinite(values[:, month]))
        if not len(rows):
            continue
        current, industry, free = values[rows, month], returns.industry[rows, month], ~returns.decided[rows, month]
        past = known[rows, month : month + MEMORY]
        witnesses = np.column_stack(
            [tax_as_sales(current, returns.tax[rows, month], industry), returns.later[rows, month]]
        )
        factors = keying_factors(
            current, past, witnesses, industry, returns.stratum[rows, month], returns.certain[rows, month]
        )
        current = np.where(free, np.where(factors < 1, current / 1000, current * factors), current)
        values[rows, month] = current
        for members in members_of(industry):
            flags = hidiroglou_berthelot(past[members, -1], current[members], u=u, a=a, c=c).flag
            flagged = free[members] & (flags != "")
            failed[rows[members[flagged]], month] = flags[flagged]
        failed[rows[free & (factors != 1)], month] = "thousandfold"
    return Edited(values, failed)
