"""Totals under replicate weights, with the imputation redone in each replicate and its own error added.

Redoing the ratios gives the part of the variance that shrinks with the finite-population correction. Kim and Rao (2009)
show that a second part remains even in a census: the sum of weight times model variance over the nonrespondents, and
over the donors as far as they move the ratio. Each replicate is given a random draw of that part, so that it passes
through linking, benchmarking and seasonal adjustment with the rest.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from tillroll.methods.common import Floats, Ints, sums_by
from tillroll.methods.imputation import Imputed, Panel, Rule

POWER = 1.5  # variance grows with size to this power: between counts (1) and constant percentages (2)
DECAY = 0.9  # of a past residual's weight, each month
PRIOR_MONTHS = 2.0  # the industry's variance counts for this many of a unit's own residuals
RECORD = 3.0  # residuals that an industry needs for a variance of its own


class Residuals:
    """Running estimates of how far each unit lands from its ratio prediction, from months seen so far."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        units, industries = len(panel.weight), len(panel.parents)
        self.size = np.full(units, np.nan)
        self.squares, self.count, self.last = np.zeros(units), np.zeros(units), np.zeros(units)
        self.industry_squares, self.industry_count = np.zeros(industries), np.zeros(industries)
        self.products, self.pairs = np.zeros(industries), np.zeros(industries)

    def observe(self, imputed: Imputed, month: int) -> None:
        panel, values = self.panel, imputed.values
        now, before = values[:, month], values[:, month - 1]
        self.size = np.where(np.isnan(self.size), np.fmax(before, now), self.size)
        self.size = np.where(np.isnan(now), self.size, DECAY * self.size + (1 - DECAY) * now)
        ratio, leverage = np.ones(len(panel.parents)), np.zeros(len(now))
        for rule in (rule for rule in imputed.rules[month] if rule.chained):
            ratio[rule.industry] = rule.ratio(panel, values, month)
            share = panel.weight[rule.donors] * before[rule.donors]
            own = panel.industry[rule.donors] == rule.industry
            leverage[rule.donors[own]] = share[own] / share.sum()
        # As if the unit had been left out of the ratio, which is how it stands when it is imputed.
        residual = (panel.observed[:, month] - ratio[panel.industry] * panel.observed[:, month - 1]) / np.maximum(
            1 - leverage, 0.01
        )
        seen = np.isfinite(residual) & (self.size > 0) & (leverage < 1)
        scaled = np.divide(residual, self.size ** (POWER / 2), out=np.zeros(len(now)), where=seen)

        by_industry = partial(sums_by, panel.industry, groups=len(panel.parents))
        self.squares, self.count = DECAY * self.squares + scaled**2, DECAY * self.count + seen
        self.industry_squares, self.industry_count = by_industry(self.squares), by_industry(self.count)
        paired = (scaled != 0) & (self.last != 0)
        self.products = DECAY * self.products + by_industry(scaled * self.last)
        self.pairs = DECAY * self.pairs + by_industry(paired * (scaled**2 + self.last**2) / 2)
        self.last = scaled

    def variance(self, units: Ints) -> Floats:
        """Of one month's step: the unit's own mean square, drawn towards its industry's."""
        industry = self.panel.industry[units]
        # Only an industry with next to no record borrows, so that a change to one leaves the others' errors alone.
        overall = self.industry_squares.sum() / max(self.industry_count.sum(), 1e-9)
        borrowed = np.maximum(RECORD - self.industry_count[industry], 0)
        prior = (self.industry_squares[industry] + borrowed * overall) / (self.industry_count[industry] + borrowed)
        scaled = (self.squares[units] + PRIOR_MONTHS * prior) / (self.count[units] + PRIOR_MONTHS)
        return scaled * np.nan_to_num(self.size[units]) ** POWER

    def rebound(self, industry: int) -> float:
        """The angle whose sine is the weight of last month's shock: a blip that passes is undone by the next step."""
        correlation = self.products[industry] / self.pairs[industry] if self.pairs[industry] else 0.0
        return float(np.arcsin(2 * np.clip(correlation, -0.5, 0)) / 2)


