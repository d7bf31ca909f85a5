"""Ratio imputation of nonresponse, month by month within one sample."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tillroll.methods.common import Bools, Floats, sums_by
from tillroll.methods.imputation.error import Imputed, Redo
from tillroll.methods.imputation.evidence import Evidence
from tillroll.methods.imputation.rules import POWER, Month, Rule, first_pool

CHAINED = ("ratio", "ratio-parent", "carried")  # the rules whose x is the unit's value of the month before
DECAY = 0.9  # of a past residual's weight, each month
PRIOR_MONTHS = 2.0  # the industry's variance counts for this many of a unit's own residuals
RECORD = 3.0  # residuals that an industry needs for a variance of its own


def impute_by_ratio(evidence: Evidence, *, min_matched: int = 3) -> Imputed:
    """Moves a nonrespondent's last value by the weighted ratio of its industry's matched reporters.

    With fewer than `min_matched` of them that had sales, the ratio is that of the nearest aggregate with enough. The
    evidence may hold values of the month before the sample began, from the sample before it.
    """
    panel, values = evidence.panel, evidence.observed.copy()
    source, se = np.full(values.shape, "", dtype=object), np.full(values.shape, np.nan)
    residuals, redos = Residuals(len(values), len(evidence.parents)), []
    for number in np.flatnonzero(panel.due.any(axis=0)).tolist():
        month, earlier = evidence.month(number), partial(_earlier, evidence, number)
        before, missing = earlier(values[:, number - 1]), panel.due[:, number] & np.isnan(month.sales)
        matched = month.base & np.isfinite(earlier(np.where(evidence.base[:, number - 1], 0, np.nan)))
        given = evidence.estimated[:, number]
        rules = list(_rules(month, before, matched, missing, given, min_matched))
        for rule in rules:
            values[rule.targets, number], source[rule.targets, number] = rule.ratio * rule.x, rule.source

        variance = residuals.observe(month, rules, values[:, number], before, earlier(evidence.observed[:, number - 1]))
        again = (source[:, number - 1] != "") & (panel.industry[:, number - 1] == month.industry) & (number > 0)
        again &= ~panel.lineage.involved(number, len(values))
        for rule in (rule for rule in rules if len(rule.targets)):
            chained, stepwise = rule.source in CHAINED, rule.source in (*CHAINED, "override")
            own, others = (variance[rule.targets], variance[rule.donors]) if stepwise else rule.scatter()
            carry = again[rule.targets] * float(chained)
            se[rule.targets, number] = np.sqrt(own + carry * np.nan_to_num(se[rule.targets, number - 1]) ** 2)
            targets = panel.row[rule.targets, number], rule.x, np.sqrt(own / month.weight[rule.targets]), carry
            donors = panel.row[rule.donors, number], rule.donor_sales, rule.donor_x, rule.ratio_sd(others)
            redos.append(Redo(number, rule.industry, *targets, *donors, chained, residuals.rebound(rule.industry)))
    return Imputed(values, source, se, redos)


def _earlier(evidence: Evidence, month: int, values: Floats) -> Floats:
    """Each unit's value of the month before, with those of the units that it has just taken over."""
    return evidence.panel.lineage.carried(month, values) if month else np.full(len(values), np.nan)


def _rules(month: Month, before: Floats, matched: Bools, missing: Bools, given: Floats, least: int) -> Iterator[Rule]:
    before = np.maximum(before, 0)  # refunds are not carried forward
    for industry, members in enumerate(month.members):
        own = members[missing[members]]
        decided, own = own[np.isfinite(given[own])], own[np.isnan(given[own])]
        # An industry has this rule even when nobody is missing: its residuals show how well it predicts.
        level, donors = first_pool(month.pools(industry), matched, before, least)
        source = "carried" if not len(donors) else "ratio-parent" if level else "ratio"
        yield month.rule(source, industry, own[np.isfinite(before[own])], donors, before)
        if len(new := own[np.isnan(before[own])]):
            yield from month.starting_rules(industry, new, least)
        if len(decided):
            yield month.rule("override", industry, decided, decided[:0], given)


class Residuals:
    """Running estimates of how far each unit lands from its ratio prediction, from months seen so far."""

    def __init__(self, units: int, industries: int) -> None:
        self.size = np.full(units, np.nan)
        self.squares, self.count, self.last = np.zeros((3, units))
        self.products, self.pairs = np.zeros((2, industries))

    def observe(self, month: Month, rules: list[Rule], now: Floats, before: Floats, reported_before: Floats) -> Floats:
        """Takes a month in, and gives the variance of one step: each unit's mean square, drawn to its industry's."""
        self.size = np.where(np.isnan(self.size), np.fmax(before, now), self.size)
        self.size = np.maximum(np.where(np.isnan(now), self.size, DECAY * self.size + (1 - DECAY) * now), 0)
        ratio, leverage = np.ones(len(self.pairs)), np.zeros(len(now))
        for rule in (rule for rule in rules if rule.source in CHAINED):
            ratio[rule.industry], share = rule.ratio, rule.donor_weight * rule.donor_x
            own = month.industry[rule.donors] == rule.industry
            leverage[rule.donors[own]] = share[own] / share.sum()
        # As if the unit had been left out of the ratio, which is how it stands when it is imputed.
        residual = (month.sales - ratio[month.industry] * reported_before) / np.maximum(1 - leverage, 0.01)
        seen = np.isfinite(residual) & (self.size > 0) & (leverage < 1)
        scaled = np.divide(residual, self.size ** (POWER / 2), out=np.zeros(len(now)), where=seen)

        by_industry = partial(sums_by, month.industry, groups=len(self.pairs))
        self.squares, self.count = DECAY * self.squares + scaled**2, DECAY * self.count + seen
        paired = (scaled != 0) & (self.last != 0)
        self.products = DECAY * self.products + by_industry(scaled * self.last)
        self.pairs = DECAY * self.pairs + by_industry(paired * (scaled**2 + self.last**2) / 2)
        self.last = scaled

        # Only an industry with next to no record borrows, so that a change to one leaves the others' errors alone.
        squares, count = by_industry(self.squares), by_industry(self.count)
        borrowed = np.maximum(RECORD - count, 0)
        prior = (squares + borrowed * squares.sum() / max(count.sum(), 1e-9)) / (count + borrowed)
        own_variance = (self.squares + PRIOR_MONTHS * prior[month.industry]) / (self.count + PRIOR_MONTHS)
        return own_variance * np.nan_to_num(self.size) ** POWER

    def rebound(self, industry: int) -> float:
        """The angle whose sine is the weight of last month's shock: a blip that passes is undone by the next step."""
        correlation = self.products[industry] / self.pairs[industry] if self.pairs[industry] else 0.0
        return float(np.arcsin(2 * np.clip(correlation, -0.5, 0)) / 2)
