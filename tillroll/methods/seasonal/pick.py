"""Asks X-13 to pick a model, and freezes what it picked."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tillroll.engines import x13
from tillroll.methods.seasonal.festivals import choose_windows, likely_windows
from tillroll.methods.seasonal.given import Given
from tillroll.methods.seasonal.model import (
    AIRLINE,
    Model,
    Options,
    found_filters,
    found_outliers,
    significant_holidays,
    split_holidays,
)
from tillroll.methods.seasonal.variables import OUTLIER, dated

LEVEL_MARGIN = 10  # AICC by which levels must beat logs: sales are multiplicative unless clearly shown otherwise
REPRODUCED = 0.002  # how closely, as a share of the mean, a frozen model must give the automatic result
TRADING_DAYS = (("td",), ("td1coef",), ())


@dataclass(frozen=True)
class Trials:
    """The runs by which models of one series are compared."""

    given: Given
    options: Options

    def search(self, model: Model, *, final: bool = False) -> x13.Output:
        """Seeks outliers. The `final` search also picks the filters, and on the automatic rung the ARIMA orders."""
        tables = ("d11",) * final
        spec = model.spec(self.given, self.options, tables)
        spec["outlier"] = {"types": ("ao", "ls"), **self.options.pinned("outlier")}
        if final and model.rung == "automatic" and "arima.model" not in self.options.pins:
            del spec["arima"]
            spec["automdl"] = self.options.pinned("automdl")
        return x13.run(spec, tables)

    def aicc(self, model: Model, outliers: tuple[str, ...]) -> float:
        """With the outliers held, so that every AICC is of the same data and outliers."""
        with suppress(x13.X13Error):
            held = replace(model, regressors=(*model.regressors, *outliers))
            if np.isfinite(aicc := x13.run(held.spec(self.given, self.options), []).number("aicc")):
                return aicc
        return np.inf

    def adjusted(self, model: Model) -> np.ndarray:
        return x13.run(model.spec(self.given, self.options, ("d11",)), ["d11"]).tables["d11"]


def pick_model(series: pd.Series, options: Options, guide: Model | None = None) -> Model:
    """The first rung that works: X-13's automatic model, the airline model, then X-11 with no model.

    The transform and calendar of a `guide`, such as the same industry's values, are taken over untested.
    """
    trials, trouble = Trials(Given.of(series), options), list[str]()
    arima = options.pins.get("arima.model", AIRLINE)
    for rung in ("automatic", "airline"):
        try:
            if guide and guide.arima and rung == "automatic":
                calendar = tuple(name for name in guide.regressors if name != "const" and not OUTLIER.match(name))
                model = Model(guide.log and trials.given.positive, arima, calendar, guide.windows, guide.user)
            else:
                model = _calendar(trials, Model(trials.given.positive, arima, rung=rung))
            return replace(_frozen(trials, model), trouble=tuple(trouble))
        except x13.X13Error as error:
            trouble.append(f"{rung}: {error}")
    log = trials.given.positive and options.pins.get("transform.function") != "none"
    return Model(log, rung="x11-only", trouble=tuple(trouble))


def _calendar(trials: Trials, model: Model) -> Model:
    """Chooses the transform and the calendar. Pinned variables replace the calendar, unless all are outliers."""
    options, months = trials.options, trials.given.months
    only_outliers = bool(options.variables) and all(map(OUTLIER.match, options.variables))
    tested = "regression.variables" not in options.pins or only_outliers
    named, festivals = split_holidays(options.holidays) if tested else ((), [])
    likely = likely_windows(festivals, months)
    model, output = _transform(trials, replace(model, regressors=("td", *named) if tested else (), windows=likely))

    outliers = found_outliers(output)
    if options.user is not None:  # a large holiday effect must not be mistaken for outliers before it is tested
        with suppress(x13.X13Error):
            outliers = found_outliers(trials.search(replace(model, user=True)))
    if tested:
        # X-13's trading days bring a leap-year effect. Where the series has none, outliers must not make up for it.
        leap = [dated("ao", month) for month in months[months.days_in_month == 29]]
        outliers = tuple(name for name in outliers if name not in leap)
        holidays = significant_holidays(output, named)
        rivals = [replace(model, regressors=(*days, *holidays)) for days in TRADING_DAYS]
        best = min(rivals, key=lambda rival: trials.aicc(rival, outliers))
        windows = choose_windows(festivals, months, lambda own: trials.aicc(replace(best, windows=own), outliers))
        model = replace(best, windows=windows)
    if options.user is not None:
        model = min((model, replace(model, user=True)), key=lambda rival: trials.aicc(rival, outliers))
    return model


def _transform(trials: Trials, model: Model) -> tuple[Model, x13.Output]:
    choice = trials.options.pins.get("transform.function", "auto")
    model = replace(model, log=model.log and choice != "none")
    output = trials.search(model)
    if model.log and choice == "auto" and model.rung == "automatic" and not trials.given.shut.any():
        level = trials.search(replace(model, log=False))
        no_more_outliers = len(found_outliers(level)) <= len(found_outliers(output))
        if level.number("aicc") < output.number("aicc") - LEVEL_MARGIN and no_more_outliers:
            return replace(model, log=False), level
    return model, output


def _frozen(trials: Trials, model: Model) -> Model:
    output = trials.search(model, final=True)
    constant = ["const"] * any(key.startswith("Constant$") for key in output.diagnostics)
    free = replace(
        model,
        arima=output.diagnostics.get("arimamdl", model.arima),
        regressors=(*constant, *model.regressors, *found_outliers(output)),
        filters=found_filters(output, trials.options),
    )
    frozen = replace(free, ar=output.coefficients("AR$"), ma=output.coefficients("MA$"))
    # X-13's own choice of filters differs between its passes, so the model is verified under the frozen filters.
    if np.abs(trials.adjusted(frozen) - trials.adjusted(free)).max() > 100 * REPRODUCED:
        raise x13.X13Error("the frozen model does not reproduce the estimated one")
    return frozen
