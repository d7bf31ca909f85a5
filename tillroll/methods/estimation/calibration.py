"""Ratio calibration of weighted totals to known tax totals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints

LEAST_COVERED = 0.5  # of weighted sales, by units that have a tax figure
WIDEST = 3.0  # a factor beyond this, or its inverse, is a fault in the tax data and not sampling error


@dataclass(frozen=True)
class Calibration:
    """`factors` is months x weight columns. A month that is not `fresh` keeps the factor of the month before."""

    factors: Floats
    fresh: Bools


def complete_tax(tax: Floats, values: Floats, weight: Floats, group: Ints) -> Floats:
    """Tax figures for every unit that has a value, as units x months.

    A unit without one is given its sales at its group's ratio of tax to sales, so that it does not move the factor.
    Where too little of a group has tax figures, the whole group has none.
    """
    known = np.isfinite(tax) & np.isfinite(values)

    def sums(terms: Floats) -> Floats:
        return pd.DataFrame(weight[:, None] * terms).groupby(group).transform("sum").to_numpy()

    covered = sums(np.where(known, values, np.nan))
    enough = (covered > 0) & (covered >= LEAST_COVERED * sums(values))
    rate = np.divide(sums(np.where(known, tax, np.nan)), covered, out=np.full(tax.shape, np.nan), where=enough)
    return np.where(known & enough, tax, rate * values)


def calibrate(estimated_tax: Floats, known_tax: Floats) -> Calibration:
    """The known tax total of each month over its estimate (months x weight columns, the full sample's first)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = known_tax[:, None] / estimated_tax
    fresh = (factors[:, 0] > 1 / WIDEST) & (factors[:, 0] < WIDEST)
    held = pd.DataFrame(np.where(fresh[:, None], factors, np.nan)).ffill().fillna(1.0)
    return Calibration(held.to_numpy(), fresh)
