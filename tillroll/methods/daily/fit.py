"""Chooses a model for one daily series, fits it and extracts its components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from tillroll.methods.daily.days import on_calendar
from tillroll.methods.daily.innovations import innovations
from tillroll.methods.daily.model import TREND_TERMS, Model, Trend, kind
from tillroll.methods.daily.search import maximise, ratios_of, simplest
from tillroll.methods.daily.spectrum import VISIBLE_PEAK, spectrum, weekly_peak
from tillroll.methods.daily.system import ATOMS, WEEKLY, Component, Extraction, Solution
from tillroll.methods.daily.windows import Holiday, choose_holidays
from tillroll.methods.residuals import ljung_box

Weekly = Literal["auto", "atomic", "single"]
WEEKLY_FORMS: dict[str, list[tuple[Component, ...]]] = {
    "auto": [ATOMS, (WEEKLY,)],
    "atomic": [ATOMS],
    "single": [(WEEKLY,)],
}
OUTLIER_ROUNDS = 4
UNEQUAL_WEEKDAYS = 0.001  # a p-value
TWO_YEARS = 730  # days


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
    residuals: pd.Series  # standardised errors of each day's forecast from the days before
    harmonics: int  # waves in the annual component
    search_undone: bool = False

    def tried(self) -> pd.DataFrame:
        """The effects, kept or not."""
        return pd.concat([self.effects.assign(status="kept"), self.dropped])

    def lifts(self) -> pd.Series:
        """The share by which each kept holiday raises a day's sales."""
        estimates = self.effects.estimate[self.effects.kind == "holiday"]
        return np.expm1(estimates) if self.log else estimates / self.components.sales.abs().mean()

    def ljung_box(self, lags: int) -> float:
        """The p-value of the residuals' autocorrelations."""
        return ljung_box(self.residuals.to_numpy(), lags, sum(own > 0 for own in self.variances.values()) - 1)

    def warnings(self) -> list[str]:
        rare = int((self.components.status == "rare-weekday").sum())
        yearly = self.components.annual.rolling(365).mean()
        drifts = yearly.max() - yearly.min() > 2 * self.variances["irregular"] ** 0.5
        short = len(self.components) < TWO_YEARS
        checks = {
            "The annual cycle has taken in lasting changes of level, which the adjusted series lacks.": drifts,
            "A weekly peak is left in the adjusted series.": weekly_peak(self.spectra.adjusted) > VISIBLE_PEAK,
            "The outliers that were found left a weekly pattern, so they are fitted as other days.": self.search_undone,
            "With under two years of days, the annual cycle is hard to tell from the trend.": short,
            f"{rare} days fall on weekdays that seldom have sales, and are neither fitted nor adjusted.": rare > 0,
        }
        return [text for text, applies in checks.items() if applies]


