"""Returns for periods other than the calendar month: their conversion, and the error that it leaves."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tillroll.methods.common import Bools, Floats, Ints, generator, group_medians, group_sums, sums_by
from tillroll.methods.panel import Panel

SHORTEST, LONGEST, YEAR = 21, 42, 371  # days: of a period that stands for one month, and of one that is spread
LEAST_REPORTERS = 3  # by the month, from whom an industry's pattern is taken
USUAL_ERROR, PRIOR_MONTHS = 0.02, 3  # the relative error of a conversion, and the months of record that it counts for
DECAY = 0.97  # of a past month's weight
Dates = NDArray[np.datetime64]


@dataclass(frozen=True)
class Days:
    """The relative sales of each industry (rows) on each day from `first` on."""

    first: np.datetime64
    weights: Floats

    @cached_property
    def _running(self) -> Floats:
        return np.pad(self.weights.cumsum(axis=1), ((0, 0), (1, 0)))

    def between(self, industry: Ints, start: Dates, end: Dates) -> Floats:
        """The sum from `start` to `end`, both included; 0 where they are in the wrong order."""
        low, high = (np.clip((own - self.first).astype(int), 0, self.weights.shape[1]) for own in (start, end + 1))
        return np.maximum(self._running[industry, high] - self._running[industry, low], 0)


def as_days(dates: ArrayLike | date) -> Dates:
    return np.asarray(dates).astype("datetime64[D]")


def month_ends(months: ArrayLike) -> tuple[Dates, Dates]:
    """The first and the last day of months given as YYYY-MM, or as NumPy's."""
    own = np.asarray(months).astype("datetime64[M]")
    return as_days(own), as_days(own + 1) - 1


def period_factors(days: Days, industry: Ints, month: ArrayLike, start: Dates, end: Dates) -> Floats:
    """What turns the sales of a period into those of its calendar month.

    NaN for a period that cannot stand for the month: too short, over a year, or mostly outside it.
    """
    (first, last), length = month_ends(month), (end - start).astype(int) + 1
    inside = (np.minimum(end, last) - np.maximum(start, first)).astype(int) + 1
    needed = np.where(length > LONGEST, (last - first).astype(int) + 1, length)
    whole = days.between(industry, start, end)
    usable = (length >= SHORTEST) & (length <= YEAR) & (2 * inside >= needed) & (whole > 0)
    return np.where(usable, days.between(industry, first, last) / np.where(usable, whole, 1), np.nan)


def spread_periods(
    periods: pd.DataFrame,
    month: int,
    months: pd.PeriodIndex,
    monthly: Floats,
    taken: Floats,
    industry: Ints,
    days: Days,
) -> Floats:
    """What a month takes of each long period (unit, sales, start, end); NaN if under half of the month is in it.

    `monthly` has the returns for single months, as units x `months`, and `taken` those and what earlier months have
    taken. The rest of a period goes to its other months as the industry's monthly reporters moved, else by `days`.
    """
    unit, (first, last) = periods.unit.to_numpy(), month_ends(months.astype(str))
    start, end, own = as_days(periods.start)[:, None], as_days(periods.end)[:, None], industry[unit, None]
    by_days = days.between(own, first[None], last[None])
    inside = days.between(own, np.maximum(start, first), np.minimum(end, last)) / by_days
    pattern = by_days / by_days[:, [month]]
    for other in np.flatnonzero(inside.any(axis=0)):
        change = monthly[:, other] / np.where(monthly[:, month] > 0, monthly[:, month], np.nan)
        enough = group_sums(industry, np.isfinite(change))[unit] >= LEAST_REPORTERS
        pattern[enough, other] = np.maximum(group_medians(industry, change)[unit[enough]], 0)
    known = np.isfinite(taken[unit]) & (np.arange(len(months)) != month)
    left = periods.sales.to_numpy() - np.where(known, taken[unit] * inside, 0).sum(axis=1)
    shares = np.where(inside[:, month] >= 0.5, (pattern * inside * ~known).sum(axis=1), np.nan)
    return left / shares


def conversion_cv(panel: Panel, observed: Floats, base: Bools, converted: Bools) -> Floats:
    """Industries x months: the relative error of a total that comes of converting periods.

    Days differ, and firms close their books on the same ones, so the error does not average out. Its size is how far
    the converted units' monthly change has strayed so far from that of the others, beyond the others' own noise.
    """
    industries = len(panel.industries)
    squares, count = np.full(industries, PRIOR_MONTHS * USUAL_ERROR**2), np.full(industries, float(PRIOR_MONTHS))
    cv = np.zeros((industries, len(panel.months)))

    with np.errstate(invalid="ignore", divide="ignore"):
        for month in np.flatnonzero(converted.any(axis=0)):
            industry, own = panel.industry[:, month], converted[:, month]
            sums = partial(sums_by, industry, groups=industries)
            now, before = (np.nan_to_num(observed[:, t]) * panel.weight[:, month] for t in (month, month - 1))
            matched = base[:, month] & base[:, month - 1] & (month > 0)
            theirs, others = (sums(now * among) / sums(before * among) for among in (matched & own, matched & ~own))
            residual = np.nan_to_num(now - others[industry] * before) * (matched & ~own)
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
