"""Chooses a model for one daily series, fits it and extracts its components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tillroll.methods.common import Floats
from tillroll.methods.daily.days import on_calendar, weekday_pins
from tillroll.methods.daily.search import FIRST_RATIO, maximise, ratios_of, simplest
from tillroll.methods.daily.spectrum import VISIBLE_PEAK, spectrum, weekly_peak
from tillroll.methods.daily.system import ANNUAL, ATOMS, TREND, WEEKLY, YEAR, Component, Extraction, Sample, Solution
from tillroll.methods.daily.windows import Holiday, choose_holidays

Trend = Literal["constant", "linear", "stochastic"]
Weekly = Literal["auto", "atomic", "single"]
WEEKLY_FORMS: dict[str, list[tuple[Component, ...]]] = {
    "auto": [ATOMS, (WEEKLY,)],
    "atomic": [ATOMS],
    "single": [(WEEKLY,)],
}
TREND_TERMS = {"constant": ["level"], "linear": ["level", "slope"], "stochastic": []}
SIGNIFICANT = 1.96
OUTLIER_ROUNDS = 4
SHORT_WINDOW = 3  # days; no outlier is sought in such a window, as its effect rests on few days


@dataclass(frozen=True)
class DailyFit:
    """With `log`, components and effects are in logarithms; `sales`, `adjusted` and its error never are.

    `effects` holds what is in the model, and `dropped` what was tried and left out. A variance of zero is a fixed form.
    """

    components: pd.DataFrame
    effects: pd.DataFrame
    dropped: pd.DataFrame
    variances: dict[str, float]
    loglik: float
    aic: float
    log: bool
    spectra: pd.DataFrame
    search_undone: bool = False

    def tried(self) -> pd.DataFrame:
        """The effects, kept or not."""
        return pd.concat([self.effects.assign(status="kept"), self.dropped])

    def lifts(self) -> pd.Series:
        """The share by which each kept holiday raises a day's sales."""
        estimates = self.effects.estimate[self.effects.kind == "holiday"]
        return np.expm1(estimates) if self.log else estimates / self.components.sales.abs().mean()

    def warnings(self) -> list[str]:
        rare = int((self.components.status == "rare-weekday").sum())
        yearly = self.components.annual.rolling(365).mean()
        drifts = yearly.max() - yearly.min() > 2 * self.variances["irregular"] ** 0.5
        checks = {
            "The annual cycle has taken in lasting changes of level, which the adjusted series lacks.": drifts,
            "A weekly peak is left in the adjusted series.": weekly_peak(self.spectra.adjusted) > VISIBLE_PEAK,
            "The outliers that were found left a weekly peak, so they are fitted as ordinary days.": self.search_undone,
            "With under two years of days, the annual cycle is hard to tell from the trend.": len(self.components)
            < 730,
            f"{rare} days fall on weekdays that seldom have sales, and are neither fitted nor adjusted.": rare > 0,
        }
        return [text for text, applies in checks.items() if applies]


def fit_daily(
    series: pd.Series,
    *,
    holidays: Iterable[str | Holiday] | None = None,
    country: str | None = None,
    log: bool = True,
    trend: Trend = "linear",
    weekly: Weekly = "auto",
    outliers: Iterable[date | str] = (),
    find_outliers: bool = True,
    select: bool = True,
) -> DailyFit:
    """Fits sales indexed by date. Days may be absent, and a day of zero sales is a closed day.

    `holidays` and `country` are as in `choose_holidays`. Without `select`, every component stays stochastic and no
    effect is pruned. Raises ValueError, with the cause, for a series that cannot be fitted.
    """
    if trend not in TREND_TERMS or weekly not in WEEKLY_FORMS:
        raise ValueError(f"trend is one of {', '.join(TREND_TERMS)}, and weekly one of {', '.join(WEEKLY_FORMS)}")
    data = (on_calendar(series, log), log, trend, choose_holidays(holidays, country), list(outliers))
    fit = _choose(_Model(*data), trend, weekly, find_outliers, select)
    # Outliers stay in the adjusted series. If they bunch on one weekday, they keep its seasonality there with them.
    if find_outliers and (peak := weekly_peak(fit.spectra.adjusted)) > VISIBLE_PEAK:
        unsearched = _choose(_Model(*data), trend, weekly, False, select)
        if weekly_peak(unsearched.spectra.adjusted) < peak:
            return replace(unsearched, search_undone=True)
    return fit


def _choose(model: "_Model", trend: Trend, weekly: Weekly, find_outliers: bool, select: bool) -> DailyFit:
    slow = (TREND, ANNUAL) if trend == "stochastic" else (ANNUAL,)
    first, *rivals = [(*slow, *form) for form in WEEKLY_FORMS[weekly]]
    try:
        solution = model.fit(first)
        for _ in range(OUTLIER_ROUNDS * find_outliers):
            if not model.mark_outliers(solution):
                break
            solution = model.fit(first, solution)
        candidates = [solution, *(model.fit(rival, solution) for rival in rivals)]
        solution = min(map(simplest, candidates) if select else candidates, key=lambda own: own.aic)
        while select and model.prune(solution):
            solution = maximise(model.sample(), solution.system.components, ratios_of(solution))
    except np.linalg.LinAlgError:
        raise ValueError("its days are too few or too far apart to tell the components from each other") from None
    return model.result(solution)