def fit_daily(
    series: pd.Series,
    *,
    holidays: Iterable[str | Holiday] | None = None,
    country: str | None = None,
    log: bool = True,
    trend: Trend = "auto",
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
    days = on_calendar(series, log)
    if trend == "auto" and (not select or len(days) < TWO_YEARS):
        trend = "linear"
    data = (days, log, trend, choose_holidays(holidays, country), list(outliers))
    fit = _choose(Model(*data), weekly, find_outliers, select)
    # Outliers stay in the adjusted series. If they bunch on one weekday, they keep its seasonality there with them.
    peak, alike = weekly_peak(fit.spectra.adjusted), _weekdays_alike(fit)
    if find_outliers and (peak > VISIBLE_PEAK or alike < UNEQUAL_WEEKDAYS):
        unsearched = _choose(Model(*data), weekly, False, select)
        if weekly_peak(unsearched.spectra.adjusted) < peak or alike < UNEQUAL_WEEKDAYS < _weekdays_alike(unsearched):
            return replace(unsearched, search_undone=True)
    return fit


def _weekdays_alike(fit: DailyFit) -> float:
    """The p-value of an F test that the adjusted series has one mean on every weekday."""
    from scipy.special import fdtrc  # slow to import, and most runs find the fit kept

    adjusted = fit.components.adjusted.dropna()
    values = np.log(adjusted) if fit.log else adjusted
    by_weekday = values.groupby(values.index.day_of_week)
    means, weekdays = by_weekday.transform("mean"), by_weekday.ngroups
    between, within = ((means - values.mean()) ** 2).sum(), ((values - means) ** 2).sum()
    if weekdays < 2 or not within:
        return 1.0
    rest = len(values) - weekdays
    return float(fdtrc(weekdays - 1, rest, between / (weekdays - 1) / (within / rest)))


def _choose(model: Model, weekly: Weekly, find_outliers: bool, select: bool) -> DailyFit:
    first, *rivals = WEEKLY_FORMS[weekly]
    try:
        solution = model.fit(first)
        for _ in range(OUTLIER_ROUNDS * find_outliers):
            if not model.mark_outliers(solution):
                break
            solution = model.fit(first, solution)
        if model.walks:
            model.trim_harmonics(solution)
            solution = model.settle_trend(first, solution)
        candidates = [solution, *(model.fit(rival, solution) for rival in rivals)]
        solution = min(map(simplest, candidates) if select else candidates, key=lambda own: own.aic)
        while select and model.prune(solution):
            solution = maximise(model.sample(), solution.system.components, ratios_of(solution))
    except np.linalg.LinAlgError:
        raise ValueError("its days are too few or too far apart to tell the components from each other") from None
    return _result(model, solution)


def _result(model: Model, solution: Solution) -> DailyFit:
    extraction, names = Extraction(solution), [own.name for own in solution.system.components]
    weekly = [name for name in names if name.startswith("weekly")]
    kinds = np.array([kind(name) for name in model.regressors], dtype=str)
    trend, annual, holiday = (1.0 * (kinds == own) for own in ("trend", "annual", "holiday"))
    sums = {"trend": (["trend"], trend), "annual": (["annual"], annual), "weekly": (weekly, 0 * trend)}
    sums |= {name: ([name], 0 * trend) for name in weekly} | {"holiday": ([], holiday)}
    parts = {name: extraction.signal(*members) for name, members in sums.items()}
    parts["trend"] = (parts["trend"][0] + model.centre, parts["trend"][1])

    # An outlier takes all that the other days do not explain, which is what a regressor for that day would do.
    fitted, error = model.fitted(extraction)
    rest, seen = model.y - fitted, solution.system.seen
    parts["outlier"] = (np.where(model.outlying, rest, 0), np.where(model.outlying, error + solution.variance, 0))
    parts["irregular"] = (np.where(seen, rest, 0), np.where(seen, error, solution.variance))
    seasonal, error = extraction.signal(["annual", *weekly], annual + holiday)
    adjusted = np.exp(model.y - seasonal) if model.log else model.y - seasonal
    parts["adjusted"] = (adjusted, error * adjusted**2 if model.log else np.where(np.isnan(adjusted), np.nan, error))
    columns = {
        name + end: value for name, (own, mse) in parts.items() for end, value in (("", own), ("_se", np.sqrt(mse)))
    }
    trend_error = parts["trend"][1]
    for name, members, regressors in (
        ("annual", ["annual"], annual),
        ("adjusted", ["annual", *weekly], annual + holiday),
    ):
        alone = extraction.signal(members, regressors)[1]
        shared = (extraction.signal([*members, "trend"], regressors + trend)[1] - alone - trend_error) / 2
        columns[f"{name}_se_given_trend"] = columns[f"{name}_se"] * np.sqrt(
            (1 - shared**2 / (alone * trend_error)).clip(0)
        )
    components = model.days.assign(status=model.days.status.mask(model.outlying, "outlier"), **columns)

    estimates, covariance = solution.effects()
    estimates = estimates + [model.centre * (name == "level") for name in model.regressors]
    kept = dict(zip(model.regressors, zip(estimates, np.sqrt(np.diag(covariance)), strict=True), strict=True))
    kept |= {
        f"outlier {row.Index:%Y-%m-%d}": (row.outlier, row.outlier_se)
        for row in components[model.outlying].itertuples()
    }
    dropped = _effects({name: own[:2] for name, own in model.dropped.items()})
    filled = np.where(np.isfinite(model.y), model.y, fitted)
    ratios = ratios_of(solution)
    return DailyFit(
        components,
        _effects({name: own for name, own in kept.items() if kind(name) != "annual"}),
        dropped.assign(status=[own[2] for own in model.dropped.values()]),
        {name: ratios.get(name, 0.0) * solution.variance for name in names} | {"irregular": solution.variance},
        solution.loglik,
        solution.aic,
        model.log,
        pd.DataFrame({"sales": spectrum(filled), "adjusted": spectrum(filled - seasonal)}),
        pd.Series(innovations(solution), model.days.index),
        model.harmonics,
    )


def _effects(rows: dict[str, tuple[float, float]]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="effect"), ["estimate", "se"], dtype=float)
    return table.assign(t=table.estimate / table.se, kind=[kind(name) for name in rows])
