"""Lays a series on the calendar, and says which days can be fitted."""

import numpy as np
import pandas as pd

FEWEST_DAYS = 56
RARE = 0.1  # a weekday with under this share of the values of the best covered one is not fitted


def on_calendar(series: pd.Series, log: bool) -> pd.DataFrame:
    """Every day of the span, with `sales` and `status`: observed, missing, closed or rare-weekday."""
    if pd.api.types.is_numeric_dtype(series.index) and len(series):
        raise ValueError("the series must be indexed by date")
    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else pd.to_datetime(series.index)
    sales = (
        pd.Series(series.to_numpy(float, na_value=np.nan), index.tz_localize(None).normalize()).dropna().sort_index()
    )
    if sales.index.has_duplicates:
        raise ValueError(f"{sales.index[sales.index.duplicated()][0]:%Y-%m-%d} has more than one value")
    if np.isinf(sales).any():
        raise ValueError(f"the value of {np.isinf(sales).idxmax():%Y-%m-%d} is infinite")
    signed = bool((sales < 0).any())
    if log and signed:
        raise ValueError(
            f"the value of {(sales < 0).idxmax():%Y-%m-%d} is negative, so logarithms must be switched off"
        )
    days = sales.asfreq("D").rename_axis("date").to_frame("sales")
    # In a series that goes below zero, such as one of changes, zero is a value like any other.
    status = np.select([days.sales.isna(), (days.sales == 0) & (not signed)], ["missing", "closed"], "observed")
    weekdays, observed = pd.DatetimeIndex(days.index).day_of_week, status == "observed"
    counts = np.bincount(weekdays[observed], minlength=7)
    days["status"] = np.where(observed & (counts < RARE * counts.max())[weekdays], "rare-weekday", status)
    fitted = days.sales[days.status == "observed"]
    if len(fitted) < FEWEST_DAYS:
        raise ValueError(f"it has {len(fitted)} days with sales, and the model needs {FEWEST_DAYS}")
    return days


def weekday_pins(fitted: np.ndarray) -> tuple[int, ...]:
    """A day in the middle of the series for each weekday that is never fitted."""
    middle = len(fitted) // 2
    return tuple(day for day in range(middle, middle + 7) if not fitted[day % 7 :: 7].any())
