"""Imputes a unit from its level over its months on both sides, times its industry's factor for the month."""

from dataclasses import dataclass, replace

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, group_means, group_sums
from tillroll.methods.imputation.error import Imputed, Redo
from tillroll.methods.imputation.evidence import Evidence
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
from tillroll.methods.imputation.witnesses import Testimony

DECAY = 0.8  # of a month's weight in the level, for each month of distance
QUICK, SLOW = 0.35, 0.95  # two other levels, which serve as hints
HINTS = {"quick": 0.0, "slow": 0.0, "season": 0.3, "tax": 1.0, "next tax": 0.0}  # with the coefficients they start from
NOISE = (0.05, 2.0)  # the bounds of a unit's relative standard deviation
KEYED = 100  # a later return, which no edit has seen yet, is passed over at this many times the level
PERSISTENCE = {"level": 0.3, "start": 0.9}  # the correlation of a unit's errors in two months that it misses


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


def impute_by_level(evidence: Evidence, *, min_matched: int = 3) -> Imputed:
    """Goes through the months in order, so that each rests on what was known when it closed."""
    panel, past = evidence.panel, _Past(evidence, min_matched)
    values, se = evidence.observed.copy(), np.full(panel.due.shape, np.nan)
    source, redos = np.full(values.shape, "", dtype=object), []
    testimonies = [Testimony(witness) for witness in evidence.witnesses]
    with np.errstate(invalid="ignore", divide="ignore"):
        for number in np.flatnonzero(panel.due.any(axis=0)).tolist():
            units = np.flatnonzero(panel.due[:, number])
            month = evidence.month(number, units)
            month = replace(month, base=month.base & panel.in_force[units, number])
            prediction = past.predict(month, units)
            filled = _Filled(month, prediction, past.errors.variance(units, month.industry, prediction.size))
            filled.start(min_matched)
            for testimony in testimonies:
                filled.hear(testimony, units)
            filled.overrule(evidence.estimated[units, number])
            past.learn(month, units, prediction, filled.values, filled.witnessed)

            values[units, number], source[units, number] = filled.values, filled.source
            se[units, number] = np.where(filled.missing, np.sqrt(filled.variance), np.nan)
            again = (source[units, number - 1] != "") & (panel.industry[units, number - 1] == month.industry)
            redos += filled.redos(panel.row[units, number], again & (number > 0))
    return Imputed(values, source, se, redos)


