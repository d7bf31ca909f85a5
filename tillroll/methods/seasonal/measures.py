"""Sums of series in any of their forms, and the levels, indices and changes that follow, with standard errors."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, month_labels, row_squares
from tillroll.methods.replicated import LAGS, Replicated

RERUN_SHARE = 10  # X-13 adjusts one replicate in so many, for values and again for volumes
FEWEST_RERUNS = 20
MEASURES = ["level", "index", *LAGS, "3m3m"]
CANCELLED = 1e-13  # so small a share of its terms is left of a variance only by rounding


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
    level, linear, rerun = (_total([getattr(part, name) for part in parts]) for name in ("level", "linear", "rerun"))
    model: Floats = np.zeros((len(parts[0].level), 0))
    if modelled := [part for part in parts if part.irregular.any()]:
        irregulars = np.array([part.irregular / np.linalg.norm(part.irregular) for part in modelled])
        models = np.stack([part.model for part in modelled], axis=1)  # months x parts x the months of the irregular
        shared = (_root(irregulars @ irregulars.T).T @ models).reshape(len(level), -1)
        model = _root(shared @ shared.T)
    return Part(level, linear, rerun, model, np.zeros(len(model)))


def _total(arrays: Sequence[Floats]) -> Floats:
    return reduce(operator.iadd, arrays[1:], arrays[0].astype(float))


def _root(covariance: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(sizes.clip(0))


def sampling_variance(linear: Floats, rerun: Floats) -> Floats:
    return _controlled(*(row_squares(own) / own.shape[1] for own in (linear, linear[:, : rerun.shape[1]], rerun)))


def _controlled(everything: Floats, few: Floats, exact: Floats) -> Floats:
    """The linear filter as a control variate: its variance over all replicates, times X-13's ratio to it in a few."""
    return np.divide(everything * exact, few, out=everything + exact, where=few > 0)


def figures(part: Part, months: pd.PeriodIndex, scope: Ints, base_year: int | None = None) -> pd.DataFrame:
    """Rows of month, measure, estimate, se, se_sampling and se_model, each labelled by its month's position.

    `scope` is as in `Replicated`. A figure that needs a month with no level is blank. A ratio's error is linearised.
    """
    replicated = (part.linear, part.linear[:, : part.rerun.shape[1]], part.rerun)
    covariances = np.array([*(own @ own.T / own.shape[1] for own in replicated), part.model @ part.model.T])
    found = list(_measures(part.level, covariances, scope, np.flatnonzero(months.year.to_numpy() == base_year)))
    measures = np.repeat([MEASURES.index(own[0]) for own in found], [len(own[1]) for own in found])
    rows, estimate, variances = (np.concatenate([own[k] for own in found], axis=-1) for k in (1, 2, 3))
    variances[:, np.isnan(estimate)] = np.nan
    sampling, model = _controlled(*variances[:3]), variances[3]
    labels = {"month": month_labels(months).take(rows), "measure": pd.array(MEASURES, dtype="str").take(measures)}
    errors = {"se": np.sqrt(sampling + model), "se_sampling": np.sqrt(sampling), "se_model": np.sqrt(model)}
    return pd.DataFrame(labels | {"estimate": estimate} | errors, index=rows)


def _measures(
    level: Floats, covariances: Floats, scope: Ints, base: Ints
) -> Iterator[tuple[str, Ints, Floats, Floats]]:
    """Each measure with its months, their estimates, and their variances by each matrix of covariances over months."""

    def percent(now: Ints, top: Ints, bottom: Ints, less: float) -> tuple[Ints, Floats, Floats]:
        exists, ratio, variances = _ratios(level, covariances, top, bottom)
        return now[exists], 100 * ratio[exists] - less, 100**2 * variances[:, exists]

    covered = np.flatnonzero(scope > 0)
    yield "level", covered, level[covered], covariances[:, covered, covered]
    if (scope[base] > 0).sum() == 12:
        yield "index", *percent(covered, covered[:, None], base[None], 0)
    for measure, lag in LAGS.items():
        now = _alike(scope, [lag])
        yield measure, *percent(now, now[:, None], now[:, None] - lag, 100)
    now = _alike(scope, range(1, 6))
    yield "3m3m", *percent(now, now[:, None] - np.arange(3), now[:, None] - np.arange(3, 6), 100)


def _alike(scope: Ints, lags: Sequence[int]) -> Ints:
    """The months that cover the same industries as those so many months before them."""
    now = np.arange(max(lags), len(scope))
    return now[(scope[now] > 0) & np.all([scope[now - lag] == scope[now] for lag in lags], axis=0)]


def _ratios(level: Floats, covariances: Floats, top: Ints, bottom: Ints) -> tuple[Bools, Floats, Floats]:
    """The mean of each row of months in `top` over that in `bottom`: whether it exists, its value and its variances.

    A ratio to zero or less does not exist.
    """

    def covariance(first: Ints, second: Ints) -> Floats:
        return covariances[:, first[:, :, None], second[:, None, :]].mean(axis=(2, 3))

    base = np.broadcast_to(level[bottom].mean(axis=1), len(top))
    divisor = np.where(base > 0, base, np.nan)
    ratio = level[top].mean(axis=1) / divisor
    apart = covariance(top, top) + ratio**2 * covariance(bottom, bottom)
    variances = apart - 2 * ratio * covariance(top, bottom)
    return ~(base <= 0), ratio, np.where(variances < CANCELLED * apart, 0, variances) / divisor**2
