"""All that is known from which a missing return can be imputed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.imputation.rules import Month, Parents
from tillroll.methods.panel import Panel


@dataclass(frozen=True)
class Witness:
    """A third party's sums for groups of units: the stores of a firm, or the firms of a panel."""

    source: str
    group: Ints  # units x months; -1 for a unit that is in none
    sums: Floats  # groups x months
    whole: Bools  # groups x months: it covers all that its units sell, so it can serve before any has answered


@dataclass(frozen=True)
class Evidence:
    """Arrays of the panel's units x months, in which a missing value is NaN."""

    panel: Panel
    parents: Parents
    observed: Floats  # edited and treated
    base: Bools  # may be used to impute others
    tax: Floats
    estimated: Floats  # an analyst's value for a unit that has not answered
    following: Sequence[Floats] = ()  # the returns of one and of two months later, as known when the month closed
    following_tax: Floats | None = None
    witnesses: Sequence[Witness] = ()
    begun: Collection[str] = ()  # the samples that began before the panel's months

    @cached_property
    def born(self) -> Bools:
        """By unit: it was first due after its sample had begun."""
        panel = self.panel
        number, names = panel.table.sample_id.factorize()
        sample, first = panel.spread(number, -1), panel.due.argmax(axis=1)
        own = sample[np.arange(len(first)), first]
        began = np.array([(sample == position).any(axis=0).argmax() for position in range(len(names))])
        return (first > began[own]) | names.isin(list(self.begun))[own]

    def month(self, number: int, units: Ints | slice = slice(None)) -> Month:
        panel = self.panel
        columns: list[NDArray] = [self.observed, self.base, self.tax, panel.weight, panel.industry, panel.stratum]
        sales, base, tax, weight, industry, stratum = (own[units, number] for own in columns)
        return Month(number, sales, base, tax, weight, industry, stratum, self.born[units], self.parents)
