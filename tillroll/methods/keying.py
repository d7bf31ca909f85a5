"""Finds returns keyed a thousand times too large or too small."""

import warnings

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints

CLEAR = 200  # this many times the expected value is nearer a keying error than any true change
SUSPECT = 20  # this many times is enough when the value also ends in 000, which its kind seldom does
ROUNDERS = 0.25  # trailing zeros mean nothing where this share of values have them
BEYOND_PEERS = 3  # a clear error is also this many times its stratum's large values
NEAR = 1.5  # a value too small must come within this factor of a steady unit's level when multiplied


def keying_factors(
    current: Floats, past: Floats, witnesses: Floats, industry: Ints, stratum: Ints, certain: Bools
) -> Floats:
    """What each of a month's values must be multiplied by: 1, or a thousandth or a thousand where that is clear.

    `past` holds each unit's edited values of the last year or so, and `witnesses` other hints of its size, such as its
    tax figure on the scale of sales and its later returns. The expected value is the median of all that are positive,
    so one missing, zero or wrong month does not matter. A unit with none is compared with its stratum, and a certainty
    unit, which may truly dwarf the others, with the largest unit of its industry.
    """
    past = np.where(past > 0, past, np.nan)
    hints = np.column_stack([past, np.where(witnesses > 0, witnesses, np.nan)])
    expected = _lower_median(hints)
    positive = pd.Series(np.where(current > 0, current, np.nan))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of units that have no past
        highest, lowest = np.nanmax(past, axis=1), np.nanmin(past, axis=1)
        own_rounding = np.nansum(past % 1000 == 0, axis=1) / np.isfinite(past).sum(axis=1)

    rounded = (positive % 1000 == 0).astype(float).where(positive.notna())
    by_industry = rounded.groupby(industry)
    others_rounding = (by_industry.transform("sum") - rounded) / (by_industry.transform("count") - 1)
    telltale = ((rounded == 1) & (others_rounding < ROUNDERS) & ~(own_rounding >= ROUNDERS)).to_numpy()

    def peers(quantile: float) -> Floats:
        # The lower neighbour, so that one wrong value cannot raise the mark that it is measured against.
        def mark(group: Ints) -> pd.Series:
            grouped = positive.groupby(group)
            marks = grouped.quantile(quantile, interpolation="lower").where(grouped.count() > 1)
            return pd.Series(marks.reindex(group).to_numpy())

        return mark(np.where(certain, -1 - industry, stratum)).fillna(mark(industry)).to_numpy()

    alone, largest = np.isnan(expected), peers(0.999)
    expected = np.where(alone, np.where(certain, largest, peers(0.5)), expected)
    outlandish = current > np.where(alone, SUSPECT * largest, BEYOND_PEERS * peers(0.75))
    clear = (current > CLEAR * expected) & ~(current < SUSPECT * highest) & (outlandish | (certain & ~alone))
    # A dormant unit that wakes is borne out by its tax figure or its next return, and is of a size that its peers have.
    clear &= ~((SUSPECT * witnesses > current[:, None]).any(axis=1) & (current < SUSPECT * largest))
    suspect = telltale & (current > SUSPECT * expected) & ~(current < BEYOND_PEERS * np.where(alone, largest, highest))

    steady = (np.isfinite(past).sum(axis=1) >= 3) & (lowest > expected / 3)
    dwarfed = steady & (1000 * current > expected / NEAR) & (1000 * current < expected * NEAR)
    return np.select([clear | suspect, dwarfed], [1e-3, 1e3], 1.0)


def tax_as_sales(current: Floats, tax: Floats, industry: Ints) -> Floats:
    """Tax figures times their industry's median ratio of sales to tax."""
    ratio = pd.Series(np.where(current > 0, current, np.nan) / np.where(tax > 0, tax, np.nan))
    grouped = ratio.groupby(industry)
    return tax * grouped.transform("median").where(grouped.transform("count") >= 3, ratio.median()).to_numpy()


def _lower_median(values: Floats) -> Floats:
    """Of each row, leaving out NaN. Between a right value and one a thousand times larger, it takes the right one."""
    middle = np.maximum(np.isfinite(values).sum(axis=1) - 1, 0) // 2
    return np.sort(values, axis=1)[np.arange(len(values)), middle]
