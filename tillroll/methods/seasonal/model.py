"""A seasonal model with every automatic choice made, and how X-13 is asked to pick one."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tillroll.engines import x13
from tillroll.methods.common import Floats

SHORTEST = 36  # months
LEAD = 12  # months of forecasts that extend the series
AIRLINE = "(0 1 1)(0 1 1)"
US_HOLIDAYS = ("easter[8]", "labor[9]", "thank[-1]")
LEVEL_MARGIN = 10  # AICC by which levels must beat logs: sales are multiplicative unless clearly shown otherwise
REPRODUCED = 0.002  # how closely, as a share of the mean, a frozen model must give the automatic result


@dataclass(frozen=True)
class Options:
    """`pins` are X-13's own options, as `spec.argument`. `user` holds holiday regressors by month."""

    holidays: tuple[str, ...] = US_HOLIDAYS
    pins: Mapping[str, Any] = field(default_factory=dict)
    user: pd.DataFrame | None = None


@dataclass(frozen=True)
class Model:
    """`rung` is its place on the ladder of fallbacks, and `trouble` why each rung above it failed."""

    log: bool
    arima: str = ""
    regressors: tuple[str, ...] = ()
    user: bool = False
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    filters: Mapping[str, Any] = field(default_factory=dict)
    rung: str = "automatic"
    trouble: tuple[str, ...] = ()

    def described(self) -> dict[str, str]:
        return {
            "rung": self.rung,
            "transform": "log" if self.log else "level",
            "arima": self.arima,
            "regressors": " ".join([*self.regressors, *["daily-holidays"] * self.user]),
            "filters": " ".join(map(str, self.filters.values())),
            "trouble": "; ".join(self.trouble),
        }

    def spec(
        self, start: pd.Period, values: Floats, options: Options, save: tuple[str, ...]
    ) -> dict[str, dict[str, Any]]:
        """Regression coefficients are estimated afresh; ARMA coefficients, once known, are fixed."""
        spec: dict[str, dict[str, Any]] = {"series": {"start": x13_date(start), "data": values}}
        if self.arima:
            spec["transform"] = {"function": "log" if self.log else "none"}
            spec["regression"] = {"variables": self.regressors} if self.regressors else {}
            if self.user and options.user is not None:
                user = options.user.reindex(pd.period_range(start, periods=len(values) + LEAD))
                if user.isna().any(axis=None):
                    raise x13.X13Error(
                        f"the holiday regressors must run from {start} to {user.index[-1]}, where the forecasts end"
                    )
                names = [f"daily{position}" for position in range(user.shape[1])]  # users' names stay out of the spec
                spec["regression"] |= {"user": names, "usertype": "holiday", "data": user.to_numpy(float).ravel()}
            fixed = {
                name: [f"{value:.10f}f" for value in own] for name, own in (("ar", self.ar), ("ma", self.ma)) if own
            }
            spec |= {"arima": {"model": self.arima, **fixed}, "estimate": {}, "forecast": {"maxlead": LEAD}}
        spec["x11"] = {"mode": "mult" if self.log else "add", **self.filters, "save": save}
        for key, value in options.pins.items():
            name, argument = key.split(".")
            if name in spec and key not in CHOICES:
                spec[name][argument] = value
        return {name: arguments for name, arguments in spec.items() if arguments or name == "estimate"}


CHOICES = ("transform.function", "arima.model", "regression.variables", "regression.aictest")  # taken into the model


def holidays_of(country: str) -> tuple[str, ...]:
    """The moving holidays that are worth testing in a country."""
    return US_HOLIDAYS if country == "US" else US_HOLIDAYS[:1]


def x13_date(month: pd.Period) -> str:
    return f"{month.year}.{month.month}"


def pinned(options: Options, name: str) -> dict[str, Any]:
    """The user's arguments for one of X-13's specs."""
    return {key.split(".")[1]: value for key, value in options.pins.items() if key.startswith(f"{name}.")}


def scale_of(values: Floats) -> float:
    """X-13's printed fields overflow on large figures, so it is given values near a hundred."""
    return float(np.abs(values).mean() / 100) or 1.0


