"""What is remembered of each unit from month to month: its level, how far it strays, and which hints have helped."""

import numpy as np

from tillroll.methods.common import Floats, Ints, at_places, members_of, sums_by
from tillroll.methods.imputation.rules import POWER
from tillroll.methods.lineage import Handover

MEMORY = 0.93  # of a past error's weight, each month
PRIOR_MONTHS = 3.0  # the industry's variance counts for this many of a unit's own errors
USUAL_ERROR, USUAL_COUNT = 0.1, 2.0  # the relative error that an industry starts from, and the errors it counts for


def quotient(top: Floats, bottom: Floats) -> Floats:
    """NaN where the bottom is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


class Level:
    """Each unit's amounts over its industry's factors in the same months, an older month counting for less."""

    def __init__(self, units: int, decay: float) -> None:
        self.decay = decay
        self.amounts, self.factors = np.zeros((2, units))

    def of(self, units: Ints) -> Floats:
        return quotient(self.amounts[units], self.factors[units])

    def follow(self, places: Ints) -> None:
        self.amounts, self.factors = at_places(np.stack([self.amounts, self.factors]), places, 0)

    def age(self) -> None:
        self.amounts *= self.decay
        self.factors *= self.decay

    def add(self, units: Ints, amounts: Floats, factors: Floats, credit: Floats | float) -> None:
        known = np.isfinite(amounts + factors)
        self.amounts[units] += np.where(known, credit * amounts, 0)
        self.factors[units] += np.where(known, credit * factors, 0)

    def forget(self, units: Ints) -> None:
        self.amounts[units] = self.factors[units] = 0

    def hand_over(self, handover: Handover, scale: Floats) -> None:
        """`scale` turns each unit's level into money."""
        levels = handover.carried(quotient(self.amounts, self.factors) * scale) / scale
        np.maximum.at(
            self.factors, handover.successors, (self.factors / scale)[handover.units] * scale[handover.successors]
        )
        self.amounts, self.factors = np.nan_to_num(levels * self.factors), self.factors * np.isfinite(levels)


class Scatter:
    """The variance of each unit about its prediction: its own mean square, drawn towards its industry's."""

    def __init__(self, units: int) -> None:
        self.squares, self.count = np.zeros((2, units))

    def follow(self, places: Ints) -> None:
        self.squares, self.count = at_places(np.stack([self.squares, self.count]), places, 0)

    def variance(self, units: Ints, industry: Ints, size: Floats) -> Floats:
        squares, count = self.squares[units], self.count[units]
        usual = USUAL_ERROR**2 * size ** (2 - POWER)
        prior = (sums_by(industry, squares)[industry] + USUAL_COUNT * usual) / (
            sums_by(industry, count)[industry] + USUAL_COUNT
        )
        return (squares + PRIOR_MONTHS * prior) / (count + PRIOR_MONTHS) * size**POWER

    def add(self, units: Ints, errors: Floats, size: Floats) -> None:
        scaled = quotient(errors**2, size**POWER)
        self.squares[units] = MEMORY * self.squares[units] + np.nan_to_num(scaled)
        self.count[units] = MEMORY * self.count[units] + np.isfinite(scaled)


class Blend:
    """For each industry, a running regression of the reporters' departures from their levels on the hints of them."""

    DECAY = 0.98
    PRIOR = 1.0  # the sum of squared hints, of a unit of usual weight, that the starting coefficients count for

    def __init__(self, industries: int, start: Floats) -> None:
        self.start = start
        self.squares = np.zeros((industries, len(start), len(start)))
        self.products = np.zeros((industries, len(start)))

    def departure(self, industry: Ints, hints: Floats) -> Floats:
        """`hints` is hints x units."""
        squares = self.squares + self.PRIOR * np.eye(len(self.start))
        coefficients = np.linalg.solve(squares, (self.products + self.PRIOR * self.start)[..., None])[..., 0]
        return np.einsum("uh,hu->u", coefficients[industry], hints)

    def add(self, industry: Ints, hints: Floats, departures: Floats, weight: Floats) -> None:
        self.squares *= self.DECAY
        self.products *= self.DECAY
        for own, members in enumerate(members_of(industry)):
            theirs = hints[:, members]
            weighted = theirs * weight[members]
            self.squares[own] += weighted @ theirs.T
            self.products[own] += weighted @ departures[members]
