"""Fits each daily series, and turns its holiday effects into a monthly regressor for the industry of its name."""

import pandas as pd

from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.daily import chosen_holidays, daily_series, described, fit_ahead, fit_all, frozen_regressors


@step(
    "daily",
    reads=["core_industries", "daily", "core_series"],
    writes=["core_daily_components", "core_daily_effects", "core_daily_models", "core_daily_regressors"],
    ahead=fit_ahead,
    uses={"core_series": "min(month)"},
)
def daily(run: Context) -> Tables:
    current = daily_series(run, run.as_of, run.month)
    if not current:
        run.note("There is no daily dataset, so no daily model is fitted.", "skipped")
        return {}
    settings = run.settings.daily
    holidays = chosen_holidays(run)
    fits = fit_all(run, current, holidays, "is not fitted")
    for name, fit in fits.items():
        in_levels = ["It has negative values, so it is fitted without logarithms."] * (fit.log != settings.log)
        for text in [*in_levels, *fit.warnings()]:
            run.note(f"Daily series {name}: {text}", "warning")
    tables = {
        "core_daily_components": [fit.components.reset_index().assign(series=name) for name, fit in fits.items()],
        "core_daily_effects": [fit.tried().reset_index().assign(series=name) for name, fit in fits.items()],
        "core_daily_models": [described(name, fit) for name, fit in fits.items()],
        "core_daily_regressors": frozen_regressors(run, holidays) if settings.regressors else [],
    }
    return {table: pd.concat(parts, ignore_index=True) for table, parts in tables.items() if parts}
