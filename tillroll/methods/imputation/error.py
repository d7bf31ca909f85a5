"""Totals under replicate weights, with the imputation redone in each replicate and its own error added.

Redoing the ratios gives the part of the variance that shrinks with the finite-population correction. Kim and Rao (2009)
show that a second part remains even in a census: the sum of weight times model variance over the nonrespondents, and
over the donors as far as they move the ratio. Each replicate is given a random draw of that part, so that it passes
through linking, benchmarking and seasonal adjustment with the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import sparse

from tillroll.methods.common import Bools, Floats, Ints, sums_by
from tillroll.methods.imputation.ratio import Imputed, Panel, Rule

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

    def variance(self) -> Floats:
        """Of one month's step: each unit's own mean square, drawn towards its industry's."""
        # Only an industry with next to no record borrows, so that a change to one leaves the others' errors alone.
        overall = self.industry_squares.sum() / max(self.industry_count.sum(), 1e-9)
        borrowed = np.maximum(RECORD - self.industry_count, 0)
        prior = (self.industry_squares + borrowed * overall) / (self.industry_count + borrowed)
        scaled = (self.squares + PRIOR_MONTHS * prior[self.panel.industry]) / (self.count + PRIOR_MONTHS)
        return scaled * np.nan_to_num(self.size) ** POWER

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


@dataclass(frozen=True)
class Redo:
    """A rule in a month, with all that a replicate needs to apply it again. Units are numbered within the `Part`."""

    month: int
    targets: Ints
    x: Floats
    sd: Floats  # of each target's own error
    donors: Ints
    sales_and_x: Floats  # of the donors
    ratio_sd: float
    again: Bools | None  # the targets that were imputed last month too; None where x is not last month's value
    angle: float


@dataclass(frozen=True)
class Part:
    """An industry's share of the work. `rows` are the panel's units that it rests on: its own, and any other donors."""

    rows: Ints
    observed: Floats  # rows x months; zero for other industries' units
    redos: list[Redo]


def industry_parts(panel: Panel, imputed: Imputed) -> list[Part]:
    """A part stays the same when only returns that it does not rest on change, so its replicates can be kept."""
    residuals, redos = Residuals(panel), [list[Redo]() for _ in panel.parents]
    for month in range(1, imputed.values.shape[1]):
        residuals.observe(imputed, month)
        variance = residuals.variance()
        for rule in (rule for rule in imputed.rules[month] if len(rule.targets)):
            redos[rule.industry].append(_redo(panel, imputed, month, rule, variance, residuals.rebound(rule.industry)))
    observed, parts = np.where(panel.due & np.isfinite(panel.observed), panel.observed, 0), []
    for industry, own in enumerate(redos):
        needed = panel.industry == industry
        for redo in own:
            needed[redo.donors] = True
        rows, place = np.flatnonzero(needed), needed.cumsum() - 1
        renumbered = [replace(redo, targets=place[redo.targets], donors=place[redo.donors]) for redo in own]
        parts.append(Part(rows, observed[rows] * (panel.industry[rows, None] == industry), renumbered))
    return parts


def _redo(panel: Panel, imputed: Imputed, month: int, rule: Rule, variance: Floats, angle: float) -> Redo:
    values, targets, donors = imputed.values, rule.targets, rule.donors
    own, others = (
        (variance[targets], variance[donors]) if rule.chained else _starting_variances(panel, values, month, rule)
    )
    both = np.stack([values[donors, month], rule.x(panel, values, month, donors)])
    return Redo(
        month,
        targets,
        rule.x(panel, values, month, targets),
        np.sqrt(own / panel.weight[targets]),
        donors,
        both,
        np.sqrt(panel.weight[donors] @ others) / (panel.weight[donors] @ both[1]) if len(donors) else 0.0,
        imputed.source[targets, month - 1] != "" if rule.chained else None,
        angle,
    )


def replicate_totals(part: Part, weights: Floats, stream: Callable[[int], np.random.Generator]) -> Floats:
    """Months x replicates, under weights for the part's rows. `stream` gives the random numbers of a month."""
    totals, replicates, stream = part.observed.T @ weights, weights.shape[1], cache(stream)
    carried = np.empty(weights.shape)  # each replicate's value for the units imputed last month
    shocks = np.empty(weights.shape, dtype=np.float32)
    for redo in part.redos:
        targets, again, random = redo.targets, redo.again, stream(redo.month)
        x = np.repeat(redo.x[:, None], replicates, axis=1)
        shock = noise = random.standard_normal(x.shape, dtype=np.float32)
        if again is not None:
            x[again] = carried[targets[again]]
            earlier = np.empty_like(shock)
            earlier[again] = shocks[targets[again]]
            earlier[~again] = random.standard_normal(((~again).sum(), replicates), dtype=np.float32)
            noise = np.cos(redo.angle) * shock + np.sin(redo.angle) * earlier
        if len(redo.donors):
            x *= np.divide(*redo.sales_and_x @ weights[redo.donors]) + redo.ratio_sd * random.standard_normal(
                replicates
            )
        drawn = x + redo.sd[:, None] * noise
        carried[targets], shocks[targets] = drawn, shock
        totals[redo.month] += np.einsum("ub,ub->b", weights[targets], drawn)
    return totals


def _starting_variances(panel: Panel, values: Floats, month: int, rule: Rule) -> tuple[Floats, Floats]:
    """Of the targets and the donors of a rule for units with no past. One donor leaves the value wholly uncertain."""
    x, own = rule.x(panel, values, month, rule.donors), rule.x(panel, values, month, rule.targets)
    ratio, n = rule.ratio(panel, values, month), len(x)
    if n == 1:
        return (ratio * own) ** 2, (ratio * x) ** 2
    scale = ((values[rule.donors, month] - ratio * x) ** 2).sum() / (x**POWER).sum() * n / (n - 1)
    return scale * own**POWER, scale * x**POWER