def found_outliers(output: x13.Output) -> tuple[str, ...]:
    return tuple(key.split("$")[1].lower() for key in output.diagnostics if key.startswith("AutoOutlier$"))


def significant_holidays(output: x13.Output, holidays: tuple[str, ...]) -> tuple[str, ...]:
    """Those with |t| > 1.96."""
    keys = {
        re.sub(r"(thank)sgiving", r"\1", key.split("$")[0].lower()): key for key in output.diagnostics if "$" in key
    }
    return tuple(name for name in holidays if abs(output.number(keys.get(name, ""), 2)) > 1.96)


def pick_model(series: pd.Series, options: Options) -> Model:
    """The first rung that works: X-13's automatic model, the airline model, then X-11 with no model."""
    trouble: list[str] = []
    for rung in ("automatic", "airline"):
        try:
            return replace(_picked(series, options, rung), trouble=tuple(trouble))
        except x13.X13Error as error:
            trouble.append(f"{rung}: {error}")
    return Model(log=bool((series > 0).all()), rung="x11-only", trouble=tuple(trouble))


def _picked(series: pd.Series, options: Options, rung: str) -> Model:
    start, values, pins = series.index[0], series.to_numpy(float) / scale_of(series.to_numpy(float)), options.pins

    def search(model: Model, *, automatic: bool = False, outliers: bool = True) -> x13.Output:
        spec = model.spec(start, values, options, ("d11",))
        if outliers:
            spec["outlier"] = {"types": ("ao", "ls"), **pinned(options, "outlier")}
        if automatic:
            del spec["arima"]
            spec["automdl"] = pinned(options, "automdl")
        return x13.run(spec, ["d11"])

    given = pins.get("regression.variables")
    regressors = (
        ("td", *options.holidays)
        if given is None
        else tuple(given.strip("()").split() if isinstance(given, str) else given)
    )
    choice, positive = pins.get("transform.function", "auto"), bool((values > 0).all())
    model = Model(positive and choice != "none", pins.get("arima.model", AIRLINE), regressors, rung=rung)
    output = search(model)
    if model.log and choice == "auto" and rung == "automatic":
        level = search(replace(model, log=False))
        if level.number("aicc") < output.number("aicc") - LEVEL_MARGIN and len(found_outliers(level)) <= len(
            found_outliers(output)
        ):
            model, output = replace(model, log=False), level

    # The calendar is tested with the outliers held, so that every AICC is of the same data and outliers.
    outliers = found_outliers(output)
    if options.user is not None:  # a large holiday effect must not be mistaken for outliers before it is tested
        with suppress(x13.X13Error):
            outliers = found_outliers(search(replace(model, user=True)))

    def aicc(candidate: Model) -> float:
        try:
            return search(replace(candidate, regressors=(*candidate.regressors, *outliers)), outliers=False).number(
                "aicc"
            )
        except x13.X13Error:
            return np.inf

    if given is None:
        holidays = significant_holidays(output, options.holidays)
        model = min((replace(model, regressors=(*days, *holidays)) for days in (("td",), ("td1coef",), ())), key=aicc)
    if options.user is not None:
        model = min((model, replace(model, user=True)), key=aicc)

    output = search(model, automatic=rung == "automatic" and "arima.model" not in pins)
    if any(key.startswith("Constant$") for key in output.diagnostics) and "const" not in model.regressors:
        model = replace(model, regressors=("const", *model.regressors))
    filters = {
        "seasonalma": "s" + output.diagnostics.get("sfmsr", "3x5"),
        "trendma": output.diagnostics.get("finaltrendma", 13),
    }
    frozen = replace(
        model,
        arima=output.diagnostics.get("arimamdl", model.arima),
        regressors=(*model.regressors, *found_outliers(output)),
        ar=output.coefficients("AR$"),
        ma=output.coefficients("MA$"),
        filters=filters,
    )
    # X-13's own choice of filters differs between its passes, so the model is verified under the frozen filters.
    free = search(replace(frozen, ar=(), ma=()), outliers=False)
    if np.abs(search(frozen, outliers=False).tables["d11"] - free.tables["d11"]).max() > 100 * REPRODUCED:
        raise x13.X13Error("the frozen model does not reproduce the estimated one")
    return frozen