class _Past:
    """All that is remembered of the months so far. Levels are in units of their industry's `index`."""

    def __init__(self, evidence: Evidence, least: int) -> None:
        units, industries = len(evidence.observed), len(evidence.parents)
        self.evidence, self.least = evidence, least
        self.level, self.quick, self.slow, self.tax = (Level(units, own) for own in (DECAY, QUICK, SLOW, DECAY))
        self.index, self.tax_index = np.ones((2, industries))  # the last factors that were not near zero
        self.errors, self.ordinary_errors = Scatter(units), Scatter(units)
        self.seasons, self.years = np.zeros((2, 12, units))
        self.last_odd = np.zeros(units)  # -1 or 1 where the unit's last return was odd
        self.blend = Blend(industries, np.array(list(HINTS.values())))

    def _open(self, number: int) -> None:
        """Ages the levels, and follows units to their new industries and successors."""
        panel = self.evidence.panel
        now, before = panel.industry[:, number], panel.industry[:, max(number - 1, 0)]
        for level in (self.level, self.quick, self.slow, self.tax):
            index = self.tax_index if level is self.tax else self.index
            level.age()
            level.factors *= index[now] / index[before]
            if number in panel.lineage.handovers:
                level.hand_over(panel.lineage.handovers[number], index[now])

    def predict(self, month: Month, units: Ints) -> Prediction:
        self._open(month.number)
        index = self.index[month.industry]
        usual, longer = self.level.of(units) * index, np.nan_to_num(self.slow.of(units)) * index
        scale = np.fmax(usual, longer / 3)
        noise = np.sqrt(self.ordinary_errors.variance(units, month.industry, scale)) / usual
        noise = np.clip(np.nan_to_num(noise, nan=0.3, posinf=NOISE[1]), *NOISE)
        donors = self.evidence.panel.in_force[units, month.number]

        def relative(values: Floats, expected: Floats) -> tuple[Floats, Floats]:
            """Each unit's ratio to what was expected, and its industry's factor."""
            ratio = quotient(values, expected)
            return ratio, movement(
                month, np.where(donors & (usual > 0), ratio, np.nan), noise, usual, self.least
            ).factor[month.industry]

        later = self._later(month, units, usual, noise, relative)
        level, quick, slow = (index * later.level(own, units) for own in (self.level, self.quick, self.slow))
        ratio = np.where(month.base, quotient(month.sales, level), np.nan)
        moved = movement(month, ratio, noise, level, self.least)
        plain = level * class_factors(month, ratio, level, moved, self.least)

        usual_tax = self.tax.of(units) * self.tax_index[month.industry]
        following_tax = self.evidence.following_tax
        next_tax = np.full(len(units), np.nan) if following_tax is None else following_tax[units, month.number]
        (tax, tax_factor), (then, then_factor) = (relative(own, usual_tax) for own in (month.tax, next_tax))
        season = self.seasons[month.number % 12, units] / (self.years[month.number % 12, units] + 0.5)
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

    def _later(self, month: Month, units: Ints, usual: Floats, noise: Floats, relative) -> "_Later":  # type: ignore[no-untyped-def]
        """The returns of the next two months. One that is odd counts little, unless its neighbour is odd alike."""
        returns, factors, credits, odd = [], [], [], [self.last_odd[units]]
        later = [own[units, month.number] for own in self.evidence.following]
        largest = np.zeros(len(month.parents))
        np.fmax.at(largest, month.industry, np.fmax(usual, month.sales))
        for values in later:
            known = np.fmin.reduce([np.where(own > 0, own, np.nan) for own in (usual, *later)])
            keyed = values > np.where(known < values, KEYED * known, KEYED / 5 * largest[month.industry])
            values = np.where(keyed & (largest[month.industry] > 0), np.nan, np.maximum(values, 0))
            ratio, factor = relative(values, usual)
            z = np.nan_to_num(departures(ratio, factor, noise))
            returns.append(values)
            factors.append(factor * self.index[month.industry])
            credits.append(credit(z))
            odd.append(np.sign(z) * (np.abs(z) > ODD))
        shifted = (
            (odd[0] * np.where(np.isnan(returns[0]), odd[-1], odd[1]) > 0) if later else np.zeros(len(units), bool)
        )
        return _Later(returns, factors, [np.where(shifted, 1, own) for own in credits], shifted)

    def learn(self, month: Month, units: Ints, predicted: Prediction, completed: Floats, witnessed: Floats) -> None:
        """`witnessed` is the say that a third party had in each imputed value."""
        moved, sales = predicted.moved, np.maximum(month.sales, 0)
        factor, others = moved.factor[month.industry], np.maximum(1 - moved.say, 0.3)
        # As if the unit had been left out of the factor, which is how it stands when it is imputed.
        errors = (sales - predicted.values) / others
        bound = ODD * predicted.noise * predicted.size
        self.errors.add(units, errors, np.fmax(predicted.size, sales / 3))
        self.ordinary_errors.add(units, np.clip(errors, -bound, bound), predicted.size)

        departure = np.clip((quotient(sales, predicted.plain) - 1) / others, -1, 3)
        scored = np.isfinite(departure) & (factor > LEAST_FACTOR) & self.evidence.panel.in_force[units, month.number]
        weight = np.where(scored, (month.weight * predicted.plain) ** 0.5 / predicted.noise, np.nan)
        weight *= credit(errors / (predicted.noise * predicted.size)) / group_means(month.industry, weight)
        scored &= np.isfinite(weight)
        self.blend.add(month.industry[scored], predicted.hints[:, scored], departure[scored], weight[scored])
        season = month.number % 12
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


