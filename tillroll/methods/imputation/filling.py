"""Fills one month's missing values, and says how the replicates are to do the same."""

from dataclasses import replace

import numpy as np

from tillroll.methods.common import Floats, Ints, group_sums
from tillroll.methods.imputation.error import Redo
from tillroll.methods.imputation.evidence import Witness
from tillroll.methods.imputation.past import Prediction
from tillroll.methods.imputation.records import quotient
from tillroll.methods.imputation.rules import Month
from tillroll.methods.imputation.witnesses import Testimony

PERSISTENCE = {"level": 0.15, "start": 0.9}  # the correlation of a unit's errors in two months that it misses


class Filled:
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

    def hear(self, witness: Witness, testimony: Testimony, units: Ints) -> None:
        if np.isfinite(witness.sums[:, self.month.number]).any():
            heard = testimony.heard(witness, self.month.number, units, self.values, self.variance, ~self.started)
            self.values, self.variance, say = heard
            self.source[say > 0.5], self.witnessed = witness.source, np.maximum(self.witnessed, say)
            self.following &= say <= 0.5

    def overrule(self, estimated: Floats) -> None:
        """An analyst's value stays an estimate, with the error of the one that it replaces."""
        given = self.missing & np.isfinite(estimated)
        self.values[given], self.source[given], self.witnessed[given] = estimated[given], "override", 1
        self.following &= ~given

    def redos(self, rows: Ints) -> list[Redo]:
        """For each industry, the values that move with its donors, and those that do not."""
        month, moved, redos = self.month, self.predicted.moved, []
        carry = np.where(self.started & (self.witnessed <= 0.5), PERSISTENCE["start"], PERSISTENCE["level"])
        sd, ratio = (
            np.sqrt(self.variance / month.weight),
            np.nan_to_num(quotient(month.sales, self.predicted.plain), nan=1),
        )
        for industry, members in enumerate(month.members):
            following, others = members[self.following[members]], members[(self.missing & ~self.following)[members]]
            donors = members[moved.say[members] > 0]
            say, weight = moved.say[donors], month.weight[donors]
            # At the sample's own weights these give a ratio of 1, and at a replicate's the factor's relative change.
            pull = say / weight * (1 + ratio[donors] - say @ ratio[donors])
            in_a_census = np.sum((say * self.predicted.noise[donors]) ** 2 / weight)
            factor_sd = float(np.sqrt(in_a_census if len(donors) else moved.variance[industry]))
            factor, none = (rows[donors], pull, say / weight, factor_sd), (rows[:0], say[:0], say[:0], 0.0)
            for targets, basis in ((following, factor), (others, none)):
                if len(targets):
                    own = rows[targets], self.values[targets], sd[targets], carry[targets]
                    redos.append(Redo(month.number, industry, *own, *basis))
        return redos
