"""Finds returns keyed a thousand times too large or too small."""

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, group_medians, group_sums, lower_median, sorted_within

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
    hints = np.vstack([past.T, witnesses.T]).copy()  # by column, along which numpy reduces far more quickly
    hints[hints <= 0] = np.nan
    expected, past = lower_median(hints.T), hints[: past.shape[1]].T
    positive = np.where(current > 0, current, np.nan)
    highest, lowest, seen = np.fmax.reduce(past, axis=1), np.fmin.reduce(past, axis=1), np.isfinite(past).sum(axis=1)

    rounded = positive % 1000 == 0
    others, own = group_sums(industry, current > 0) - 1, np.zeros(len(current))
    own[rounded] = (past[rounded] % 1000 == 0).sum(axis=1) / np.maximum(seen[rounded], 1)
    telltale = rounded & (group_sums(industry, rounded) - 1 < ROUNDERS * others) & (own < ROUNDERS)

    near, wide = (
        _lower_quantiles(positive, group, (0.5, 0.75, 0.999))
        for group in (np.where(certain, industry, industry.max() + 1 + stratum), industry)
    )
    middle, large, largest = np.where(np.isnan(near), wide, near)
    alone = np.isnan(expected)
    expected = np.where(alone, np.where(certain, largest, middle), expected)
    outlandish = current > np.where(alone, SUSPECT * largest, BEYOND_PEERS * large)
    clear = (current > CLEAR * expected) & ~(current < SUSPECT * highest) & (outlandish | (certain & ~alone))
    # A dormant unit that wakes is borne out by its tax figure or its next return, and is of a size that its peers have.
    clear &= ~((SUSPECT * witnesses > current[:, None]).any(axis=1) & (current < SUSPECT * largest))
    suspect = telltale & (current > SUSPECT * expected) & ~(current < BEYOND_PEERS * np.where(alone, largest, highest))

    steady = (seen >= 3) & (lowest > expected / 3)
    dwarfed = steady & (1000 * current > expected / NEAR) & (1000 * current < expected * NEAR)
    return np.select([clear | suspect, dwarfed], [1e-3, 1e3], 1.0)


def tax_as_sales(current: Floats, tax: Floats, industry: Ints) -> Floats:
    """Tax figures times their industry's median ratio of sales to tax."""
    ratio = np.where(current > 0, current, np.nan) / np.where(tax > 0, tax, np.nan)
    enough = group_sums(industry, np.isfinite(ratio)) >= 3
    return tax * np.where(enough, group_medians(industry, ratio), group_medians(0 * industry, ratio))


def _lower_quantiles(values: Floats, group: Ints, shares: tuple[float, ...]) -> Floats:
    """Shares x values: the quantiles of each one's group, leaving out NaN; NaN where the group has under two.

    A quantile is its lower neighbour, so that one wrong value cannot raise the mark that it is measured against.
    """
    ranked = sorted_within(group, values)
    sizes, known = np.bincount(group), np.bincount(group, np.isfinite(values))
    places = sizes.cumsum() - sizes + (np.outer(shares, known - 1)).astype(int)
    return np.where(known > 1, ranked[places], np.nan)[:, group]
