"""The regressors and outliers of one daily series, as selection changes them."""

from collections.abc import Iterable
from datetime import date
from itertools import filterfalse, islice
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats
from tillroll.methods.daily.days import weekday_pins
from tillroll.methods.daily.search import FIRST_RATIO, maximise, ratios_of, simplest
from tillroll.methods.daily.system import ANNUAL, TREND, WALK, WEEKLY, YEAR, Component, Extraction, Sample, Solution
from tillroll.methods.daily.windows import Holiday

Trend = Literal["auto", "constant", "linear", "stochastic"]
TREND_TERMS = {"auto": ["slope"], "constant": ["level"], "linear": ["level", "slope"], "stochastic": []}
SLOW = {"auto": (WALK, ANNUAL), "constant": (ANNUAL,), "linear": (ANNUAL,), "stochastic": (TREND, ANNUAL)}
SIGNIFICANT = 1.96
SHORT_WINDOW = 3  # days; no outlier is sought in such a window, as its effect rests on few days
MOST_HARMONICS = 26  # the quickest wave of the annual pattern lasts two weeks
HARMONIC_COST = 6  # in chi-square, for a sine and a cosine
SHIFTS_A_ROUND = 8
WALK_MARGIN = 4  # AIC by which a wandering level must beat the paper's model


def kind(name: str) -> str:
    """Of a regressor or an effect. No holiday's name has a space."""
    word, space, _ = name.partition(" ")
    if name in ("level", "slope") or space:
        return {"outlier": "outlier", "cos": "annual", "sin": "annual"}.get(word, "trend")
    return "holiday"


