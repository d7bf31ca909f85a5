"""Sums of series in any of their forms, and the levels, indices and changes that follow, with standard errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, month_labels
from tillroll.methods.replicated import LAGS, Replicated

RERUN_SHARE = 10  # X-13 adjusts one replicate in so many, for values and again for volumes
FEWEST_RERUNS = 20
MEASURES = pd.array(["level", "index", *LAGS, "3m3m"], dtype="str")


def rerun_count(replicates: int) -> int:
    return max(replicates // RERUN_SHARE, min(replicates, FEWEST_RERUNS))


@dataclass(frozen=True)
class Part:
    """One form of one series. Its level is NaN where that form could not be made, and zero outside the series.

    `linear` is each replicate's distance from the level by the linear filter, and `rerun` that of the first few by
    X-13. `model` is a matrix M whose product M M' is the covariance of the model error, and `irregular` its source.
    """

    level: Floats
    linear: Floats
    rerun: Floats
    model: Floats
    irregular: Floats

    @classmethod
    def unadjusted(cls, series: Replicated) -> "Part":
        linear, count = series.replicates - series.estimate[:, None], len(series.months)
        return cls(
            series.estimate, linear, linear[:, : rerun_count(linear.shape[1])], np.zeros((count, 0)), np.zeros(count)
        )

    def placed(self, rows: Ints, covered: Bools) -> "Part":
        """On a longer run of months, of which it holds the `rows`. It counts only in those that are `covered`."""

        if len(rows) == len(covered) and covered.all():
            return self

        def spread(own: Floats) -> Floats:
            whole = np.zeros((len(covered), *own.shape[1:]))
            whole[rows] = own
            whole[~covered] = 0
            return whole

        model = np.zeros((len(covered), len(covered)))
        model[:, rows] = spread(self.model)
        return Part(spread(self.level), spread(self.linear), spread(self.rerun), model, spread(self.irregular))

    def weighted(self, weights: Floats) -> "Part":
        """`weights` has a row for each month: the estimate's weight, and then each replicate's."""
        own, each, level = weights[:, :1], weights[:, 1:], np.nan_to_num(self.level)[:, None]
        moved, first = (each - own) * level, slice(self.rerun.shape[1])
        linear, rerun = each * self.linear + moved, each[:, first] * self.rerun + moved[:, first]
        return Part(own[:, 0] * self.level, linear, rerun, own * self.model, self.irregular)


def added(parts: Sequence[Part]) -> Part:
    """Industries share shocks such as the weather, so model errors are added with the correlation of the irregulars."""
    if len(parts) == 1:
        return parts[0]
    level, linear, rerun = (sum(getattr(part, name) for part in parts) for name in ("level", "linear", "rerun"))
    model: Floats = np.zeros((len(parts[0].level), 0))
    if modelled := [part for part in parts if part.irregular.any()]:
        irregulars = np.array([part.irregular / np.linalg.norm(part.irregular) for part in modelled])
        shared = np.tensordot(_root(irregulars @ irregulars.T).T, np.array([part.model for part in modelled]), 1)
        model = _root(np.sum([own @ own.T for own in shared], axis=0))
    return Part(level, linear, rerun, model, np.zeros(len(model)))


def _root(covariance: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(sizes.clip(0))


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)


def sampling_variance(linear: Floats, rerun: Floats) -> Floats:
    """The linear filter as a control variate: its variance over all replicates, times X-13's ratio to it in a few."""
    everything, few, exact = (_squares(own) / own.shape[1] for own in (linear, linear[:, : rerun.shape[1]], rerun))
    return np.divide(everything * exact, few, out=everything + exact, where=few > 0)


def figures(part: Part, months: pd.PeriodIndex, scope: Ints, base_year: int | None = None) -> pd.DataFrame:
    """Rows of month, measure, estimate, se, se_sampling and se_model, each labelled by its month's position.

    `scope` is as in `Replicated`. A figure that needs a month with no level is blank. A ratio's error is linearised.
    """
    columns = np.column_stack([part.level, part.linear, part.rerun, part.model])
    edges, tables = np.cumsum([part.linear.shape[1], part.rerun.shape[1]]), []
    for measure, rows, own in _measures(columns, scope, months.year.to_numpy() == base_year):
        linear, rerun, model = np.split(own[:, 1:], edges, axis=1)
        variances = np.column_stack([sampling_variance(linear, rerun), _squares(model)])
        variances[np.isnan(own[:, 0])] = np.nan
        numbers = np.column_stack([own[:, 0], np.sqrt(variances.sum(axis=1)), np.sqrt(variances)])
        tables.append((rows, np.full(len(rows), list(MEASURES).index(measure)), numbers))
    rows, measures, numbers = map(np.concatenate, zip(*tables, strict=True))
    named = dict(zip(("estimate", "se", "se_sampling", "se_model"), numbers.T, strict=True))
    labels = {"month": month_labels(months).take(rows), "measure": MEASURES.take(measures)}
    return pd.DataFrame(labels | named, index=rows)


def _measures(columns: Floats, scope: Ints, base: Bools) -> Iterator[tuple[str, Ints, Floats]]:
    """Each measure with its months, and for each month its estimate followed by its errors."""
    covered = np.flatnonzero(scope > 0)
    yield "level", covered, columns[covered]
    if (scope[base] > 0).sum() == 12:
        mean = np.broadcast_to(columns[base].mean(axis=0), (len(covered), columns.shape[1]))
        yield "index", *_percent(covered, columns[covered], mean, 0)
    for measure, lag in LAGS.items():
        now = _alike(scope, [lag])
        yield measure, *_percent(now, columns[now], columns[now - lag], 100)
    now = _alike(scope, range(1, 6))
    recent, before = (columns[end] + columns[end - 1] + columns[end - 2] for end in (now, now - 3))
    yield "3m3m", *_percent(now, recent, before, 100)


def _alike(scope: Ints, lags: Sequence[int]) -> Ints:
    """The months that cover the same industries as those so many months before them."""
    now = np.arange(max(lags), len(scope))
    return now[(scope[now] > 0) & np.all([scope[now - lag] == scope[now] for lag in lags], axis=0)]


def _percent(rows: Ints, top: Floats, bottom: Floats, less: float) -> tuple[Ints, Floats]:
    """A ratio to zero or less does not exist, and has no row."""
    exists = ~(bottom[:, 0] <= 0)
    top, bottom = top[exists], bottom[exists]
    ratio = top[:, :1] / bottom[:, :1]
    result = (top - ratio * bottom) * (100 / bottom[:, :1])
    result[:, 0] = 100 * ratio[:, 0] - less
    return rows[exists], result
