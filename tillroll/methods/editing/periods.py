"""Returns for four or five weeks: their conversion to the calendar month, and the error that it leaves."""

from functools import partial

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, generator, sums_by
from tillroll.methods.imputation.ratio import Panel

PERIOD_DAYS = (21, 42)  # the reporting periods that can stand for a month
USUAL_ERROR, PRIOR_MONTHS = 0.02, 3  # the relative error of a conversion, and the months of record that it counts for
DECAY = 0.97  # of a past month's weight


def period_factors(month: pd.Series, start: pd.Series, end: pd.Series) -> Floats:
    """What converts a reporting period to its calendar month, by days; 1 where no period is given.

    NaN for a period that cannot stand for the month: too short, too long, or mostly outside it.
    """
    factors = np.ones(len(month))
    given = (start.notna() & end.notna()).to_numpy()
    start, end, first = start[given], end[given], pd.to_datetime(month[given], format="%Y-%m")
    last = first + pd.offsets.MonthEnd(0)
    days = (end - start).dt.days + 1
    inside = (end.where(end < last, last) - start.where(start > first, first)).dt.days + 1
    factors[given] = (first.dt.days_in_month / days).where(days.between(*PERIOD_DAYS) & (2 * inside >= days))
    return factors


def conversion_cv(panel: Panel, converted: Bools) -> Floats:
    """Industries x months: the relative error of a total that comes of converting periods by their count of days.

    Days differ, and firms close their books on the same ones, so the error does not average out. Its size is how far
    the converted units' monthly change has strayed so far from that of the others, beyond the others' own noise.
    """
    values, industries = np.nan_to_num(panel.observed) * panel.weight[:, None], len(panel.parents)
    squares, count = np.full(industries, PRIOR_MONTHS * USUAL_ERROR**2), np.full(industries, float(PRIOR_MONTHS))
    cv = np.zeros((industries, values.shape[1]))
    sums = partial(sums_by, panel.industry, groups=industries)

    with np.errstate(invalid="ignore", divide="ignore"):
        for month in np.flatnonzero(converted[:, 1:].any(axis=0)) + 1:
            now, before, own = values[:, month], values[:, month - 1], converted[:, month]
            matched = panel.base[:, month] & panel.base[:, month - 1]
            theirs, others = (sums(now * among) / sums(before * among) for among in (matched & own, matched & ~own))
            residual = np.nan_to_num(now - others[panel.industry] * before) * (matched & ~own)
            noise = sums(residual**2) / sums(now * (matched & ~own)) ** 2
            # A change holds the errors of two months, which share a boundary: three times the variance of one.
            excess = (np.log(theirs / others) ** 2 - noise) / 3
            seen = np.isfinite(excess)
            squares, count = np.where(seen, [DECAY * squares + excess, DECAY * count + 1], [squares, count])
            cv[:, month] = np.nan_to_num(sums(now * own) / sums(now)) * np.sqrt(np.maximum(squares, 0) / count)
    return cv


def conversion_draws(seed: int, months: pd.PeriodIndex, replicates: int) -> Floats:
    """Months x replicates, of variance 1 and alike for all industries. What one month gains, the next one loses."""
    ends = [generator(seed, "periods", month).standard_normal(replicates) for month in (months[0] - 1, *months)]
    return np.diff(ends, axis=0) / np.sqrt(2)
