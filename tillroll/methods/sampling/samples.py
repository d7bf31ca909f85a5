"""Which sample supplies which month, and which units are due in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Ints

OPEN = "9999-12"  # stands for a blank last month


@dataclass(frozen=True)
class Span:
    """A sample is surveyed from `first` to `last` and supplies the figures from `takeover` until the next one does."""

    sample_id: str
    first: str
    last: str
    takeover: str


def month_numbers(months: pd.Series) -> Ints:
    """Months given as YYYY-MM, counted from January 1970."""
    number, labels = pd.factorize(months)
    return np.asarray(labels, dtype=str).astype("datetime64[M]").astype(np.int64)[number]


def sample_spans(sample: pd.DataFrame) -> list[Span]:
    """The samples in order. Each takes over in the last month of the one before, which may be open-ended."""
    number, names = pd.factorize(sample.sample_id, sort=True)
    first, last = sample.first_month, sample.last_month.fillna(OPEN)
    ends = sorted((first[number == k].min(), last[number == k].max(), name) for k, name in enumerate(names))
    takeovers = [*(own[0] for own in ends[:1]), *(own[1] for own in ends[:-1])]
    return [Span(name, first, last, takeover) for (first, last, name), takeover in zip(ends, takeovers, strict=True)]


def spells_due(sample: pd.DataFrame, months: pd.PeriodIndex) -> pd.DataFrame:
    """The spells that hold some of the months, with the `order` of their sample, by sample and unit.

    The last month is the release's own. A new sample is left out until the month before that is its takeover.
    """
    spans = _spans_used(sample, months)
    order = sample.sample_id.map({span.sample_id: position for position, span in enumerate(spans)})
    within = (sample.first_month <= str(months[-1])) & (sample.last_month.fillna(OPEN) >= str(months[0]))
    spells = sample.assign(order=order)[(order >= _suppliers(spans, months[:1])[0]) & within]
    return spells.sort_values(["order", "unit_id", "first_month"])


def units_due(sample: pd.DataFrame, months: pd.PeriodIndex, since: pd.Period | None = None) -> pd.DataFrame:
    """A row for each of those spells in each of its months from `since` on, with `in_force`, in order of month."""
    spells, wanted = spells_due(sample, months), months[months >= (since or months[0])]
    start, end, number = month_numbers(spells.first_month), month_numbers(spells.last_month.fillna(OPEN)), wanted.asi8
    column, row = np.nonzero((start <= number[:, None]) & (number[:, None] <= end))
    due = spells[["sample_id", "unit_id", "firm_id", "industry", "stratum", "stratum_size", "weight", "advance_weight"]]
    due = due.astype(dict.fromkeys(due.columns[:5], "category"))  # a million rows of text are slow to make
    due = due.reset_index(drop=True).take(row).reset_index(drop=True)
    in_force = spells.order.to_numpy()[row] == _suppliers(_spans_used(sample, months), wanted)[column]
    return due.assign(month=pd.Categorical.from_codes(column, wanted.astype(str)), in_force=in_force)


def _spans_used(sample: pd.DataFrame, months: pd.PeriodIndex) -> list[Span]:
    first, *later = sample_spans(sample)
    return [first, *(span for span in later if span.takeover < str(months[-1]) or span.takeover <= str(months[0]))]


def _suppliers(spans: list[Span], months: pd.PeriodIndex) -> Ints:
    """The position of the sample that supplies each month."""
    return np.searchsorted([span.takeover for span in spans], months.astype(str).to_numpy(str), side="right") - 1
