"""Ratio calibration of weighted totals to known tax totals."""

from dataclasses import dataclass

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, group_means, sums_by

LEAST_COVERED = 0.5  # of weighted sales, by units that have a tax figure
WIDEST = 3.0  # a factor beyond this, or its inverse, is a fault in the tax data and not sampling error
WIDEST_STEP = 1.5  # so is a factor this many times the last one, unless the sample explains it or it lasts
LEAST_GAIN = 0.3  # of a month's news about the factor, taken in even where tax tells nothing of that month's sales
USUAL_STEP = 0.015  # of the factor in a month in which the sample stays as it is
MEMORY = 0.97  # of a month's evidence on how closely tax follows sales


@dataclass(frozen=True)
class Calibration:
    """`factors` is months x weight columns. A month that is not `fresh` keeps the factor of the month before."""

    factors: Floats
    fresh: Bools


def complete_tax(tax: Floats, values: Floats, weight: Floats, group: Ints, groups: int) -> tuple[Floats, Bools]:
    """Tax figures for every unit that has a value, as units x months, and which groups x months have enough real ones.

    A unit without one is given its sales at its group's ratio of tax to sales, so that it does not move the factor.
    Where too little of a group has tax figures, all of it is given its sales at the last ratio.
    """
    completed, enough, rate = np.full(tax.shape, np.nan), np.zeros((groups, tax.shape[1]), dtype=bool), np.zeros(groups)
    for month in range(tax.shape[1]):
        own, given, sales, weights = (column[:, month] for column in (group, tax, values, weight))
        known = np.isfinite(given + sales)
        covered = sums_by(own, weights * sales * known, groups)
        enough[:, month] = (covered > 0) & (covered >= LEAST_COVERED * sums_by(own, weights * sales, groups))
        np.divide(sums_by(own, weights * given * known, groups), covered, out=rate, where=enough[:, month])
        completed[:, month] = np.where(known & enough[own, month], given, rate[own] * sales)
    return completed, enough


def timeliness(
    sales: tuple[Floats, Floats], tax: tuple[Floats, Floats], weight: Floats, group: Ints, groups: int
) -> Floats:
    """Groups x months, from 0 to 1: the slope, so far, of sampled units' monthly changes in sales on those in tax.

    `sales` and `tax` are each a month's figures and those of the month before, as units x months.
    """
    slopes, (products, squares) = np.ones((groups, weight.shape[1])), np.zeros((2, groups))
    with np.errstate(invalid="ignore", divide="ignore"):
        for month in range(weight.shape[1]):
            y, x = (
                2 * (now[:, month] - before[:, month]) / (now[:, month] + before[:, month])
                for now, before in (sales, tax)
            )
            size = weight[:, month] * (weight[:, month] - 1) * (sales[0][:, month] + sales[1][:, month])
            units = np.flatnonzero((np.abs(y) <= 2) & np.isfinite(x) & (size > 0))
            own, size = (
                group[units, month],
                size[units] / sums_by(group[units, month], size[units], groups)[group[units, month]],
            )
            y, x = (np.clip(change[units] - group_means(own, change[units]), -0.5, 0.5) for change in (y, x))
            products, squares = (
                MEMORY * products + sums_by(own, size * x * y, groups),
                MEMORY * squares + sums_by(own, size * x**2, groups),
            )
            slopes[:, month] = (products + 1e-4) / (squares + 1e-4)
    return np.clip(slopes, 0, 1)


def calibrate(
    estimated_tax: Floats,
    known_tax: Floats,
    *,
    timely: Floats | float = 1.0,
    turnover: Floats | float = 0.0,
    removed: Floats | float = 0.0,
) -> Calibration:
    """The known tax total of each month over its estimate (months x weight columns, the full sample's first).

    The less `timely` tax is, the more of a month's movement of this factor is noise, and the more it is smoothed. A
    step that the sample's `turnover`, as a relative error, can explain passes in full. What the edit `removed` from
    units' tax figures is taken off the total too, if that brings the factor nearer to the last.
    """
    timely, turnover, removed = (np.broadcast_to(own, len(known_tax)) for own in (timely, turnover, removed))
    factors, fresh = np.ones(estimated_tax.shape), np.zeros(len(known_tax), dtype=bool)
    last, smoothed, doubted, unexplained = None, np.zeros(estimated_tax.shape[1]), np.nan, 0.0
    for month, (estimated, known) in enumerate(zip(estimated_tax, known_tax, strict=True)):
        unexplained += turnover[month] ** 2
        if estimated[0] > 0 and known > 0:
            totals = [known] if last is None or known <= removed[month] else [known, known - removed[month]]
            known = min(totals, key=lambda total: abs(np.log(total / estimated[0]) - (0 if last is None else last[0])))
            raw = np.log(known / np.maximum(estimated, estimated[0] / 20))
            widest = max(np.log(WIDEST_STEP), 4 * np.sqrt(unexplained))
            leap = last is not None and abs(raw[0] - last[0]) > widest
            fresh[month] = abs(raw[0]) < np.log(WIDEST) and (not leap or abs(raw[0] - doubted) < widest / 2)
            doubted = np.nan if fresh[month] else raw[0]
        if fresh[month]:
            gain = 1.0 if last is None or leap else LEAST_GAIN + (1 - LEAST_GAIN) * timely[month]
            expected = smoothed + (0 if last is None else raw - last) * unexplained / (unexplained + USUAL_STEP**2)
            last, smoothed, unexplained = raw, expected + gain * (raw - expected), 0.0
        factors[month] = np.exp(smoothed)
    return Calibration(factors, fresh)