@dataclass(frozen=True)
class _Later:
    """For each of the next months, the units' returns, their industry's factor, and the returns' weight."""

    returns: list[Floats]
    factors: list[Floats]
    credits: list[Floats]
    shifted: Bools  # the returns on both sides show that the old level no longer holds

    def level(self, past: Level, units: Ints) -> Floats:
        amounts, factors = past.amounts[units] * ~self.shifted, past.factors[units] * ~self.shifted
        for lead, (values, factor, credits) in enumerate(zip(self.returns, self.factors, self.credits, strict=True), 1):
            weight = past.decay**lead * credits * np.isfinite(values)
            amounts, factors = amounts + weight * np.nan_to_num(values), factors + weight * factor
        return np.where(factors > 0, amounts / factors, past.of(units))


class _Filled:
    """One month's values, as each kind of evidence in turn fills or improves those that are missing."""

    def __init__(self, month: Month, predicted: Prediction, variance: Floats) -> None:
        self.month, self.predicted, self.missing = month, predicted, np.isnan(month.sales)
        moved, no_past = predicted.moved, np.isnan(predicted.usual)
        self.values = np.where(self.missing, predicted.values, month.sales)
        self.variance = np.where(self.missing, variance * np.where(no_past, 2, 1), 0)
        rules = [
            no_past & np.isnan(predicted.plain),
            no_past,
            moved.unknown[month.industry],
            moved.borrowed[month.industry],
        ]
        names = np.select(rules, ["tax", "backward", "carried", "level-parent"], "level")
        self.source = np.where(self.missing, names, "").astype(object)
        self.started, self.witnessed = self.missing & np.isnan(self.values), np.zeros(len(variance))
        self.following = self.missing & ~self.started  # the values that move with the industry's factor

    def start(self, least: int) -> None:
        """Units of which nothing is known. Where a stratum has no reporter, its imputed units serve."""
        month = self.month
        alone = group_sums(month.stratum, month.base) == 0
        known = replace(month, sales=self.values, base=month.base | (alone & np.isfinite(self.values)))
        for industry in np.unique(month.industry[self.started]).tolist():
            for rule in known.starting_rules(
                industry, np.flatnonzero(self.started & (month.industry == industry)), least
            ):
                own, others = rule.scatter()
                self.values[rule.targets], self.source[rule.targets] = rule.ratio * rule.x, rule.source
                self.variance[rule.targets] = own + (rule.x * rule.ratio_sd(others * rule.donor_weight)) ** 2

    def hear(self, testimony: Testimony, units: Ints) -> None:
        if np.isfinite(testimony.witness.sums[:, self.month.number]).any():
            heard = testimony.heard(self.month.number, units, self.values, self.variance, ~self.started)
            self.values, self.variance, say = heard
            self.source[say > 0.5], self.witnessed = testimony.witness.source, np.maximum(self.witnessed, say)
            self.following &= say <= 0.5

    def overrule(self, estimated: Floats) -> None:
        """An analyst's value stays an estimate, with the error of the one that it replaces."""
        given = self.missing & np.isfinite(estimated)
        self.values[given], self.source[given], self.witnessed[given] = estimated[given], "override", 1
        self.following &= ~given

    def redos(self, rows: Ints, again: Bools) -> list[Redo]:
        """For each industry, the values that move with its donors, and those that do not."""
        month, moved, redos = self.month, self.predicted.moved, []
        carry = again * np.where(self.started & (self.witnessed <= 0.5), PERSISTENCE["start"], PERSISTENCE["level"])
        sd, ratio = (
            np.sqrt(self.variance / month.weight),
            np.nan_to_num(quotient(month.sales, self.predicted.plain), nan=1),
        )
        for industry, members in enumerate(month.members):
            for follow in (True, False):
                targets = members[self.missing[members] & (self.following[members] == follow)]
                if len(targets):
                    donors = members[moved.say[members] > 0] if follow else members[:0]
                    say, weight = moved.say[donors], month.weight[donors]
                    pull = say / weight * (1 + ratio[donors] - say @ ratio[donors])
                    left = (
                        (say * self.predicted.noise[donors]) ** 2 @ (1 / weight)
                        if len(donors)
                        else moved.variance[industry]
                    )
                    own = rows[targets], self.values[targets], sd[targets], carry[targets]
                    redos.append(
                        Redo(month.number, industry, *own, rows[donors], pull, say / weight, np.sqrt(left) * follow)
                    )
        return redos
