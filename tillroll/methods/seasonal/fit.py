"""Adjusts a series under a frozen model, and measures the linear filter that the adjustment amounts to."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tillroll.engines import x13
from tillroll.methods.common import Floats
from tillroll.methods.seasonal.model import Model, Options, found_outliers, pinned, scale_of, x13_date

DELTA = 1e-3  # the perturbation, as a share of the value
WIDE = (40.0, 50.0)  # sigma limits under which no value is extreme
LEAST = 0.01  # under logs, a replicate is held above this share of the estimate


@dataclass(frozen=True)
class Fit:
    """`w` and `r` give the adjusted series and the irregular from the series, in logs where the model has them."""

    model: Model
    adjusted: Floats
    w: Floats
    r: Floats
    irregular: Floats  # on the scale of `r`
    extreme_weights: Floats  # table C17
    outlier: Floats  # 1 in the months of the regression's outliers
    diagnostics: dict[str, float]


def fit_series(series: pd.Series, model: Model, options: Options, frozen_to: pd.Period) -> Fit:
    """Outliers are sought only after `frozen_to`. A model that fails gives way to X-11 alone, then to no adjustment."""
    if model.log and (series <= 0).any():
        model = replace(
            model, log=False, trouble=(*model.trouble, "a month of zero or less forced an additive adjustment")
        )
    for rung in dict.fromkeys((model.rung, "x11-only")):
        if rung != model.rung:
            model = Model(model.log, rung=rung, trouble=model.trouble)
        try:
            return _fitted(series, model, options, frozen_to)
        except x13.X13Error as error:
            model = replace(model, trouble=(*model.trouble, f"{rung}: {error}"))
    n, model = len(series), Model(log=False, rung="not-adjusted", trouble=model.trouble)
    return Fit(model, series.to_numpy(float), np.eye(n), np.zeros((n, n)), np.zeros(n), np.ones(n), np.zeros(n), {})


def _fitted(series: pd.Series, model: Model, options: Options, frozen_to: pd.Period) -> Fit:
    scale = scale_of(series.to_numpy(float))
    start, values = series.index[0], series.to_numpy(float) / scale
    if model.arima and frozen_to < series.index[-1]:
        search = {"types": ("ao", "ls"), **pinned(options, "outlier"), "span": f"({x13_date(frozen_to + 1)},)"}
        recent = x13.run(model.spec(start, values, options, ("d11",)) | {"outlier": search}, ["d11"])
        model = replace(model, regressors=(*model.regressors, *found_outliers(recent)))
    spec = model.spec(start, values, options, ("d11", "c17"))
    if model.arima:
        spec["estimate"]["save"] = ("rsd",)
    output = x13.run(spec, ["d11", "c17"], optional=["rsd"])
    if len(output.tables["d11"]) != len(values):
        raise x13.X13Error("X-13 adjusted another span than it was given")
    if not model.filters:
        chosen = {
            "seasonalma": "s" + output.diagnostics.get("sfmsr", "3x5"),
            "trendma": output.diagnostics.get("finaltrendma", 13),
        }
        model = replace(model, filters=chosen)

    # The baseline has the same wide limits and frozen model as the perturbed runs.
    step = DELTA if model.log else 100 * DELTA
    moves = np.vstack([np.zeros(len(values)), step * np.eye(len(values))])
    specs = [
        model.spec(start, values * np.exp(move) if model.log else values + move, options, ("d11", "d13"))
        for move in moves
    ]
    runs = x13.run_many([spec | {"x11": spec["x11"] | {"sigmalim": WIDE}} for spec in specs], ["d11", "d13"])
    adjusted, irregular = (np.column_stack([run[table] for run in runs]) for table in ("d11", "d13"))
    if model.log:
        if min(adjusted.min(), irregular.min()) <= 0:
            raise x13.X13Error("the multiplicative adjustment gave a value of zero or less")
        adjusted, irregular = np.log(adjusted), np.log(irregular)
    w, r = ((table[:, 1:] - table[:, :1]) / step for table in (adjusted, irregular))

    dates = [f"{month.year}.{month.strftime('%b').lower()}" for month in series.index]
    outlier = np.isin(dates, [name[2:] for name in model.regressors]).astype(float)
    diagnostics = {
        "m7": output.number("f3.m07"),
        "q": output.number("f3.q"),
        "ljung_box_p": _ljung_box(output.tables.get("rsd", np.empty(0)), len(model.ar) + len(model.ma)),
        "residual_seasonality_p": output.number("qssadjevadj", 1),
    }
    own = irregular[:, 0] * (1 if model.log else scale)
    return Fit(
        model, output.tables["d11"] * scale, w, r, own, output.tables["c17"][: len(values)], outlier, diagnostics
    )


def _ljung_box(residuals: Floats, parameters: int) -> float:
    """The p-value up to lag 24. X-13's own would count no parameters, because they are fixed."""
    from scipy.special import chdtrc

    n, lags = len(residuals), np.arange(1, min(24, len(residuals) // 2) + 1)
    if len(lags) <= parameters or not np.ptp(residuals):
        return np.nan
    centred = residuals - residuals.mean()
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    return float(chdtrc(len(lags) - parameters, n * (n + 2) * (correlations**2 / (n - lags)).sum()))


def adjust_replicates(series: pd.Series, replicates: Floats, model: Model, options: Options) -> Floats | None:
    """The frozen adjustment of each column, or None where X-13 fails on any."""
    values = series.to_numpy(float)
    scale, columns = scale_of(values), np.maximum(replicates, LEAST * values[:, None]) if model.log else replicates
    try:
        runs = x13.run_many(
            [model.spec(series.index[0], column / scale, options, ("d11",)) for column in columns.T], ["d11"]
        )
    except x13.X13Error:
        return None
    return scale * np.column_stack([run["d11"] for run in runs])
