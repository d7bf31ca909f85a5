"""Predicts each unit's month from all that is remembered of it, and learns from how the reporters turn out."""

from dataclasses import dataclass

import numpy as np

from tillroll.methods.common import Floats, Ints, at_places, group_means, group_sums
from tillroll.methods.imputation.evidence import Evidence
from tillroll.methods.imputation.later import Later, without_keying_errors
from tillroll.methods.imputation.movement import (
    LEAST_FACTOR,
    ODD,
    Movement,
    class_factors,
    credit,
    departures,
    movement,
)
from tillroll.methods.imputation.records import Blend, Level, Scatter, quotient
from tillroll.methods.imputation.rules import Month
from tillroll.methods.panel import Panel

DECAY = 0.8  # of a month's weight in the level, for each month of distance
QUICK, SLOW = 0.35, 0.95  # two other levels, which serve as hints
HINTS = {"quick": 0.0, "slow": 0.0, "season": 0.3, "tax": 1.0, "next tax": 0.0}  # with the coefficients they start from
NOISE = (0.05, 2.0)  # the bounds of a unit's relative standard deviation


@dataclass(frozen=True)
class Prediction:
    """For the units due in a month: what each would be taken to have sold if it had not answered."""

    values: Floats  # NaN for a unit of which nothing is known
    size: Floats  # the scale of its error
    plain: Floats  # before the hints
    hints: Floats
    moved: Movement
    usual: Floats  # from its past alone, at the industry's last factor
    noise: Floats
    tax_factor: Floats