def weighted_totals(values: Floats, industry: Ints, industries: int, weights: Floats) -> Floats:
    """Industries x months x weight columns, from values of units x months in which NaN counts as nothing."""
    months = values.shape[1]
    unit, month = np.nonzero(np.nan_to_num(values))
    cells = sparse.csr_array(
        (values[unit, month], (industry[unit] * months + month, unit)), (industries * months, len(values))
    )
    return (cells @ weights).reshape(industries, months, -1)


def replicate_totals(
    panel: Panel, imputed: Imputed, weights: Floats, stream: Callable[[int, int], np.random.Generator]
) -> Floats:
    """Industries x months x replicates. `stream` gives the random numbers of an industry and a month."""
    industries, replicates = len(panel.parents), weights.shape[1]
    totals = weighted_totals(np.where(panel.due, panel.observed, np.nan), panel.industry, industries, weights)
    residuals, values = Residuals(panel), imputed.values
    carried = np.empty(weights.shape)  # each replicate's value for the units imputed last month
    shocks = np.empty(weights.shape, dtype=np.float32)
    for month in range(1, values.shape[1]):
        residuals.observe(imputed, month)
        randoms = [stream(industry, month) for industry in range(industries)]
        for rule in (rule for rule in imputed.rules[month] if len(rule.targets)):
            targets, random = rule.targets, randoms[rule.industry]
            x = np.repeat(rule.x(panel, values, month, targets)[:, None], replicates, axis=1)
            shock = noise = random.standard_normal(x.shape, dtype=np.float32)
            if rule.chained:
                again = imputed.source[targets, month - 1] != ""
                x[again] = carried[targets[again]]
                earlier = np.empty_like(shock)
                earlier[again] = shocks[targets[again]]
                earlier[~again] = random.standard_normal(((~again).sum(), replicates), dtype=np.float32)
                angle = residuals.rebound(rule.industry)
                noise = np.cos(angle) * shock + np.sin(angle) * earlier
                own, others = residuals.variance(targets), residuals.variance(rule.donors)
            else:
                own, others = _starting_variances(panel, values, month, rule)
            ratio = _replicate_ratio(panel, values, month, rule, weights, others, random)
            drawn = ratio * x + np.sqrt(own / panel.weight[targets])[:, None] * noise
            carried[targets], shocks[targets] = drawn, shock
            totals[rule.industry, month] += np.einsum("ub,ub->b", weights[targets], drawn)
    return totals


def _replicate_ratio(
    panel: Panel, values: Floats, month: int, rule: Rule, weights: Floats, variance: Floats, random: np.random.Generator
) -> Floats:
    donors = rule.donors
    if not len(donors):
        return np.ones(weights.shape[1])
    both = np.stack([values[donors, month], rule.x(panel, values, month, donors)])
    sales, x = both @ weights[donors]
    spread = np.sqrt(panel.weight[donors] @ variance) / (panel.weight[donors] @ both[1])
    return sales / x + spread * random.standard_normal(len(x))


def _starting_variances(panel: Panel, values: Floats, month: int, rule: Rule) -> tuple[Floats, Floats]:
    """Of the targets and the donors of a rule for units with no past. One donor leaves the value wholly uncertain."""
    x, own = rule.x(panel, values, month, rule.donors), rule.x(panel, values, month, rule.targets)
    ratio, n = rule.ratio(panel, values, month), len(x)
    if n == 1:
        return (ratio * own) ** 2, (ratio * x) ** 2
    scale = ((values[rule.donors, month] - ratio * x) ** 2).sum() / (x**POWER).sum() * n / (n - 1)
    return scale * own**POWER, scale * x**POWER
