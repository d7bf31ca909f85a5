"""Adjusts a series, and some of its replicates, under a frozen model."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tillroll.engines import x13
from tillroll.methods.common import Bools, Floats
from tillroll.methods.residuals import ljung_box
from tillroll.methods.seasonal.given import Given
from tillroll.methods.seasonal.linear import Filters, can_compose, composed, perturbed
from tillroll.methods.seasonal.model import Model, Options, found_filters, found_outliers, x13_date
from tillroll.methods.seasonal.pins import wrong_options
from tillroll.methods.seasonal.variables import months_in

LEAST = 0.01  # under logs, a replicate is held above this share of the estimate
# X-13's critical values for outliers, by the number of months searched.
CRITICAL = {36: 3.55, 48: 3.63, 72: 3.73, 96: 3.80, 144: 3.89, 240: 3.99, 360: 4.07, 720: 4.21}


@dataclass(frozen=True)
class Fit:
    """`forms` holds the calendar-adjusted series, the adjusted series and the trend, and `filters` their matrices."""

    model: Model
    given: Given
    forms: dict[str, Floats]
    filters: Filters
    factors: dict[str, Floats]  # what was taken out for the first two forms: ratios under logs, else amounts
    irregular: Floats  # r = R y, in logs where the model has them
    extreme_weights: Floats  # table C17
    outlier: Bools  # the months of the regression's outliers
    pins: str  # the pinned options that ran
    diagnostics: dict[str, float]
    reruns: dict[str, Floats] = field(default_factory=dict)  # the adjusted series and trend of some replicates

    @property
    def adjusted(self) -> Floats:
        return self.forms["adjusted"]

    @property
    def w(self) -> Floats:
        return self.filters["adjusted"]

    @property
    def r(self) -> Floats:
        return self.filters["adjusted"] - self.filters["trend"]


def fit_series(
    series: pd.Series, model: Model, options: Options, frozen_to: pd.Period, replicates: Floats | None = None
) -> Fit | Model:
    """Outliers are sought only after `frozen_to`, and a blank month is missing. Each replicate is adjusted too.

    A model that fails gives way to X-11 alone. If that fails as well, only the `not-adjusted` model comes back.
    """
    given = Given.of(series)
    if model.log and not given.positive:
        trouble = (*model.trouble, "months of zero or less forced an additive adjustment")
        model = replace(model, log=False, trouble=trouble)
    for rung in dict.fromkeys((model.rung, "x11-only")):
        if rung != model.rung:
            model = Model(model.log, rung=rung, trouble=model.trouble)
        try:
            fit = _fitted(series, given, model, options, frozen_to)
        except x13.X13Error as error:
            model = replace(model, trouble=(*model.trouble, f"{rung}: {error}"))
        else:
            fit = fit if replicates is None else replace(fit, reruns=_reruns(fit, replicates, options))
            return replace(fit, model=_blamed(fit.model, options))
    return _blamed(Model(log=False, rung="not-adjusted", trouble=model.trouble), options)


def _blamed(model: Model, options: Options) -> Model:
    """Where a pinned option is the cause of the trouble, says which."""
    faults = wrong_options(options.pins) if model.rung != "automatic" else {}
    named = tuple(f"the pinned {key} does not run: {cause}" for key, cause in faults.items())
    return replace(model, trouble=named or model.trouble)


def critical_value(months: int) -> float:
    return round(float(np.interp(np.log(months), np.log(list(CRITICAL)), list(CRITICAL.values()))), 2)


def _run(given: Given, model: Model, options: Options, frozen_to: pd.Period) -> x13.Output:
    spec = model.spec(given, options, ("d11", "d12", "d18", "c17"))
    if model.arima:
        spec["estimate"]["save"] = ("rsd",)
        spec["regression"] = spec.get("regression", {}) | {"save": ("rmx",)}
    if model.arima and frozen_to < given.months[-1]:
        # Left to itself, X-13 would take the far lower critical value of a series as short as the span.
        search = {"types": ("ao", "ls"), "critical": critical_value(len(given.months)), **options.pinned("outlier")}
        spec["outlier"] = search | {"span": f"({x13_date(frozen_to + 1)},)"}
    output = x13.run(spec, ["d11", "d12", "c17"], optional=["rsd", "d18"])
    if len(output.tables["d11"]) != len(given.months):
        raise x13.X13Error("X-13 adjusted another span than it was given")
    if model.log and min(output.tables[name].min() for name in ("d11", "d12")) <= 0:
        raise x13.X13Error("the multiplicative adjustment gave a value of zero or less")
    return output


def _fitted(series: pd.Series, given: Given, model: Model, options: Options, frozen_to: pd.Period) -> Fit:
    output, count = _run(given, model, options, frozen_to), len(series)
    regressors = (*model.variables(given, options), *found_outliers(output))
    model = replace(model, regressors=regressors, filters=model.filters or found_filters(output, options))
    spec = model.spec(given, options, ("d11",))
    if can_compose(options.pins, model.filters):
        filters = composed(output, count, int(spec.get("forecast", {}).get("maxlead", 0)), model.filters)
    else:
        filters = perturbed(spec, model.log, "d18" in output.tables)

    without = np.divide if model.log else np.subtract
    calendar = output.tables.get("d18", np.full(count, float(model.log)))[:count] * (1 if model.log else given.scale)
    factors = {"calendar": calendar, "adjusted": without(given.filled, output.tables["d11"] * given.scale)}
    forms = {name: without(series.to_numpy(float), own) for name, own in factors.items()}
    forms["trend"] = output.tables["d12"] * given.scale
    if not model.arima:  # X-11 alone knows of no calendar
        del forms["calendar"]
    plain = without(given.filled, calendar)
    irregular = (filters["adjusted"] - filters["trend"]) @ (np.log(plain) if model.log else plain)
    outlier = given.months.isin([months[0] for name in regressors if len(months := months_in(name)) == 1])
    diagnostics = {
        "m7": output.number("f3.m07"),
        "q": output.number("f3.q"),
        "ljung_box_p": ljung_box(output.tables.get("rsd", np.empty(0)), 24, len(model.ar) + len(model.ma)),
        "residual_seasonality_p": output.number("qssadjevadj", 1),
    }
    extreme_weights, pins = output.tables["c17"][:count], _pins_run(model, options)
    return Fit(
        model, given, forms, filters, factors, irregular, extreme_weights, outlier | given.missing, pins, diagnostics
    )


def _pins_run(model: Model, options: Options) -> str:
    """The variables that ran are among the model's regressors."""
    idle = ["regression.variables"]
    idle += ["automdl."] * (model.rung != "automatic" or "arima.model" in options.pins)
    idle += [key for key in options.pins if not model.arima and not key.startswith("x11.")]
    idle += ["transform.function"] * (not model.log and options.pins.get("transform.function") == "log")
    return "; ".join(f"{key} = {value}" for key, value in options.pins.items() if not key.startswith(tuple(idle)))


def _reruns(fit: Fit, replicates: Floats, options: Options) -> dict[str, Floats]:
    """The frozen adjustment of each column; nothing where X-13 fails on any."""
    given, log, filled = fit.given, fit.model.log, fit.given.filled[:, None]
    columns = np.where(given.missing[:, None], filled, np.maximum(replicates, LEAST * filled) if log else replicates)
    spec = fit.model.spec(given, options, ("d11", "d12"))
    specs = [spec | {"series": spec["series"] | {"data": column / given.scale}} for column in columns.T]
    try:
        runs = x13.run_many(specs, ["d11", "d12"])
    except x13.X13Error:
        return {}
    adjusted, trend = (given.scale * np.column_stack([run[table] for run in runs]) for table in ("d11", "d12"))
    return {"adjusted": adjusted * replicates / columns if log else adjusted + replicates - columns, "trend": trend}
