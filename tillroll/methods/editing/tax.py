"""Finds tax figures that neither the unit's own tax record nor its sales bear out."""

import numpy as np

from tillroll.methods.common import Floats, Ints, group_medians, lower_median

RECORD = 6  # months against which a figure is judged
LAG = 3  # months by which tax may follow sales
FAR = 5  # times the highest figure of the record, or the same fraction of its lowest
BEYOND_SALES = 4  # times what the unit's recent sales would give
STEADY = 3  # a record is steady if its highest figure is under this many times its lowest
NEAR_TEN = 0.15  # in decimal logarithms: how near a slipped digit must bring a figure to its usual size


def edit_tax(tax: Floats, sales: Floats, industry: Ints, following: Floats) -> Floats:
    """Units x months. A figure with digits too many or too few is rescaled, and any other wrong one is the usual.

    A unit's first figure is judged against the `following` one. That of a unit which has not answered may show a real
    event, so it is wrong only if a slipped digit explains it. `tax` and `sales` may begin with more months than the
    other two have: those are edited already, and serve as the record.
    """
    edited, done = tax.copy(order="F"), tax.shape[1] - industry.shape[1]
    for month in (done + np.flatnonzero(np.isfinite(tax[:, done:]).any(axis=0))).tolist():
        units = np.flatnonzero(np.isfinite(tax[:, month]))
        given, group, sold = tax[units, month], industry[units, month - done], sales[units, month]
        record = edited[units, max(month - RECORD, 0) : month]
        first = np.isfinite(record).sum(axis=1) == 0
        record = np.column_stack([record, np.where(first, following[units, month - done], np.nan)])
        highest, lowest = np.fmax.reduce(record, axis=1), np.fmin.reduce(record, axis=1)
        doubted = np.flatnonzero((highest < STEADY * lowest) & ((given > FAR * highest) | (FAR * given < lowest)))
        if not len(doubted):
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            usual = lower_median(record)
            moved, rate = (group_medians(group, _finite(given / own))[doubted] for own in (usual, sold))
            units, given, usual, first = units[doubted], given[doubted], usual[doubted], first[doubted]
            recent, expected = sales[units, max(month - LAG, 0) : month + 1], usual * np.nan_to_num(moved, nan=1)
            own_rate = usual / lower_median(sales[units, max(month - RECORD, 0) : month + 1])
            most = np.fmax(rate, own_rate) * np.fmax.reduce(recent, axis=1)
            least = np.fmin(rate, own_rate) * np.fmin.reduce(recent, axis=1)
            digits = np.log10(given / expected)
            slipped = (np.abs(digits - np.round(digits)) < NEAR_TEN) & (np.abs(digits) > 0.5)
            high = (given > FAR * expected) & (given > BEYOND_SALES * most)
            low = (FAR * given < expected) & (BEYOND_SALES * given < least) & ~first
            # Months without a return leave room for sales that would explain a figure.
            wrong = (high | low) & (np.isfinite(recent).all(axis=1) | slipped | ((given == 0) & (sold[doubted] > 0)))
            edited[units[wrong], month] = np.where(slipped, given / 10 ** np.round(digits), expected)[wrong]
    return edited


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
