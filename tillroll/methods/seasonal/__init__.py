"""Seasonal adjustment by X-13ARIMA-SEATS, with standard errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tillroll.methods.replicated import Replicated
from tillroll.methods.seasonal.fit import Fit, adjust_replicates, fit_series
from tillroll.methods.seasonal.model import SHORTEST, Options, pick_model
from tillroll.methods.seasonal.variance import Estimator, adjusted_errors, adjusted_figures

__all__ = ["Adjustment", "Options", "adjust"]
LONGEST = 720  # months that X-13 can hold beside its forecasts


@dataclass(frozen=True)
class Adjustment:
    """`table` has, by month, adjusted, se, se_sampling and se_model, then each change (mom, yoy) with its own three."""

    table: pd.DataFrame
    fit: Fit


def adjust(
    series: pd.Series,
    replicates: ArrayLike | None = None,
    *,
    options: Options | None = None,
    sampling: Literal["replicate", "linear"] = "replicate",
    irregular: Estimator = "outliers",
) -> Adjustment:
    """Adjusts a monthly series. With no replicates (months x B) it is taken for a census, with model error alone."""
    options, index = options or Options(), series.index
    if index.dtype.kind in "iuf":
        raise ValueError("the series must be indexed by month")
    months = index.to_period("M") if isinstance(index, pd.DatetimeIndex) else pd.PeriodIndex(index, freq="M")
    series = pd.Series(series.to_numpy(float), months)
    if not SHORTEST <= len(series) <= LONGEST:
        raise ValueError(f"the series has {len(series)} months, and adjustment needs {SHORTEST} to {LONGEST}")
    expected = pd.period_range(months[0], periods=len(months))
    if (gaps := (months != expected) | ~np.isfinite(series.to_numpy())).any():
        raise ValueError(f"the series has no value for {expected[gaps][0]}, or its months are out of order")
    columns = series.to_numpy()[:, None] if replicates is None else np.asarray(replicates, dtype=float)
    if columns.ndim != 2 or len(columns) != len(series) or not np.isfinite(columns).all():
        raise ValueError("the replicates need a value for every month of the series, as months x replicates")

    fit = fit_series(series, pick_model(series, options), options, months[-1])
    if fit.model.rung == "not-adjusted":
        raise ValueError("X-13 cannot adjust the series (" + "; ".join(fit.model.trouble) + ")")
    rerun = (
        adjust_replicates(series, columns, fit.model, options)
        if replicates is not None and sampling == "replicate"
        else None
    )
    errors = adjusted_errors(Replicated(months, series.to_numpy(), columns), fit, rerun)
    figures = adjusted_figures([errors], irregular).set_index(["measure", "month"])
    table = figures.loc["level"].rename(columns={"estimate": "adjusted"})
    for measure in ("mom", "yoy"):
        change = figures[figures.index.get_level_values(0) == measure].droplevel(0)
        table = table.join(change.add_prefix(f"{measure}_").rename(columns={f"{measure}_estimate": measure}))
    linear = replicates is not None and sampling == "replicate" and rerun is None
    return Adjustment(
        table.set_axis(index).assign(unadjusted=series.to_numpy(), flag=errors.flags(linear_fallback=linear)), fit
    )
