"""Adjustment of an industry that enters or leaves the survey: span by span, and blank where that cannot be done."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.replicated import Replicated
from tillroll.methods.seasonal.measures import Part, rerun_count
from tillroll.methods.seasonal.model import LONGEST, SHORTEST
from tillroll.methods.seasonal.variance import Errors, Estimator

LONGEST_GAP = 12  # months without a figure that one model bridges


@dataclass(frozen=True)
class Span:
    """Consecutive months of one series, which start and end with a figure."""

    rows: Ints
    raw: Replicated

    @property
    def series(self) -> pd.Series:
        return pd.Series(np.where(self.raw.covered, self.raw.estimate, np.nan), self.raw.months)

    @property
    def few_replicates(self) -> Floats | None:
        """Those that X-13 is to adjust; None for a census."""
        replicates = self.raw.replicates
        return replicates[:, : rerun_count(replicates.shape[1])] if self.raw.errors.any() else None

    def frozen_to(self, closed: pd.Period) -> pd.Period:
        """The end of the months on which its model is picked: the `closed` month, or its 36th if that is later."""
        figured = self.raw.months[self.raw.covered]
        return figured[max(int((figured <= closed).sum()), SHORTEST) - 1]


def spans_of(series: Replicated) -> list[Span]:
    """Those that are long enough to adjust."""
    covered = np.flatnonzero(series.covered)
    spans = []
    for own in np.split(covered, 1 + np.flatnonzero(np.diff(covered) > LONGEST_GAP + 1)):
        if len(own) >= SHORTEST:
            rows = np.arange(own[own > own[-1] - LONGEST][0], own[-1] + 1)
            spans.append(
                Span(rows, Replicated.from_columns(series.months[rows], series.columns[rows], series.scope[rows]))
            )
    return spans


def parts_of(
    series: Replicated, adjusted: Sequence[tuple[Span, Errors]], form: str, estimator: Estimator
) -> tuple[list[Part], list[str]]:
    """The parts that sum to one form of the series, and each month's flags."""
    parts, flags = [], np.full(len(series.months), "", dtype=object)
    left: Bools = series.covered.copy()
    for span, errors in adjusted:
        if form in errors.fit.forms:
            parts.append(errors.part(form, estimator).placed(span.rows, series.covered))
            flags[span.rows], left[span.rows] = errors.flags(form), False
    if left.any() or not parts:
        blank = Replicated.from_columns(series.months, np.zeros_like(series.columns))
        parts.append(replace(Part.unadjusted(blank), level=np.where(left, np.nan, 0)))
    return parts, flags.tolist()
