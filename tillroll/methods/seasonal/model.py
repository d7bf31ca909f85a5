"""A seasonal model with every automatic choice made, and the spec that runs it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tillroll.engines import x13
from tillroll.methods.calendars import is_american
from tillroll.methods.daily.windows import Holiday
from tillroll.methods.seasonal.festivals import (
    Festival,
    keeps_easter,
    national_festivals,
    own_festivals,
    user_regressors,
    window_columns,
)
from tillroll.methods.seasonal.given import Given
from tillroll.methods.seasonal.variables import dated, spelt_out, within

SHORTEST = 36  # months
LONGEST = 720  # months that X-13 can hold beside its forecasts
LEAD = 12  # months of forecasts that extend the series
AIRLINE = "(0 1 1)(0 1 1)"
EASTER = "easter[8]"
US_HOLIDAYS = (EASTER, "labor[9]", "thank[-1]")
CHOICES = ("transform.function", "arima.model", "regression.variables")  # pins that are taken into the model
OFFERED = {"transform.function": ("auto", "log", "none"), "x11.type": ("sa",)}  # X-13 has more, which do not suit

Holidays = tuple[str | Festival, ...]  # X-13's own by name, and others
Spec = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Options:
    """`pins` are X-13's own options, as `spec.argument`. `user` holds holiday regressors by month."""

    holidays: Holidays = US_HOLIDAYS
    pins: Mapping[str, Any] = field(default_factory=dict)
    user: pd.DataFrame | None = None

    def pinned(self, name: str) -> dict[str, Any]:
        """The pinned arguments of one of X-13's specs."""
        pins = {key: value for key, value in self.pins.items() if key.startswith(f"{name}.") and key not in CHOICES}
        return {key.split(".")[1]: value for key, value in pins.items()}

    @property
    def variables(self) -> tuple[str, ...]:
        return spelt_out(self.pins.get("regression.variables", ()))


@dataclass(frozen=True)
class Model:
    """`rung` is its place on the ladder of fallbacks, and `trouble` why each rung above it failed."""

    log: bool
    arima: str = ""
    regressors: tuple[str, ...] = ()
    windows: tuple[Holiday, ...] = ()
    user: bool = False
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    filters: Mapping[str, Any] = field(default_factory=dict)
    rung: str = "automatic"
    trouble: tuple[str, ...] = ()

    def described(self) -> dict[str, str]:
        return {
            "rung": self.rung,
            "transform": "" if self.rung == "not-adjusted" else "log" if self.log else "level",
            "arima": self.arima,
            "regressors": " ".join([*self.regressors, *map(str, self.windows), *["daily-holidays"] * self.user]),
            "filters": " ".join(map(str, self.filters.values())),
            "trouble": "; ".join(self.trouble),
        }

    def variables(self, given: Given, options: Options) -> tuple[str, ...]:
        """Its own regressors, the pinned ones that the series has reached, and an outlier for each missing month."""
        missing = [dated("ao", month) for month in given.months[given.missing]]
        return within([*self.regressors, *options.variables, *missing], given.months) if self.arima else ()

    def spec(self, given: Given, options: Options, save: tuple[str, ...] = ()) -> Spec:
        """Regression coefficients are estimated afresh; ARMA coefficients, once known, are fixed.

        With no table to `save`, X-11 is left out.
        """
        spec: Spec = {"series": {"start": x13_date(given.months[0]), "data": given.filled / given.scale}}
        if self.arima:
            coefficients = {"ar": self.ar, "ma": self.ma}
            fixed = {name: [f"{value:.10f}f" for value in own] for name, own in coefficients.items() if own}
            spec |= {
                "transform": {"function": "log" if self.log else "none"},
                "regression": self._regression(given, options),
                "arima": {"model": self.arima, **fixed},
                "estimate": {},
                "forecast": {"maxlead": LEAD},
            }
        if save:
            spec["x11"] = {"mode": "mult" if self.log else "add", "save": save}
        for key, offered in OFFERED.items():
            if key.split(".")[0] in spec and options.pins.get(key, offered[0]) not in offered:
                raise x13.X13Error(f"{key} may be only {', '.join(offered)}")
        spec = {name: own | options.pinned(name) for name, own in spec.items()}
        if save:
            spec["x11"] |= self.filters
        return {name: arguments for name, arguments in spec.items() if arguments or name == "estimate"}

    def _regression(self, given: Given, options: Options) -> dict[str, Any]:
        lead = options.pins.get("forecast.maxlead")
        months = pd.period_range(given.months[0], given.months[-1] + (lead if isinstance(lead, int) else LEAD))
        columns, variables = window_columns(self.windows, months), self.variables(given, options)
        if self.user and options.user is not None:
            columns = np.hstack([columns, options.user.reindex(months).to_numpy(float)])
            if np.isnan(columns).any():
                raise x13.X13Error(
                    f"the holiday regressors must run from {months[0]} to {months[-1]}, where the forecasts end"
                )
        return ({"variables": variables} if variables else {}) | user_regressors(columns)


def holidays_of(country: str, dates: dict[str, list[date]] | None = None) -> Holidays:
    """The moving holidays that are worth testing in a country, and the user's own, which replace any of their name."""
    own = own_festivals(dates or {})
    if is_american(country):
        return (*US_HOLIDAYS, *own)
    names, national = {festival.holiday.name for festival in own}, national_festivals(country)
    western = keeps_easter(country) or not national
    return (*[EASTER] * western, *(festival for festival in national if festival.holiday.name not in names), *own)


def split_holidays(holidays: Holidays) -> tuple[tuple[str, ...], list[Festival]]:
    """X-13's own, and the others."""
    return tuple(own for own in holidays if isinstance(own, str)), [own for own in holidays if not isinstance(own, str)]


def x13_date(month: pd.Period) -> str:
    return f"{month.year}.{month.month}"


def found_outliers(output: x13.Output) -> tuple[str, ...]:
    return tuple(key.split("$")[1].lower() for key in output.diagnostics if key.startswith("AutoOutlier$"))


def found_filters(output: x13.Output, options: Options) -> dict[str, Any]:
    """The seasonal and trend filters that a run ended with."""
    chosen = output.diagnostics.get("sfmsr")
    return {
        "seasonalma": f"s{chosen}" if chosen else options.pins.get("x11.seasonalma", "s3x5"),
        "trendma": int(options.pins.get("x11.trendma", output.diagnostics.get("finaltrendma", "13"))),
    }


def significant_holidays(output: x13.Output, holidays: tuple[str, ...]) -> tuple[str, ...]:
    """Those with |t| > 1.96."""
    keys = {
        re.sub(r"(thank)sgiving", r"\1", key.split("$")[0].lower()): key for key in output.diagnostics if "$" in key
    }
    return tuple(name for name in holidays if abs(output.number(keys.get(name, ""), 2)) > 1.96)
