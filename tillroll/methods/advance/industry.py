"""The industry model behind unit forecasts (Czaplicki and González, section 3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.engines import x13
from tillroll.methods.common import Floats
from tillroll.methods.daily.windows import Holiday
from tillroll.methods.seasonal.festivals import choose_windows, likely_windows, user_regressors, window_columns
from tillroll.methods.seasonal.given import scale_of
from tillroll.methods.seasonal.model import (
    SHORTEST,
    Holidays,
    found_outliers,
    significant_holidays,
    split_holidays,
    x13_date,
)

LAGS = 14  # months of past that a forecast needs
LONGEST = 180  # months that the model is fitted to


@dataclass(frozen=True)
class IndustryModel:
    """`calendar` holds the trading-day and holiday factor of each month, up to the one forecast."""

    phi1: float
    phi12: float
    calendar: pd.Series
    regressors: tuple[str, ...]
    x13_forecast: float

    def forecast(self, past: Floats, month: pd.Period | pd.PeriodIndex) -> Floats:
        """Equations 2 and 3, for rows of the 14 values before one month, or each before its own.

        NaN where a value that is needed is zero or missing.
        """
        ordinal = month.ordinal if isinstance(month, pd.Period) else month.asi8
        end = np.asarray(ordinal - self.calendar.index[0].ordinal)[..., None]
        known = (end >= LAGS) & (end < len(self.calendar))
        factors = np.where(known, self.calendar.to_numpy().take(end + np.arange(-LAGS, 1), mode="clip"), np.nan)
        x, a, b = np.log(np.where(past > 0, past, np.nan) / factors[..., :-1]).T, self.phi1, self.phi12
        logs = (1 + a) * x[-1] - a * x[-2] + b * x[-12] - (a * b + b) * x[-13] + a * b * x[-14]
        return factors[..., -1] * np.exp(logs)


def fit_industry(series: pd.Series, holidays: Holidays) -> IndustryModel | str:
    """Log (1 1 0)(1 0 0) for the month after the series ends, or the reason why there is no model."""
    series = series.iloc[-LONGEST:]
    if len(series) < SHORTEST or (series <= 0).any():
        return f"the series has under {SHORTEST} months or a month of zero"
    scale, (named, festivals) = scale_of(series.to_numpy()), split_holidays(holidays)
    past, months = pd.PeriodIndex(series.index), pd.period_range(series.index[0], periods=len(series) + 1)

    def fitted(regressors: tuple[str, ...], windows: tuple[Holiday, ...], *, search: bool = False) -> x13.Output:
        spec: dict[str, dict[str, object]] = {
            "series": {"start": x13_date(series.index[0]), "data": series.to_numpy() / scale, "appendfcst": True},
            "transform": {"function": "log"},
            "regression": {
                "variables": regressors,
                "save": ("td", "hol"),
                **user_regressors(window_columns(windows, months)),
            },
            "arima": {"model": "(1 1 0)(1 0 0)"},
            "estimate": {},
            "forecast": {"maxlead": 1, "save": ("fct",)},
        }
        return x13.run(spec | ({"outlier": {"types": ("ao", "ls")}} if search else {}), ["td", "fct"], optional=["hol"])

    def aicc(windows: tuple[Holiday, ...]) -> float:
        try:
            return fitted(("td", *kept, *outliers), windows).number("aicc")
        except x13.X13Error:
            return np.inf

    try:
        full = fitted(("td", *named), likely_windows(festivals, past), search=True)
        kept, outliers = significant_holidays(full, named), found_outliers(full)
        windows = choose_windows(festivals, past, aicc)
        runs = {(days, *kept): fitted((days, *kept, *outliers), windows) for days in ("td", "td1coef")}
    except x13.X13Error as error:
        return str(error)
    regressors, output = min(runs.items(), key=lambda entry: entry[1].number("aicc"))
    factors = (output.tables["td"] * output.tables.get("hol", 1))[: len(series) + 1]
    phi1, phi12 = output.coefficients("AR$")
    calendar = pd.Series(factors, pd.period_range(series.index[0], periods=len(factors)))
    return IndustryModel(
        phi1, phi12, calendar, (*regressors, *map(str, windows)), float(output.tables["fct"][0] * scale)
    )
