"""The linear filters that a frozen adjustment amounts to (Verret and Dochitoiu, section 3.1).

Each is a matrix that gives one form of the series from the series itself, in logs where the model has them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import toeplitz

from tillroll.engines import x13
from tillroll.engines.x11_weights import WIDE, x11_weights
from tillroll.methods.common import Floats
from tillroll.methods.seasonal.model import CHOICES, Spec

DELTA = 1e-3  # the perturbation, as a share of the value
GRID = 2**15  # frequencies from which autocovariances are summed
IN_TREND, IN_IRREGULAR = ("LS", "Rp", "TL", "QD", "QI"), ("AO", "TC")  # regressors, by how X-13's names begin
UNDERSTOOD = {*CHOICES, "forecast.maxlead", "x11.trendma", "x11.sigmalim"}
FIXED_FILTERS = ("s3x1", "s3x3", "s3x5", "s3x9", "s3x15", "stable", "x11default")

Filters = dict[str, Floats]  # calendar, adjusted and trend


def can_compose(pins: Mapping[str, Any], filters: Mapping[str, Any]) -> bool:
    """False where a pinned option changes the adjustment in a way that `composed` does not know."""
    others = {key for key in pins if not key.startswith(("arima.", "automdl.", "outlier.", "estimate."))}
    return others <= {*UNDERSTOOD, "x11.seasonalma"} and filters["seasonalma"] in FIXED_FILTERS


def composed(output: x13.Output, count: int, lead: int, filters: Mapping[str, Any]) -> Filters:
    """Quenneville's way: the regression, then the forecasts, then X-11's own weights."""
    names, identity = list(output.regressors), np.eye(count)
    design = np.reshape(list(output.regressors.values()), (len(names), count + lead)).T
    arima = _polynomials(output.diagnostics)
    coefficients = _regression(design[:count], *arima)

    def effect(starts: tuple[str, ...]) -> Floats:
        chosen = [name.startswith(starts) for name in names]
        return design[:, chosen] @ coefficients[chosen]

    rest = identity - effect(("",))[:count]
    extended = np.vstack([rest, _forecasts(count, lead, *arima) @ rest]) + effect(("Constant",))
    calendar = identity - (effect(("",)) - effect(("Constant", *IN_TREND, *IN_IRREGULAR)))[:count]
    adjusting, smoothing = x11_weights(count + lead, filters["seasonalma"], filters["trendma"])
    seasonal = extended[:count] - adjusting[:count] @ extended
    trend = smoothing[:count] @ extended + effect(IN_TREND)[:count]
    return {"calendar": calendar, "adjusted": calendar - seasonal, "trend": trend}


def _polynomials(diagnostics: Mapping[str, str]) -> tuple[Floats, Floats, Floats]:
    """Differencing, AR and MA. A coefficient stands in a line such as `MA$Seasonal$12$12: 0.6`, with its lag last."""
    factors: dict[str, dict[int, float]] = {}
    for key, period in (("nonseasonaldiff", 1), ("seasonaldiff", 12)):
        factors |= {f"I${period}${time}": {period: 1.0} for time in range(int(diagnostics.get(key, 0)))}
    for key, text in diagnostics.items():
        if key.startswith(("AR$", "MA$")):
            factor, _, lag = key.rpartition("$")
            factors.setdefault(factor, {})[int(lag)] = float(text.split()[0])
    products = {"I": np.ones(1), "AR": np.ones(1), "MA": np.ones(1)}
    for factor, terms in factors.items():
        kind = factor.partition("$")[0]
        products[kind] = np.convolve(products[kind], [1, *(-terms.get(lag + 1, 0) for lag in range(max(terms)))])
    return products["I"], products["AR"], products["MA"]


def _stationary(length: int, polynomial: Floats, ar: Floats, ma: Floats) -> tuple[Floats, Floats]:
    """The matrix that applies the polynomial to a series, and the covariance of the ARMA process that it leaves."""
    order = len(polynomial) - 1
    applied = toeplitz(np.pad(polynomial, (0, length - order - 1)), np.zeros(length))[order:]
    spectrum = np.abs(np.fft.rfft(ma, GRID) / np.fft.rfft(ar, GRID)) ** 2
    return applied, toeplitz(np.fft.irfft(spectrum)[: length - order])


def _regression(design: Floats, differencing: Floats, ar: Floats, ma: Floats) -> Floats:
    """The matrix that gives the coefficients by generalised least squares."""
    applied, covariance = _stationary(len(design), differencing, ar, ma)
    crossed = (applied @ design).T @ np.linalg.solve(covariance, applied)
    return np.linalg.solve(crossed @ design, crossed).astype(float)


def _forecasts(count: int, lead: int, differencing: Floats, ar: Floats, ma: Floats) -> Floats:
    """The matrix that gives the forecasts. As in X-13, they are exact for the MA part and conditional for the AR."""
    applied, covariance = _stationary(count + lead, np.convolve(differencing, ar), np.ones(1), ma)
    known = len(applied) - lead
    expected = covariance[known:, :known] @ np.linalg.solve(covariance[:known, :known], applied[:known, :count])
    return np.linalg.solve(applied[known:, count:], expected - applied[known:, :count]).astype(float)


def perturbed(spec: Spec, log: bool, has_calendar: bool) -> Filters:
    """The paper's other way, which needs a run for each month: the response of the whole adjustment to a small change.

    The baseline has the same wide limits and frozen model as the changed runs.
    """
    values, tables = spec["series"]["data"], ("d11", "d12", *["d18"] * has_calendar)
    step, identity = DELTA if log else 100 * DELTA, np.eye(len(values))
    moved = [values * np.exp(move) if log else values + move for move in (0, *(step * identity))]
    x11 = spec["x11"] | {"sigmalim": WIDE, "save": tables}
    runs = x13.run_many([spec | {"series": spec["series"] | {"data": own}, "x11": x11} for own in moved], tables)

    def response(table: str) -> Floats:
        columns = np.column_stack([run[table][: len(values)] for run in runs])
        columns = np.log(columns) if log else columns
        return (columns[:, 1:] - columns[:, :1]) / step

    calendar = identity - response("d18") if has_calendar else identity
    return {"calendar": calendar, "adjusted": response("d11"), "trend": response("d12")}
