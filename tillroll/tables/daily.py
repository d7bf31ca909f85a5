"""Fits a survey's daily series, and lays out their models and monthly regressors."""

from datetime import date
from typing import Any

import pandas as pd

from tillroll.methods.daily import DailyFit, Holiday, fit_daily
from tillroll.methods.daily.spectrum import weekly_peak
from tillroll.methods.daily.windows import monthly_regressor
from tillroll.runtime.context import Context, Job
from tillroll.timetable import REVISIONS

MONTHS_AHEAD = 48  # a year of releases, and X-13's forecasts beyond them


def fit_or_cause(**arguments: Any) -> DailyFit | str:
    try:
        return fit_daily(**arguments)
    except ValueError as error:
        return str(error)


def chosen_holidays(run: Context) -> list[Holiday]:
    """Working out some calendars takes longer than a step."""
    country = run.settings.calendar.country
    return run.once(run.settings.daily.chosen, "holidays", country, country=country)


def daily_series(run: Context, as_of: date, last: pd.Period) -> dict[str, pd.Series]:
    rows = run.known("daily", as_of)
    rows = rows.set_index(pd.to_datetime(rows.date))
    return {str(name): own.sales for name, own in rows[rows.index <= last.end_time].groupby("series")}


def fit_all(run: Context, series: dict[str, pd.Series], holidays: list[Holiday], otherwise: str) -> dict[str, DailyFit]:
    settings, jobs, fits = run.settings.daily, [], {}
    shared = settings.model_dump(include={"trend", "weekly", "find_outliers"}) | {"holidays": holidays}
    for name, sales in series.items():
        outliers = [day for day in settings.outliers.get(name, []) if day <= sales.index.max().date()]
        own = {"series": sales, "log": settings.log and not (sales < 0).any(), "outliers": outliers}
        jobs.append(Job(name, shared | own))
    for name, fit in zip(series, run.compute(fit_or_cause, jobs, "series"), strict=True):
        if isinstance(fit, str):
            run.note(f"Daily series {name} {otherwise}: {fit}.", "warning")
        else:
            fits[name] = fit
    return fits


def fit_ahead(run: Context) -> None:
    settings = run.settings.daily
    for series in (daily_series(run, run.as_of, run.month), _frozen_series(run) if settings.regressors else {}):
        if series:
            fit_all(run, series, chosen_holidays(run), "")


def _frozen_series(run: Context) -> dict[str, pd.Series]:
    known = daily_series(run, run.timetable.revision_cutoff, run.timetable.annual_revision - REVISIONS)
    return {name: sales for name, sales in known.items() if name in run.hierarchy.industries}


def frozen_regressors(run: Context, holidays: list[Holiday]) -> list[pd.DataFrame]:
    """From the days known at the last annual revision, so that the seasonal models stay frozen until the next."""
    frozen_to = run.timetable.annual_revision - REVISIONS
    series = _frozen_series(run)
    first = run.read("core_series", "month").month.min()
    months = pd.period_range(first, run.timetable.annual_revision + MONTHS_AHEAD, freq="M")
    parts = []
    for name, fit in fit_all(run, series, holidays, f"gives no regressor from its days to {frozen_to}").items():
        values = monthly_regressor(holidays, fit.lifts(), months, months[months <= frozen_to])
        if values.any():
            columns = {"industry": name, "regressor": "holidays", "month": months.astype(str)}
            parts.append(pd.DataFrame(columns | {"value": values.to_numpy()}))
    return parts


def described(name: str, fit: DailyFit) -> pd.DataFrame:
    stochastic = ", ".join(part for part, variance in fit.variances.items() if variance and part != "irregular")
    peaks = {"peak_before": weekly_peak(fit.spectra.sales), "peak_after": weekly_peak(fit.spectra.adjusted)}
    model = {"series": name, "log": fit.log, "stochastic": stochastic, "loglik": fit.loglik, "aic": fit.aic}
    return pd.DataFrame([model | peaks | {"harmonics": fit.harmonics, "ljung_box_p": fit.ljung_box(28)}])