class _Model:
    """The regressors and outliers of one series, as selection changes them."""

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

    def fit(self, components: tuple[Component, ...], near: Solution | None = None) -> Solution:
        known = ratios_of(near) if near else {}
        return maximise(self.sample(), components, {own.name: known.get(own.name, FIRST_RATIO) for own in components})

    def mark_outliers(self, solution: Solution) -> bool:
        """Marks days whose t-statistic passes Bonferroni's 5% bound and is the largest within a week."""
        _, error = self._fitted(Extraction(solution))
        spread = np.sqrt((solution.variance - error).clip(1e-9 * solution.variance))
        t = pd.Series(np.abs(solution.residuals) / spread * (solution.system.seen & ~self.protected))
        found = (t > -ndtri(0.025 / solution.system.count)) & (t == t.rolling(15, center=True, min_periods=1).max())
        self.outlying = self.outlying | found.to_numpy()
        return bool(found.any())

    def prune(self, solution: Solution) -> bool:
        """Drops insignificant effects, the weakest first, each time updating the others at the present variances."""
        (estimates, covariance), names = solution.effects(), list(self.regressors)
        while True:
            t = {
                i: abs(estimates[i]) / covariance[i, i] ** 0.5
                for i, name in enumerate(names)
                if name in self.regressors and name != "level"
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

    def _fitted(self, extraction: Extraction) -> tuple[Floats, Floats]:
        names = [own.name for own in extraction.solution.system.components]
        value, error = extraction.signal(names, np.ones(len(self.regressors)))
        return value + self.centre, error

    def result(self, solution: Solution) -> DailyFit:
        extraction, names = Extraction(solution), [own.name for own in solution.system.components]
        weekly = [name for name in names if name.startswith("weekly")]
        holiday = np.array([_kind(name) == "holiday" for name in self.regressors], dtype=float)
        sums = {"trend": (["trend"], 1 - holiday), "annual": (["annual"], 0 * holiday), "weekly": (weekly, 0 * holiday)}
        sums |= {name: ([name], 0 * holiday) for name in weekly} | {"holiday": ([], holiday)}
        parts = {name: extraction.signal(*members) for name, members in sums.items()}
        parts["trend"] = (parts["trend"][0] + self.centre, parts["trend"][1])

        # An outlier takes all that the other days do not explain, which is what a regressor for that day would do.
        fitted, error = self._fitted(extraction)
        rest, seen = self.y - fitted, solution.system.seen
        parts["outlier"] = (np.where(self.outlying, rest, 0), np.where(self.outlying, error + solution.variance, 0))
        parts["irregular"] = (np.where(seen, rest, 0), np.where(seen, error, solution.variance))
        seasonal, error = extraction.signal(["annual", *weekly], holiday)
        adjusted = np.exp(self.y - seasonal) if self.log else self.y - seasonal
        parts["adjusted"] = (adjusted, error * adjusted**2 if self.log else np.where(np.isnan(adjusted), np.nan, error))
        columns = {
            name + end: value for name, (own, mse) in parts.items() for end, value in (("", own), ("_se", np.sqrt(mse)))
        }
        trend_error = parts["trend"][1]
        for name, members, regressors in (
            ("annual", ["annual"], 0 * holiday),
            ("adjusted", ["annual", *weekly], holiday),
        ):
            alone = extraction.signal(members, regressors)[1]
            shared = (extraction.signal([*members, "trend"], regressors + 1 - holiday)[1] - alone - trend_error) / 2
            columns[f"{name}_se_given_trend"] = columns[f"{name}_se"] * np.sqrt(
                (1 - shared**2 / (alone * trend_error)).clip(0)
            )
        components = self.days.assign(status=self.days.status.mask(self.outlying, "outlier"), **columns)

        estimates, covariance = solution.effects()
        estimates = estimates + [self.centre * (name == "level") for name in self.regressors]
        kept = dict(zip(self.regressors, zip(estimates, np.sqrt(np.diag(covariance)), strict=True), strict=True))
        kept |= {
            f"outlier {row.Index:%Y-%m-%d}": (row.outlier, row.outlier_se)
            for row in components[self.outlying].itertuples()
        }
        dropped = _effects({name: own[:2] for name, own in self.dropped.items()})
        filled = np.where(np.isfinite(self.y), self.y, fitted)
        ratios = ratios_of(solution)
        return DailyFit(
            components,
            _effects(kept),
            dropped.assign(status=[own[2] for own in self.dropped.values()]),
            {name: ratios.get(name, 0.0) * solution.variance for name in names} | {"irregular": solution.variance},
            solution.loglik,
            solution.aic,
            self.log,
            pd.DataFrame({"sales": spectrum(filled), "adjusted": spectrum(filled - seasonal)}),
        )


def _kind(name: str) -> str:
    return "trend" if name in ("level", "slope") else "outlier" if name.startswith("outlier ") else "holiday"


def _effects(rows: dict[str, tuple[float, float]]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="effect"), ["estimate", "se"], dtype=float)
    return table.assign(t=table.estimate / table.se, kind=[_kind(name) for name in rows])
