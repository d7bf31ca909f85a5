"""Which sample supplies which month, and which units are due in it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Ints, month_numbers, positions
from tillroll.methods.panel import Panel

OPEN = "9999-12"  # stands for a blank last month
ALL = slice(None)
CODES = ["sample_id", "unit_id", "firm_id", "industry", "stratum"]


@dataclass(frozen=True)
class Span:
    """A sample is surveyed from `first` to `last` and supplies the figures from `takeover` until the next one does."""

    sample_id: str
    first: str
    last: str
    takeover: str


def sample_spans(sample: pd.DataFrame) -> list[Span]:
    """The samples in order. Each takes over in the last month of the one before, which may be open-ended."""
    number, names = pd.factorize(sample.sample_id, sort=True)
    first, last = sample.first_month, sample.last_month.fillna(OPEN)
    ends = sorted((first[number == k].min(), last[number == k].max(), name) for k, name in enumerate(names))
    takeovers = [*(own[0] for own in ends[:1]), *(own[1] for own in ends[:-1])]
    return [Span(name, first, last, takeover) for (first, last, name), takeover in zip(ends, takeovers, strict=True)]


@dataclass(frozen=True)
class Roll:
    """Who is due in some consecutive months, of which the last is the release's own.

    `spells` are those that hold any of them, by sample and unit, with the `order` of their sample. `suppliers` has the
    order of the sample in force in each month.
    """

    months: pd.PeriodIndex
    spells: pd.DataFrame
    suppliers: Ints

    @classmethod
    def of(cls, sample: pd.DataFrame, months: pd.PeriodIndex) -> Self:
        """A new sample is left out until the month before the release's is its takeover."""
        labels, (first, *later) = months.astype(str).to_numpy(str), sample_spans(sample)
        spans = [first, *(span for span in later if span.takeover < labels[-1] or span.takeover <= labels[0])]
        suppliers = np.searchsorted([span.takeover for span in spans], labels, side="right") - 1
        order = sample.sample_id.map({span.sample_id: position for position, span in enumerate(spans)})
        within = (sample.first_month <= str(months[-1])) & (sample.last_month.fillna(OPEN) >= str(months[0]))
        spells = sample.assign(order=order)[(order >= suppliers[0]) & within]
        return cls(months, spells.sort_values(["order", "unit_id", "first_month"], ignore_index=True), suppliers)

    @cached_property
    def holds(self) -> Bools:
        """Months x spells."""
        start, end = month_numbers(self.spells.first_month), month_numbers(self.spells.last_month.fillna(OPEN))
        return (start <= self.months.asi8[:, None]) & (self.months.asi8[:, None] <= end)

    @cached_property
    def _codes(self) -> pd.DataFrame:
        """The spells' codes as categories, since a million rows of text are slow to make and to sort."""
        return self.spells[CODES].astype("category")

    def due(self, wanted: slice = ALL) -> pd.DataFrame:
        """A row for each spell in each of the `wanted` months that it holds, with `in_force`, in order of month."""
        spells, (column, row) = self.spells, np.nonzero(self.holds[wanted])
        due = self._codes.join(spells[["stratum_size", "weight", "advance_weight"]]).take(row).reset_index(drop=True)
        return due.assign(
            month=pd.Categorical.from_codes(column, self.months[wanted].astype(str)),
            in_force=spells.order.to_numpy()[row] == self.suppliers[wanted][column],
        )

    def only(self, units: pd.Series) -> Self:
        return replace(self, spells=self.spells[positions(self.spells.unit_id, units) >= 0].reset_index(drop=True))

    def before(self, end: pd.Period) -> Self:
        """Without any trace of the months from `end` on."""
        spells = self.spells[self.spells.first_month < str(end)].drop(columns="received", errors="ignore")
        spells = spells.assign(last_month=spells.last_month.where(spells.last_month < str(end - 1)))
        return type(self)(
            self.months[self.months < end], spells.reset_index(drop=True), self.suppliers[self.months < end]
        )

    @cached_property
    def industries(self) -> pd.Index:
        return pd.Index(self.spells.industry.unique()).sort_values()

    @cached_property
    def industries_had(self) -> pd.DataFrame:
        """Each unit's spells in order of time: unit_id, first_month and industry."""
        return self.spells[["unit_id", "first_month", "industry"]].sort_values("first_month", kind="stable")

    def panel(self, first: pd.Period, last: pd.Period) -> Panel:
        """Of its months between the two, with the units of all months."""
        spells = self.industries_had.assign(unit_id=self._codes.unit_id)
        wanted = self.months.slice_indexer(first, last)
        begun = spells[spells.first_month < str(first)].drop_duplicates("unit_id", keep="last")
        had = pd.concat([begun, spells]).drop_duplicates("unit_id").sort_values("unit_id")
        known = {"units": had.unit_id.cat.categories, "industries": self.industries}
        panel = Panel.of(self.due(wanted), self.months[wanted], **known)
        return replace(panel, industry_before=positions(had.industry, self.industries))
