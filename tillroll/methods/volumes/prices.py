"""A price for each month, and the deflator that turns sales into money of the base year."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats

LATEST = 6  # months for which a late price is forecast
LONGEST_GAP = 11  # months that are interpolated, as in a yearly price
YEARS_BACK = 3
FORECAST, INTERPOLATED = "price-forecast", "price-interpolated"


def completed(prices: pd.Series, last: pd.Period) -> pd.DataFrame:
    """Price and flag, by month from the first price up to `last`. A month that cannot be filled has no row."""
    known = np.log(prices[(prices > 0) & (prices.index <= last)].astype(float)).sort_index()
    if known.empty:
        return pd.DataFrame({"price": np.empty(0), "flag": ""}, pd.PeriodIndex([], freq="M"))
    logs = known.reindex(pd.period_range(known.index[0], known.index[-1]))
    gap = logs.isna().groupby(logs.notna().cumsum()).transform("sum") * logs.isna()
    path, flags = logs.interpolate().to_numpy(), np.where(gap > 0, INTERPOLATED, "").tolist()
    ahead = forecasts(path, min((last - known.index[-1]).n, LATEST))
    months = pd.period_range(known.index[0], periods=len(path) + len(ahead))
    table = pd.DataFrame({"price": np.exp([*path, *ahead]), "flag": flags + [FORECAST] * len(ahead)}, months)
    return table.drop(gap.index[gap > LONGEST_GAP])


def forecasts(logs: Floats, count: int) -> Floats:
    """Each month's change is the mean of the last twelve, or of that calendar month's in the last three years.

    The second is taken where it would have done better in the last three years, as for clothing with its sales.
    """
    changes = list(np.diff(logs))

    def recent(at: int) -> float:
        return float(np.mean(changes[max(at - 12, 0) : at])) if at else 0.0

    def seasonal(at: int) -> float:
        return float(np.mean(changes[at % 12 : at : 12][-YEARS_BACK:]))

    tried = range(12, len(changes))[-12 * YEARS_BACK :]
    rules = (recent, seasonal) if len(tried) >= 6 else (recent,)
    rule = min(rules, key=lambda own: sum((changes[at] - own(at)) ** 2 for at in tried))
    for _ in range(count):
        changes.append(rule(len(changes)))
    return logs[-1] + np.cumsum(changes[len(logs) - 1 :])


def whole_years(months: pd.PeriodIndex) -> list[int]:
    years, counts = np.unique(months.year, return_counts=True)
    return years[counts == 12].tolist()


def reference_months(months: pd.PeriodIndex, held: Bools, base_year: int | None) -> Bools:
    """The base year; or, for a series that lacks a month of it, the first twelve that it has."""
    return months.year == base_year if base_year in whole_years(months[held]) else held & (held.cumsum() <= 12)


def deflators(sales: pd.Series, prices: pd.Series, base_year: int | None) -> pd.Series:
    """The prices of the same months, rescaled so that volume and value have the same sum in the base year."""
    reference = reference_months(pd.PeriodIndex(sales.index), np.ones(len(sales), dtype=bool), base_year)
    weights = sales[reference].abs() if sales[reference].any() else pd.Series(1.0, sales.index[reference])
    return prices * (weights / prices[reference]).sum() / weights.sum()
