"""Ratio imputation of nonresponse, month by month within one sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tillroll.methods.common import Bools, Floats, Ints, members_of
from tillroll.methods.sampling.design import CERTAIN

SOURCES = ("ratio", "ratio-parent", "carried", "tax", "stratum", "industry")


class NoReporters(ValueError):
    """A month has a unit with no past to carry forward, and nobody to impute it from."""


@dataclass(frozen=True)
class Panel:
    """One sample as units x months. Column 0 is the month before it began, for units that an earlier sample knew."""

    observed: Floats  # edited and treated values; NaN where missing or not due
    due: Bools
    base: Bools  # may be used to impute others
    tax: Floats
    weight: Floats  # by unit, as are the next two
    industry: Ints
    stratum: Ints
    parents: Sequence[Sequence[Ints]]  # by industry: the industries of each aggregate above it, smallest first

    @cached_property
    def strata(self) -> list[Ints]:
        """The units of each stratum."""
        return members_of(self.stratum)


@dataclass(frozen=True)
class Rule:
    """The targets get their own x times the donors' weighted ratio of sales to x. With no donors the ratio is 1."""

    source: str
    industry: int
    targets: Ints
    donors: Ints

    @property
    def chained(self) -> bool:
        """Whether x is the unit's value of the month before."""
        return self.source in ("ratio", "ratio-parent", "carried")

    def x(self, panel: Panel, values: Floats, month: int, units: Ints) -> Floats:
        if self.chained:
            return values[units, month - 1]
        return panel.tax[units, month] if self.source == "tax" else np.ones(len(units))

    def ratio(self, panel: Panel, values: Floats, month: int) -> float:
        if not len(self.donors):
            return 1.0
        weight = panel.weight[self.donors]
        return float(weight @ values[self.donors, month] / (weight @ self.x(panel, values, month, self.donors)))


@dataclass(frozen=True)
class Imputed:
    """Every value due, the source of each imputed one, and each month's rules so that replicates can redo them."""

    values: Floats
    source: NDArray[np.object_]
    rules: list[list[Rule]]


def impute(panel: Panel, *, min_matched: int = 3) -> Imputed:
    """Moves a nonrespondent's last value by the weighted ratio of its industry's matched reporters.

    With fewer than `min_matched` of them that had sales, the ratio is that of the nearest aggregate with enough. A unit
    with no past starts from its tax figure, else from the mean of its stratum, else from that of its industry.
    """
    values = panel.observed.copy()
    source = np.full(values.shape, "", dtype=object)
    members = [np.flatnonzero(panel.industry == industry) for industry in range(len(panel.parents))]
    pools = [
        [members[industry], *(np.concatenate([members[part] for part in parent]) for parent in parents)]
        for industry, parents in enumerate(panel.parents)
    ]
    rules: list[list[Rule]] = [[]]
    for month in range(1, values.shape[1]):
        known = _Month.of(panel, values, month)
        rules.append(
            [rule for industry, own in enumerate(pools) for rule in _rules(panel, known, industry, own, min_matched)]
        )
        for rule in rules[month]:
            values[rule.targets, month] = rule.ratio(panel, values, month) * rule.x(panel, values, month, rule.targets)
            source[rule.targets, month] = rule.source
    return Imputed(values, source, rules)


@dataclass(frozen=True)
class _Month:
    """A month's columns, gathered once for all industries."""

    number: int
    sales: Floats
    before: Floats
    tax: Floats
    missing: Bools
    base: Bools
    matched: Bools
    taxed: Bools

    @classmethod
    def of(cls, panel: Panel, values: Floats, month: int) -> Self:
        sales, before, tax = values[:, month].copy(), values[:, month - 1].copy(), panel.tax[:, month].copy()
        base, missing = panel.base[:, month].copy(), panel.due[:, month] & np.isnan(sales)
        return cls(month, sales, before, tax, missing, base, base & panel.base[:, month - 1], base & (tax > 0))


def _rules(panel: Panel, known: _Month, industry: int, pools: list[Ints], least: int) -> Iterator[Rule]:
    before, tax, missing = known.before, known.tax, pools[0][known.missing[pools[0]]]

    # An industry has this rule even when nobody is missing: its residuals show how well it predicts.
    level, donors = _donors(pools, known.matched, before, least)
    source = "carried" if not len(donors) else "ratio-parent" if level else "ratio"
    yield Rule(source, industry, missing[np.isfinite(before[missing])], donors)

    new = missing[np.isnan(before[missing])]
    if (tax[new] > 0).any() and len(donors := _donors(pools, known.taxed, tax, least)[1]):
        yield Rule("tax", industry, new[tax[new] > 0], donors)
        new = new[~(tax[new] > 0)]
    for stratum in np.unique(panel.stratum[new]):
        targets, peers = new[panel.stratum[new] == stratum], panel.strata[stratum]
        alike = pools[0][(panel.weight[pools[0]] > CERTAIN) == (panel.weight[targets[0]] > CERTAIN)]
        nearest_first = [peers[panel.industry[peers] == industry], peers, alike, *pools]
        level, donors = _donors(nearest_first, known.base, known.sales, 1)
        if not len(donors):
            raise NoReporters(known.number)
        yield Rule("stratum" if level < 2 else "industry", industry, targets, donors)


def _donors(pools: list[Ints], eligible: Bools, size: Floats, least: int) -> tuple[int, Ints]:
    """The first pool with enough eligible units of positive size; failing that, the first with any."""
    for needed in (least, 1):
        for level, pool in enumerate(pools):
            donors = pool[eligible[pool]]
            if (size[donors] > 0).sum() >= needed:
                return level, donors
    return 0, pools[0][:0]