class Past:
    """All that is remembered of the months so far. Levels are in units of their industry's `index`."""

    def __init__(self, units: int, industries: int, least: int) -> None:
        self.least, self.industry = least, np.zeros(units, dtype=int)  # the one that each unit last had
        self.level, self.quick, self.slow, self.tax = (Level(units, own) for own in (DECAY, QUICK, SLOW, DECAY))
        self.index, self.tax_index = np.ones((2, industries))  # the last factors that were not near zero
        self.errors, self.ordinary_errors = Scatter(units), Scatter(units)
        self.seasons, self.years = np.zeros((2, 12, units))
        self.last_odd = np.zeros(units)  # -1 or 1 where the unit's last return was odd
        self.blend = Blend(industries, np.array(list(HINTS.values())))

    def follow(self, places: Ints) -> None:
        """Turns to another list of units, given the place of each in the present one, or -1."""
        for record in (self.level, self.quick, self.slow, self.tax, self.errors, self.ordinary_errors):
            record.follow(places)
        self.seasons, self.years, self.last_odd, self.industry = (
            at_places(own, places, 0) for own in (self.seasons, self.years, self.last_odd, self.industry)
        )

    def _open(self, panel: Panel, number: int) -> None:
        """Ages the levels, and follows units to their new industries and successors."""
        before = self.industry
        now = self.industry = np.where(panel.due[:, number], panel.industry[:, number], before)
        for level in (self.level, self.quick, self.slow, self.tax):
            index = self.tax_index if level is self.tax else self.index
            level.age()
            level.factors *= index[now] / index[before]
            if number in panel.lineage.handovers:
                level.hand_over(panel.lineage.handovers[number], index[now])

    def predict(self, evidence: Evidence, month: Month, units: Ints) -> Prediction:
        self._open(evidence.panel, month.number)
        index = self.index[month.industry]
        usual, longer = self.level.of(units) * index, np.nan_to_num(self.slow.of(units)) * index
        scale = np.fmax(usual, longer / 3)
        noise = np.sqrt(self.ordinary_errors.variance(units, month.industry, scale)) / usual
        noise = np.clip(np.nan_to_num(noise, nan=0.3, posinf=NOISE[1]), *NOISE)
        later = self._later(evidence, month, units, usual, noise)
        level, quick, slow = (index * later.level(own, units) for own in (self.level, self.quick, self.slow))
        ratio = np.where(month.base, quotient(month.sales, level), np.nan)
        moved = movement(month, ratio, noise, level, self.least)
        plain = level * class_factors(month, ratio, level, moved, self.least)

        usual_tax = self.tax.of(units) * self.tax_index[month.industry]
        following_tax = evidence.following_tax
        next_tax = np.full(len(units), np.nan) if following_tax is None else following_tax[units, month.number]
        (tax, tax_factor), (then, then_factor) = (
            self._relative(evidence, month, units, own, usual_tax, usual, noise) for own in (month.tax, next_tax)
        )
        of_year = evidence.panel.months[month.number].month - 1
        season = self.seasons[of_year, units] / (self.years[of_year, units] + 0.5)
        by_tax = usual * quotient(np.stack([tax, then]), np.stack([tax_factor, then_factor]))
        hints = np.clip(
            np.nan_to_num(quotient(np.stack([quick, slow, level * (1 + season), *by_tax]), level) - 1), -1, 3
        )
        hints -= np.array([group_sums(month.industry, moved.say * own) for own in hints])
        values = plain * np.maximum(1 + self.blend.departure(month.industry, hints), 0)

        # Tax alone can tell that a unit has stopped trading, or that a dormant one has begun again.
        values[(month.tax == 0) & (next_tax == 0) & ~((usual > 0) & ~(usual_tax > 0))] = 0
        values[(level == 0) & (month.tax > 3 * usual_tax)] = np.nan
        size = np.fmax(np.fmax(plain, LEAST_FACTOR * level), longer / 3)
        return Prediction(values, size, plain, hints, moved, usual, noise, tax_factor)

    def _relative(
        self,
        evidence: Evidence,
        month: Month,
        units: Ints,
        values: Floats,
        expected: Floats,
        usual: Floats,
        noise: Floats,
    ) -> tuple[Floats, Floats]:
        """Each unit's ratio to what was expected, and its industry's factor."""
        ratio, donors = quotient(values, expected), evidence.panel.in_force[units, month.number] & (usual > 0)
        return ratio, movement(month, np.where(donors, ratio, np.nan), noise, usual, self.least).factor[month.industry]

    def _later(self, evidence: Evidence, month: Month, units: Ints, usual: Floats, noise: Floats) -> Later:
        """The returns of the next two months. One that is odd counts little, unless its neighbour is odd alike."""
        returns = without_keying_errors(month, usual, [own[units, month.number] for own in evidence.following])
        factors: list[Floats] = []
        credits, next_odd = [], np.full(len(units), np.nan)
        for values in returns:
            ratio, factor = self._relative(evidence, month, units, values, usual, usual, noise)
            z = departures(ratio, factor, noise)
            factors.append(factor * self.index[month.industry])
            credits.append(credit(z))
            next_odd = np.where(np.isnan(next_odd), np.sign(z) * (np.abs(z) > ODD), next_odd)
        shifted = self.last_odd[units] * next_odd > 0
        return Later(returns, factors, [np.where(shifted, 1, own) for own in credits], shifted)

    def learn(
        self, evidence: Evidence, month: Month, units: Ints, predicted: Prediction, completed: Floats, witnessed: Floats
    ) -> None:
        """`witnessed` is the say that a third party had in each imputed value."""
        moved, sales = predicted.moved, np.maximum(month.sales, 0)
        factor, others = moved.factor[month.industry], np.maximum(1 - moved.say, 0.3)
        # As if the unit had been left out of the factor, which is how it stands when it is imputed.
        errors = (sales - predicted.values) / others
        bound = ODD * predicted.noise * predicted.size
        self.errors.add(units, errors, np.fmax(predicted.size, sales / 3))
        self.ordinary_errors.add(units, np.clip(errors, -bound, bound), predicted.size)

        departure = np.clip((quotient(sales, predicted.plain) - 1) / others, -1, 3)
        scored = np.isfinite(departure) & (factor > LEAST_FACTOR) & evidence.panel.in_force[units, month.number]
        weight = np.where(scored, (month.weight * predicted.plain) ** 0.5 / predicted.noise, np.nan)
        weight *= credit(errors / (predicted.noise * predicted.size)) / group_means(month.industry, weight)
        scored &= np.isfinite(weight)
        self.blend.add(month.industry[scored], predicted.hints[:, scored], departure[scored], weight[scored])
        season = evidence.panel.months[month.number].month - 1
        self.seasons[season, units] = 0.7 * self.seasons[season, units] + np.where(
            scored, np.clip(departure, -0.5, 0.5) * credit(departure / (3 * predicted.noise)), 0
        )
        self.years[season, units] = 0.7 * self.years[season, units] + scored

        # One odd month counts little. A second on the same side, or sales after none, begins a new level.
        z = np.nan_to_num(departures(quotient(sales, predicted.usual), factor, predicted.noise))
        odd = np.sign(z) * (np.abs(z) > ODD)
        shifted = (odd * self.last_odd[units] > 0) | ((predicted.usual == 0) & (sales > 0))
        self.last_odd[units] = np.where(np.isnan(sales), self.last_odd[units], odd * ~shifted)
        counts = np.where(np.isnan(sales), witnessed / 2, np.where(shifted, 1, credit(z)))
        amounts, factors = np.maximum(completed, 0), factor * self.index[month.industry]
        for level in (self.level, self.tax):
            level.forget(units[shifted])
        self.slow.forget(units[shifted & (sales > 0)])  # it still tells how much a dormant unit might sell
        for level in (self.level, self.slow):
            level.add(units, amounts, factors, counts)
        self.quick.add(units, sales, factors, 1.0)
        tax_factors = predicted.tax_factor * self.tax_index[month.industry]
        self.tax.add(units, month.tax, tax_factors, counts)
        self.index *= np.where(moved.factor > LEAST_FACTOR, moved.factor, 1)
        self.tax_index[month.industry] = np.where(
            predicted.tax_factor > LEAST_FACTOR, tax_factors, self.tax_index[month.industry]
        )
