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
    ends = sample.assign(last_month=sample.last_month.fillna(OPEN)).groupby("sample_id")
    table = ends.agg(first=("first_month", "min"), last=("last_month", "max")).sort_values(["first", "last"])
    takeovers = [*table["first"].iloc[:1], *table["last"].iloc[:-1]]
    return [Span(*row) for row in table.assign(takeover=takeovers).itertuples()]


def units_due(sample: pd.DataFrame, months: pd.PeriodIndex) -> pd.DataFrame:
    """A row for each unit of each sample in each month that it is due, with `in_force`.

    The last month is the release's own. A new sample is left out until the month before that is its takeover.
    """
    labels = months.astype(str).to_numpy(str)
    first, *later = sample_spans(sample)
    spans = [first, *(span for span in later if span.takeover < labels[-1] or span.takeover <= labels[0])]
    supplier = np.searchsorted([span.takeover for span in spans], labels, side="right") - 1
    order = sample.sample_id.map({span.sample_id: position for position, span in enumerate(spans)})
    units = sample.assign(order=order)[order >= supplier[0]].sort_values(["order", "unit_id", "first_month"])
    start, end = units.first_month.to_numpy(str), units.last_month.fillna(OPEN).to_numpy(str)
    row, column = np.nonzero((start[:, None] <= labels) & (labels <= end[:, None]))
    due = units[["sample_id", "unit_id", "firm_id", "industry", "stratum", "stratum_size", "weight", "advance_weight"]]
    due = due.astype(dict.fromkeys(due.columns[:5], "category")).iloc[row]  # a million rows of text are slow to make
    in_force = units.order.to_numpy()[row] == supplier[column]
    return due.assign(month=pd.Categorical.from_codes(column, labels), in_force=in_force).reset_index(drop=True)
