"""Fits each daily series, and turns its holiday effects into a monthly regressor for the industry of its name."""

from datetime import date
from typing import Any

import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.daily import DailyFit, Holiday, choose_holidays, fit_daily
from tillroll.methods.daily.spectrum import weekly_peak
from tillroll.methods.daily.windows import monthly_regressor
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables, step
from tillroll.timetable import REVISIONS

MONTHS_AHEAD = 48  # a year of releases, and X-13's forecasts beyond them


@step(
    "daily",
    reads=["core_industries", "daily", "core_series"],
    writes=["core_daily_components", "core_daily_effects", "core_daily_models", "core_daily_regressors"],
)
def daily(run: Context) -> Tables:
    current = _series(run, run.as_of, run.month)
    if not current:
        run.note("There is no daily dataset, so no daily model is fitted.", "skipped")
        return {}
    settings = run.settings.daily
    try:
        holidays = choose_holidays(settings.holidays, run.settings.calendar.country, settings.dates)
    except ValueError as error:
        raise Refusal(f"survey.toml, [daily]: {error}.") from None

    fits = _fit(run, current, holidays, "is not fitted")
    for name, fit in fits.items():
        in_levels = ["It has negative values, so it is fitted without logarithms."] * (fit.log != settings.log)
        for text in [*in_levels, *fit.warnings()]:
            run.note(f"Daily series {name}: {text}", "warning")
    tables = {
        "core_daily_components": [fit.components.reset_index().assign(series=name) for name, fit in fits.items()],
        "core_daily_effects": [fit.tried().reset_index().assign(series=name) for name, fit in fits.items()],
        "core_daily_models": [_described(name, fit) for name, fit in fits.items()],
        "core_daily_regressors": _regressors(run, holidays) if settings.regressors else [],
    }
    return {table: pd.concat(parts, ignore_index=True) for table, parts in tables.items() if parts}


def fit_or_cause(**arguments: Any) -> DailyFit | str:
    try:
        return fit_daily(**arguments)
    except ValueError as error:
        return str(error)


def _series(run: Context, as_of: date, last: pd.Period) -> dict[str, pd.Series]:
    rows = run.known("daily", as_of)
    rows = rows.set_index(pd.to_datetime(rows.date))
    return {str(name): own.sales for name, own in rows[rows.index <= last.end_time].groupby("series")}


def _fit(run: Context, series: dict[str, pd.Series], holidays: list[Holiday], otherwise: str) -> dict[str, DailyFit]:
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


def _regressors(run: Context, holidays: list[Holiday]) -> list[pd.DataFrame]:
    """From the days known at the last annual revision, so that the seasonal models stay frozen until the next."""
    frozen_to = run.timetable.annual_revision - REVISIONS
    known = _series(run, run.timetable.revision_cutoff, frozen_to)
    series = {name: sales for name, sales in known.items() if name in run.hierarchy.industries}
    first = run.read("core_series", "month").month.min()
    months = pd.period_range(first, run.timetable.annual_revision + MONTHS_AHEAD, freq="M")
    parts = []
    for name, fit in _fit(run, series, holidays, f"gives no regressor from its days to {frozen_to}").items():
        values = monthly_regressor(holidays, fit.lifts(), months, months[months <= frozen_to])
        if values.any():
            columns = {"industry": name, "regressor": "holidays", "month": months.astype(str)}
            parts.append(pd.DataFrame(columns | {"value": values.to_numpy()}))
    return parts


def _described(name: str, fit: DailyFit) -> pd.DataFrame:
    stochastic = ", ".join(part for part, variance in fit.variances.items() if variance and part != "irregular")
    peaks = {"peak_before": weekly_peak(fit.spectra.sales), "peak_after": weekly_peak(fit.spectra.adjusted)}
    model = {"series": name, "log": fit.log, "stochastic": stochastic, "loglik": fit.loglik, "aic": fit.aic}
    return pd.DataFrame([model | peaks])
