"""What else is known of a unit's sales in a month. Arrays are units x months, with NaN where there is nothing."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from tillroll.methods.common import Floats, Ints

RECENT, YEAR = 3, 12  # months


def industry_index(reported: Floats, industry: Ints) -> Floats:
    """For each unit, its industry's median change from month to month, chained. No one return can move it far."""
    changes = pd.DataFrame(_ratio(reported, shifted(reported, 1)))
    return changes.groupby(industry).transform("median").fillna(1).cumprod(axis=1).to_numpy()


def usual_values(used: Floats, index: Floats) -> Floats:
    """The median of the unit's last three months, each moved with its industry."""
    return _median_before(used / index, RECENT) * index


def as_sales(other: Floats, reported: Floats, industry: Ints) -> Floats:
    """Tax or third-party figures times the unit's ratio of sales to them in the year before, else its industry's."""
    sales, given = np.full(other.shape, np.nan), np.isfinite(other).any(axis=1)
    ratios = _ratio(reported[given], other[given])
    own, peers = _median_before(ratios, YEAR), pd.DataFrame(ratios).groupby(industry[given]).transform("median")
    sales[given] = other[given] * np.where(np.isnan(own), peers, own)
    return sales


def next_return(reported: Floats, index: Floats) -> Floats:
    """The return of the month after, moved back with the industry."""
    return shifted(reported / index, -1) * index


def own_season(reported: Floats, usual: Floats) -> Floats:
    """The usual value, times as much as the unit exceeded its usual value a year before."""
    return usual * shifted(_ratio(reported, usual), YEAR)


def shifted(values: Floats, months: int) -> Floats:
    """Each month gets the value of that many months before."""
    return pd.DataFrame(values).shift(months, axis=1).to_numpy()


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=(top > 0) & (bottom > 0))


def _median_before(values: Floats, months: int) -> Floats:
    """Of the given number of months before each. This is `nanmedian`, which is too slow on so many short rows."""
    padded = np.pad(values[:, :-1], ((0, 0), (months, 0)), constant_values=np.nan)
    ordered = np.sort(sliding_window_view(padded, months, axis=1), axis=2).ravel()
    seen = np.pad(np.isfinite(padded).cumsum(axis=1), ((0, 0), (1, 0)))
    count, first = seen[:, months:] - seen[:, :-months], months * np.arange(values.size).reshape(values.shape)
    return (ordered[first + np.maximum(count - 1, 0) // 2] + ordered[first + count // 2]) / 2