class Model:
    """`slow` holds the trend's and the annual component, of which those in `fixed` have no variance."""

    def __init__(
        self, days: pd.DataFrame, log: bool, trend: Trend, holidays: list[Holiday], outliers: Iterable[date | str]
    ) -> None:
        self.days, self.log, index = days, log, pd.DatetimeIndex(days.index)
        sales = days.sales.where(days.status == "observed")
        self.y = (np.log(sales) if log else sales).to_numpy()
        self.centre = float(np.nanmean(self.y))
        given = pd.to_datetime(list(outliers))
        if len(stray := given.difference(index[np.isfinite(self.y)])):
            raise ValueError(f"the outlier {stray[0]:%Y-%m-%d} is not a day with sales in the series")
        if taken := {"level", "slope"} & {holiday.name for holiday in holidays}:
            raise ValueError(f"a holiday cannot be named {min(taken)!r}")
        self.outlying = index.isin(given)
        self.dropped: dict[str, tuple[float, float, str]] = {}
        terms = {"level": np.ones(len(index)), "slope": (np.arange(len(index)) - (len(index) - 1) / 2) / YEAR}
        self.regressors = {name: terms[name] for name in TREND_TERMS[trend]}
        self.protected = np.zeros(len(index), dtype=bool)
        self._add_holidays(holidays, index)
        self.slow: tuple[Component, ...] = SLOW[trend]
        self.fixed, self.harmonics = set[str](), 1
        if self.walks:
            self.fixed = {"annual"}
            self._add_harmonics(index)

    @property
    def walks(self) -> bool:
        return WALK in self.slow

    def _add_harmonics(self, index: pd.DatetimeIndex) -> None:
        """As many as the longest part of the year without a value leaves room for."""
        seen = np.unique(index.day_of_year[np.isfinite(self.y)])
        self.harmonics = int(np.clip(YEAR / (2 * np.diff(seen, append=seen[0] + 365).max()), 1, MOST_HARMONICS))
        for wave in range(2, self.harmonics + 1):
            angle = 2 * np.pi * wave * np.arange(len(index)) / YEAR
            self.regressors |= {f"cos {wave}": np.cos(angle), f"sin {wave}": np.sin(angle)}

    def _add_holidays(self, holidays: list[Holiday], index: pd.DatetimeIndex) -> None:
        """Leaves out one that the fitted days cannot tell from the fixed patterns and the holidays before it."""
        fitted = np.isfinite(self.y) & ~self.outlying
        patterns = np.hstack([own.basis(len(index)) for own in (TREND, ANNUAL, WEEKLY)])[fitted]
        vectors, sizes, _ = np.linalg.svd(patterns, full_matrices=False)
        spanned = vectors[:, sizes > 1e-10 * sizes[0]]
        for holiday in holidays:
            window = holiday.indicator(index)
            new = window[fitted] - spanned @ (spanned.T @ window[fitted])
            if new @ new > 1e-6:
                spanned = np.column_stack([spanned, new / np.linalg.norm(new)])
                self.regressors[holiday.name] = window - holiday.long_run_mean()
                self.protected |= (window > 0) & (holiday.before + holiday.after < SHORT_WINDOW)
            else:
                cause = "same days as another" if window[fitted].any() else "no day with sales"
                self.dropped[holiday.name] = (np.nan, np.nan, cause)
        y = self.y[fitted]
        if np.abs(y - spanned @ (spanned.T @ y)).max() <= 1e-9 * np.abs(y).max():
            raise ValueError("it is constant or repeats exactly, so there is no variance to estimate")

    def sample(self) -> Sample:
        y = np.where(self.outlying, np.nan, self.y - self.centre)
        regressors = np.reshape(list(self.regressors.values()), (-1, len(y))).T
        return Sample(y, regressors, weekday_pins(np.isfinite(y)))

    def fit(
        self, weekly: tuple[Component, ...], near: Solution | None = None, fixed: set[str] | None = None
    ) -> Solution:
        fixed = self.fixed if fixed is None else fixed
        known, components = ratios_of(near) if near else {}, (*self.slow, *weekly)
        start = {own.name: known.get(own.name, FIRST_RATIO) for own in components if own.name not in fixed}
        return maximise(self.sample(), components, start)

    def mark_outliers(self, solution: Solution) -> bool:
        """Marks days whose t-statistic passes Bonferroni's 5% bound and is the largest within a week either side.

        Where the level may wander, a lasting shift from that day on competes with the outlier.
        """
        _, error = self.fitted(Extraction(solution))
        spread = np.sqrt((solution.variance - error).clip(1e-9 * solution.variance))
        single = np.abs(solution.residuals) / spread * (solution.system.seen & ~self.protected)
        lasting = self._shift_statistics(solution) if self.walks else np.zeros(len(single))
        t = np.maximum(single, lasting)
        found = (t > -NormalDist().inv_cdf(0.025 / solution.system.count)) & (t == _largest_nearby(t))
        self.outlying = self.outlying | (found & (single >= lasting))
        for day in self.days.index[found & (single < lasting)]:
            self.regressors[f"shift {day:%Y-%m-%d}"] = (self.days.index >= day).astype(float)
        return bool(found.any())

    def _shift_statistics(self, solution: Solution) -> Floats:
        """|t| of a shift on the likeliest days, and zero on the rest. A step that other years share is seasonal."""
        seen, days = solution.system.seen, np.arange(len(self.y))
        score = (solution.residuals * seen)[::-1].cumsum()[::-1]
        size = np.abs(score) * (seen & (seen.cumsum() > 7) & (seen.cumsum() < seen.sum() - 7))
        peaks = np.flatnonzero((size > 0) & (size == _largest_nearby(size)))

        def recurs(day: int) -> bool:
            others = np.arange(day % YEAR, len(days) - 1, YEAR).round().astype(int)
            others = others[others != day]
            return len(others) > 0 and bool(np.median(score[others]) / score[day] > 0.5)

        likeliest = list(islice(filterfalse(recurs, peaks[np.argsort(-size[peaks])]), SHIFTS_A_ROUND))
        t = np.zeros(len(days))
        t[likeliest] = np.abs(solution.t_if_added((days[:, None] >= np.array(likeliest)).astype(float)))
        return t

    def trim_harmonics(self, solution: Solution) -> None:
        """Drops the quickest waves, as far as Wald's statistic says that they are not worth their cost."""
        (estimates, covariance), names = solution.effects(), list(self.regressors)
        waves = np.array([int(name.split()[1]) if kind(name) == "annual" else 0 for name in names])

        def loss(kept: int) -> float:
            gone = waves > kept
            wald = estimates[gone] @ np.linalg.solve(covariance[np.ix_(gone, gone)], estimates[gone])
            return float(wald + HARMONIC_COST * kept)

        self.harmonics = min(range(1, self.harmonics + 1), key=loss)
        for name in np.array(names)[waves > self.harmonics]:
            del self.regressors[name]

    def settle_trend(self, weekly: tuple[Component, ...], near: Solution) -> Solution:
        """Keeps the wandering level, with a fixed annual pattern, if the days show one; else the paper's model."""
        walk = simplest(self.fit(weekly, near))
        still = {own.name for own in weekly} - ratios_of(walk).keys()
        paper = self.fit(weekly, walk, {"trend", *still})
        bar = paper.aic - WALK_MARGIN
        if walk.aic < bar or self.fit(weekly, walk, still).aic < bar:
            return walk
        self.slow, self.fixed = (ANNUAL,), set()
        self.regressors = {"level": np.ones(len(self.y))} | self.regressors
        return self.fit(weekly, paper)

    def prune(self, solution: Solution) -> bool:
        """Drops insignificant effects, the weakest first, each time updating the others at the present variances."""
        (estimates, covariance), names = solution.effects(), list(self.regressors)
        while True:
            t = {
                i: abs(estimates[i]) / covariance[i, i] ** 0.5
                for i, name in enumerate(names)
                if name in self.regressors and name != "level" and kind(name) != "annual"
            }
            if min(t.values(), default=np.inf) >= SIGNIFICANT:
                return len(self.regressors) < len(names)
            weakest = min(t, key=t.__getitem__)
            self.dropped[names[weakest]] = (estimates[weakest], covariance[weakest, weakest] ** 0.5, "not significant")
            del self.regressors[names[weakest]]
            gain = covariance[weakest] / covariance[weakest, weakest]
            estimates, covariance = (
                estimates - gain * estimates[weakest],
                covariance - np.outer(gain, covariance[weakest]),
            )

    def fitted(self, extraction: Extraction) -> tuple[Floats, Floats]:
        names = [own.name for own in extraction.solution.system.components]
        value, error = extraction.signal(names, np.ones(len(self.regressors)))
        return value + self.centre, error


def _largest_nearby(values: Floats) -> Floats:
    return pd.Series(values).rolling(15, center=True, min_periods=1).max().to_numpy()
