"""How each industry's reporters have moved from their usual levels in a month."""

from dataclasses import dataclass

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, group_medians, group_sums, sums_by
from tillroll.methods.imputation.records import quotient
from tillroll.methods.imputation.rules import Month
from tillroll.methods.sampling.design import CERTAIN

ODD = 3.0  # a value this many of its unit's standard deviations from the expected counts for less
LEAST_FACTOR = 0.25  # in a month of few sales, units still stray as in a month of this share of the usual
CLASS_DOUBT = 4.0  # a size class has a factor of its own once its squared departure is this many times its variance
SIZE_POWER = 0.5


def credit(z: Floats) -> Floats:
    """The weight of a value that lies z standard deviations from the expected."""
    return ODD**2 / np.fmax(z**2, ODD**2)


def departures(ratio: Floats, factor: Floats, noise: Floats) -> Floats:
    """In standard deviations."""
    return (ratio - factor) / (noise * np.maximum(factor, LEAST_FACTOR))


@dataclass(frozen=True)
class Movement:
    """By industry: the `factor`, its relative variance, and where it came from. By unit: its say in the factor."""

    factor: Floats
    variance: Floats
    borrowed: Bools  # from an aggregate, for want of reporters
    unknown: Bools  # nobody has answered, so it is 1
    say: Floats  # sums to 1 over an industry that does not borrow


def movement(month: Month, ratio: Floats, noise: Floats, size: Floats, least: int) -> Movement:
    """The mean ratio of the donors, which are the units that have one.

    Each counts by its steadiness and the root of its weighted size, and for less if it lies far from the others.
    """
    industries, donors = len(month.parents), np.flatnonzero(np.isfinite(ratio))
    industry, ratios, noises = month.industry[donors], ratio[donors], noise[donors]
    weight = (month.weight * size)[donors] ** SIZE_POWER / noises**2
    factor, own = _mean(industry, ratios, noises, weight, industries)
    variance = sums_by(industry, (own * noises) ** 2, industries)
    count = np.bincount(industry, minlength=industries)

    borrowed = np.zeros(industries, dtype=bool)
    for thin in np.flatnonzero((count < least) & (np.bincount(month.industry, minlength=industries) > 0)).tolist():
        wide_enough = [parent for parent in month.parents[thin] if count[parent].sum() >= least]
        any_at_all = [parent for parent in month.parents[thin] if count[parent].sum() and not count[thin]]
        for parent in (wide_enough or any_at_all)[:1]:
            pool = np.isin(industry, parent)
            (factor[thin],), theirs = _mean(np.zeros(pool.sum(), int), ratios[pool], noises[pool], weight[pool], 1)
            variance[thin], borrowed[thin] = (
                theirs @ (ratios[pool] - factor[thin]) ** 2 / 2 + (theirs**2) @ noises[pool] ** 2,
                True,
            )
    unknown = np.isnan(factor)
    says = np.zeros(len(ratio))
    says[donors] = np.where(borrowed[industry], 0, own)
    return Movement(
        np.where(unknown, 1, np.maximum(factor, 0)), np.where(unknown, 0.1**2, variance), borrowed, unknown, says
    )


def _mean(group: Ints, ratios: Floats, noise: Floats, weight: Floats, groups: int) -> tuple[Floats, Floats]:
    """Each group's robust mean, and each ratio's say in it."""
    centre = group_medians(group, ratios)
    for _ in range(2):
        say = weight * credit(departures(ratios, centre, noise))
        say /= group_sums(group, say)
        centre = group_sums(group, say * ratios)
    return np.where(np.bincount(group, minlength=groups) > 0, sums_by(group, say * ratios, groups), np.nan), say


def class_factors(month: Month, ratio: Floats, size: Floats, moved: Movement, least: int) -> Floats:
    """By unit, its industry's factor, or that of its size class as far as the class clearly moves otherwise.

    The classes are the certain and the sampled units; where all are of one kind, the larger and the smaller half.
    """
    certain = month.weight <= CERTAIN
    mixed = group_sums(month.industry, certain) % group_sums(month.industry, np.ones(len(size))) > 0
    group = 2 * month.industry.astype(int) + np.where(mixed, certain, size > group_medians(month.industry, size))
    factor, donors = moved.factor[month.industry], moved.say > 0
    # Within its class a donor counts as in its industry, unless the whole class was taken for odd.
    centre = group_medians(group, np.where(donors, ratio, np.nan))
    count, say = group_sums(group, donors), np.nan_to_num(quotient(moved.say, group_sums(group, moved.say)))
    own = group_sums(group, say * ratio)
    variance = group_sums(group, (say * (ratio - own)) ** 2) * count / np.maximum(count - 1, 1)
    variance = np.maximum(variance, (own - centre) ** 2)
    trust = np.nan_to_num(1 - CLASS_DOUBT * quotient(variance, (own - factor) ** 2))
    return np.maximum(factor + np.where(count >= least, np.maximum(trust, 0) * (own - factor), 0), 0)
