"""What an imputation leaves for the replicates, and their totals with the imputation redone and its own error added.

Redoing the ratios gives the part of the variance that shrinks with the finite-population correction. Kim and Rao (2009)
show that a second part remains even in a census: the sum of weight times model variance over the nonrespondents, and
over the donors as far as they move the ratio. Each replicate is given a random draw of that part, so that it passes
through linking, benchmarking and seasonal adjustment with the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tillroll.methods.common import Floats, Ints

LEAST_DONORS = 0.01  # a replicate that leaves the donors less than this share of their weight keeps the ratio as it is


@dataclass(frozen=True)
class Redo:
    """A rule in a month, with all that a replicate needs to apply it again. Targets and donors are rows of a table.

    The targets get x times the donors' ratio, and an error. `carry` is for a target that was imputed last month too.
    Under a `chained` rule, unless it is 0, x is then that value and the errors of the two steps are tied by `rebound`.
    Under any other it is the correlation of the two errors.
    """

    month: int
    industry: int
    targets: Ints
    x: Floats
    sd: Floats  # of each target's own error
    carry: Floats
    donors: Ints
    donor_sales: Floats
    donor_x: Floats
    ratio_sd: float
    chained: bool = False
    rebound: float = 0.0  # the angle whose sine is the weight of last month's shock


@dataclass(frozen=True)
class Packed:
    """Many rules as a few long arrays, which are quick to send to a worker and to tell from others."""

    values: dict[str, NDArray]
    ends: dict[str, Ints]  # where each rule's part of an array ends

    @classmethod
    def of(cls, redos: Sequence[Redo]) -> Self:
        columns = {own.name: [getattr(redo, own.name) for redo in redos] for own in fields(Redo)}
        ends = {
            name: np.cumsum([len(part) for part in own]) for name, own in columns.items() if own and np.ndim(own[0])
        }
        return cls(
            {name: np.concatenate(own) if name in ends else np.array(own) for name, own in columns.items()}, ends
        )

    def unpacked(self) -> list[Redo]:
        columns = (
            np.split(own, self.ends[name][:-1]) if name in self.ends else own for name, own in self.values.items()
        )
        return [Redo(*row) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Imputed:
    """Units x months: every value due, and of each imputed one its source and standard error."""

    values: Floats
    source: NDArray[np.object_]
    se: Floats
    redos: list[Redo]


def imputed_totals(
    redos: Sequence[Redo],
    unit: Ints,
    weight: Floats,
    factors: Callable[[Ints], Floats],
    shape: tuple[int, int],
    stream: Callable[[int], np.random.Generator],
) -> Floats:
    """Months x replicates: the weighted sum of the imputed values.

    `unit` and `weight` are those of each row. `factors` gives what the replicates multiply some rows' weights by, and
    `stream` a month's random numbers.
    """
    totals, replicates, stream = np.zeros(shape), shape[1], cache(stream)
    carried = np.empty((unit.max(initial=0) + 1, replicates))  # each replicate's value of a unit imputed last month
    shocks = np.empty(carried.shape, dtype=np.float32)
    latest = np.full(len(carried), -2)  # the month of those
    for redo in redos:
        targets, random = unit[redo.targets], stream(redo.month)
        again = (redo.carry > 0) & (latest[targets] == redo.month - 1)
        x = redo.x[:, None]
        shock = noise = random.standard_normal((len(targets), replicates), dtype=np.float32)
        if redo.chained:
            x = np.repeat(x, replicates, axis=1)
            x[again] = carried[targets[again]]
            earlier = np.empty_like(shock)
            earlier[again] = shocks[targets[again]]
            earlier[~again] = random.standard_normal(((~again).sum(), replicates), dtype=np.float32)
            noise = np.cos(redo.rebound) * shock + np.sin(redo.rebound) * earlier
        else:
            carry = redo.carry[again, None]
            noise[again] = carry * shocks[targets[again]] + np.sqrt(1 - carry**2) * shock[again]
        ratio = np.ones(replicates)
        if len(redo.donors):
            sales, base = (np.stack([redo.donor_sales, redo.donor_x]) * weight[redo.donors]) @ factors(redo.donors)
            ratio *= sales.mean() / base.mean()
            np.divide(sales, base, out=ratio, where=base > LEAST_DONORS * base.mean())
        if len(redo.donors) or redo.ratio_sd:
            ratio += redo.ratio_sd * random.standard_normal(replicates)
        drawn = x * ratio
        drawn += redo.sd[:, None] * noise
        carried[targets], shocks[targets], latest[targets] = drawn, shock, redo.month
        totals[redo.month] += weight[redo.targets] @ np.multiply(drawn, factors(redo.targets), out=drawn)
    return totals
