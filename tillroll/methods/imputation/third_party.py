"""Sums a third party's series by group, so that a gap, a slip or a newly covered store is not taken for sales."""

from functools import partial

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, group_medians, group_sums, sums_by
from tillroll.methods.imputation.records import quotient

GAP = 3  # months for which a missing series is filled in
WHOLE = 0.95  # the share of a group's series that stands for all of them
SLIP = 6  # a series that moves this many times as far as its group has a digit too many or too few


def steady_sums(sales: Floats, group: Ints, new: Bools, closed: Bools, groups: int) -> Floats:
    """Groups x months, NaN where none of a group's series has a figure. The arrays are series x months.

    A series that is missing moves with the rest of its group unless it has `closed`. One that appears is growth only
    if it is `new`; otherwise the group's sum is rescaled so that it does not jump.
    """
    sums, scale = np.full((groups, sales.shape[1]), np.nan), np.ones(groups)
    last, age = np.full(len(sales), np.nan), np.full(len(sales), GAP)
    for month in np.flatnonzero(np.isfinite(sales).any(axis=0)):
        own = group[:, month]
        total = partial(sums_by, own, groups=groups)
        last = np.where((age < GAP) & ~closed[:, month], last, np.nan)
        change = quotient(sales[:, month], last)
        usual = np.where(group_sums(own, np.isfinite(change)) > 2, group_medians(own, change), 1)
        slipped = (change > 0) & (usual > 0) & ((change > SLIP * usual) | (SLIP * change < usual))
        now = np.where(slipped, np.nan, sales[:, month])
        matched = np.isfinite(now + last)
        growth = quotient(total(now * matched), total(last * matched))
        filled = np.where(np.isnan(now), last * growth[own], now)
        added = total(now * (np.isnan(last) & ~new[:, month]))
        scale *= np.where(np.isfinite(growth), np.nan_to_num(1 - quotient(added, total(filled)), nan=1), 1)
        gaps = total(np.isnan(filled) & (last > 0))
        sums[:, month] = np.where((total(np.isfinite(now)) > 0) & (gaps == 0), scale * total(filled), np.nan)
        last, age = np.where(np.isnan(filled), last, filled), np.where(np.isnan(now), age + 1, 0)
    return sums


def wholly_seen(sales: Floats, group: Ints, trading: Bools, groups: int) -> Bools:
    """Groups x months: nearly all the series that are trading have had a figure by then. No later month has a say."""
    seen = np.logical_or.accumulate(np.isfinite(sales), axis=1)
    by_month = zip(group.T, (seen & trading).T, trading.T, strict=True)
    shares = [quotient(sums_by(own, some, groups), sums_by(own, every, groups)) for own, some, every in by_month]
    return np.column_stack(shares) >= WHOLE
