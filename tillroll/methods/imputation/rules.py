"""Who is imputed from whom, and how a unit with no past gets its first value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.sampling.design import CERTAIN

POWER = 1.5  # variance grows with size to this power: between counts (1) and constant percentages (2)
Parents = Sequence[Sequence[Ints]]  # by industry: the industries of each aggregate above it, smallest first


class NoReporters(ValueError):
    """A month has a unit with no past to carry forward, and nobody to impute it from."""


@dataclass(frozen=True)
class Rule:
    """The targets get their x times the donors' weighted ratio of sales to x. With no donors the ratio is 1."""

    source: str
    industry: int
    targets: Ints
    x: Floats
    donors: Ints
    donor_sales: Floats
    donor_x: Floats
    donor_weight: Floats

    @property
    def ratio(self) -> float:
        if not len(self.donors):
            return 1.0
        return float(self.donor_weight @ self.donor_sales / (self.donor_weight @ self.donor_x))

    def ratio_sd(self, variances: Floats) -> float:
        """What is left in a census of the ratio's error, from the variances of the donors' sales."""
        if not len(self.donors):
            return 0.0
        return float(np.sqrt(self.donor_weight @ variances) / (self.donor_weight @ self.donor_x))

    def scatter(self) -> tuple[Floats, Floats]:
        """The variances of targets and donors, from how the donors lie about the ratio. One alone tells nothing."""
        n = len(self.donors)
        if n == 1:
            return (self.ratio * self.x) ** 2, (self.ratio * self.donor_x) ** 2
        scale = ((self.donor_sales - self.ratio * self.donor_x) ** 2).sum() / (self.donor_x**POWER).sum() * n / (n - 1)
        return scale * self.x**POWER, scale * self.donor_x**POWER


@dataclass(frozen=True)
class Month:
    """One month's columns, by unit."""

    number: int
    sales: Floats
    base: Bools  # may be used to impute others
    tax: Floats
    weight: Floats
    industry: Ints
    stratum: Ints
    born: Bools  # came into its sample after that began
    parents: Parents

    @cached_property
    def members(self) -> list[Ints]:
        order = np.argsort(self.industry, kind="stable")
        return np.split(order, np.bincount(self.industry, minlength=len(self.parents)).cumsum()[:-1])

    def pools(self, industry: int) -> list[Ints]:
        """The units of an industry, then those of each aggregate above it."""
        for parent in self.parents[industry]:
            if (key := parent.tobytes()) not in self._pooled:
                self._pooled[key] = np.concatenate([self.members[part] for part in parent])
        return [self.members[industry], *(self._pooled[parent.tobytes()] for parent in self.parents[industry])]

    @cached_property
    def _pooled(self) -> dict[bytes, Ints]:
        """Many industries share an aggregate."""
        return {}

    def rule(self, source: str, industry: int, targets: Ints, donors: Ints, x: Floats) -> Rule:
        return Rule(source, industry, targets, x[targets], donors, self.sales[donors], x[donors], self.weight[donors])

    def starting_rules(self, industry: int, new: Ints, least: int) -> Iterator[Rule]:
        """A unit with no past starts from its tax figure, else from the mean of its stratum, else of units like it."""
        pools, taxed = self.pools(industry), self.tax[new] > 0
        if taxed.any() and len(donors := first_pool(pools, self.base & (self.tax > 0), self.tax, least)[1]):
            yield self.rule("tax", industry, new[taxed], donors, self.tax)
            new = new[~taxed]
        for stratum in np.unique(self.stratum[new]):
            targets, peers = new[self.stratum[new] == stratum], np.flatnonzero(self.stratum == stratum)
            nearest_first = [peers[self.industry[peers] == industry], peers, self._alike(pools[0], targets[0]), *pools]
            level, donors = first_pool(nearest_first, self.base, self.sales, 1)
            if not len(donors):
                raise NoReporters(self.number)
            yield self.rule("stratum" if level < 2 else "industry", industry, targets, donors, np.ones(len(self.sales)))

    def _alike(self, industry: Ints, unit: int) -> Ints:
        """The units of its kind, certain or sampled. A birth is taken for small, whatever its weight."""
        reporters = industry[self.base[industry]]
        sampled = self.weight[reporters] > CERTAIN
        if not self.born[unit]:
            return reporters[sampled == (self.weight[unit] > CERTAIN)]
        if sampled.any() or not len(reporters):
            return reporters[sampled]
        return reporters[self.sales[reporters] <= np.median(self.sales[reporters])]


def first_pool(pools: list[Ints], eligible: Bools, size: Floats, least: int) -> tuple[int, Ints]:
    """The first pool with enough eligible units of positive size; failing that, the first with any."""
    for needed in (least, 1):
        for level, pool in enumerate(pools):
            donors = pool[eligible[pool]]
            if (size[donors] > 0).sum() >= needed:
                return level, donors
    return 0, pools[0][:0]
