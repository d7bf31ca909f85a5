"""Seasonal adjustment by X-13ARIMA-SEATS, with standard errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tillroll.methods.replicated import LAGS, Replicated
from tillroll.methods.seasonal.fit import Fit, fit_series
from tillroll.methods.seasonal.measures import figures, rerun_count
from tillroll.methods.seasonal.model import LONGEST, SHORTEST, Options
from tillroll.methods.seasonal.pick import pick_model
from tillroll.methods.seasonal.variance import Errors, Estimator

__all__ = ["Adjustment", "Options", "adjust"]


@dataclass(frozen=True)
class Adjustment:
    """`table` has, by month, adjusted, se, se_sampling and se_model, then each change with its own three.

    The changes are mom, yoy and 3m3m. It also has unadjusted, flag, and calendar and trend, each with its `_se`.
    """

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
    options, raw = options or Options(), _checked(series, replicates)
    values, rerun = pd.Series(raw.estimate, raw.months), replicates is not None and sampling == "replicate"
    few = raw.replicates[:, : rerun_count(raw.replicates.shape[1])] if rerun else None
    fit = fit_series(values, pick_model(values, options), options, raw.months[-1], few)
    if not isinstance(fit, Fit):
        raise ValueError("X-13 cannot adjust the series (" + "; ".join(fit.trouble) + ")")
    errors = Errors(raw, fit, rerun)

    def measured(form: str, measure: str) -> pd.DataFrame:
        return rows[form][rows[form].measure == measure].drop(columns="measure").reindex(raw.months.astype(str))

    rows = {form: figures(errors.part(form, irregular), raw.months, raw.scope).set_index("month") for form in fit.forms}
    table = measured("adjusted", "level").rename(columns={"estimate": "adjusted"})
    for measure in LAGS:
        table = table.join(_named(measured("adjusted", measure), measure))
    table = table.assign(unadjusted=raw.estimate, flag=errors.flags("adjusted"))
    table = table.join(_named(measured("adjusted", "3m3m"), "3m3m"))
    for form in (form for form in fit.forms if form != "adjusted"):
        table = table.join(_named(measured(form, "level")[["estimate", "se"]], form))
    return Adjustment(table.set_axis(series.index), fit)


def _named(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    return rows.add_prefix(f"{name}_").rename(columns={f"{name}_estimate": name})


def _checked(series: pd.Series, replicates: ArrayLike | None) -> Replicated:
    index, values = series.index, series.to_numpy(float)
    if index.dtype.kind in "iuf":
        raise ValueError("the series must be indexed by month")
    months = index.to_period("M") if isinstance(index, pd.DatetimeIndex) else pd.PeriodIndex(index, freq="M")
    if not SHORTEST <= len(series) <= LONGEST:
        raise ValueError(f"the series has {len(series)} months, and adjustment needs {SHORTEST} to {LONGEST}")
    expected = pd.period_range(months[0], periods=len(months))
    if (gaps := (months != expected) | ~np.isfinite(values)).any():
        raise ValueError(f"the series has no value for {expected[gaps][0]}, or its months are out of order")
    columns = values[:, None] if replicates is None else np.asarray(replicates, dtype=float)
    if columns.ndim != 2 or len(columns) != len(series) or not np.isfinite(columns).all():
        raise ValueError("the replicates need a value for every month of the series, as months x replicates")
    return Replicated(months, values, columns)
