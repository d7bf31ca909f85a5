"""What each day counts for, by its weekday and holidays: a quick fit, for converting reporting periods to months."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats
from tillroll.methods.daily.days import FEWEST_DAYS
from tillroll.methods.daily.model import SIGNIFICANT
from tillroll.methods.daily.windows import Holiday

RECENT_DAYS = 4 * 364
LEVEL_DAYS = 35  # whole weeks
ROUNDS = 8


def day_weights(series: pd.Series, holidays: Iterable[Holiday], first: date, last: date) -> pd.Series | None:
    """For each day from `first` to `last`, its weekday's factor times those of the significant holidays on it.

    The open weekdays average 1. The last four years of sales by date are fitted, as a moving level times these factors.
    A weekday that mostly has no value, or a holiday that never has one, counts as closed. None for too short a series.
    """
    sales = series.dropna().astype(float).clip(lower=0)
    if (sales > 0).sum() < FEWEST_DAYS:
        return None
    sales = sales.set_axis(pd.to_datetime(sales.index)).sort_index().asfreq("D").iloc[-RECENT_DAYS:]
    days, wanted = pd.DatetimeIndex(sales.index), pd.date_range(first, last)
    both = days.append(wanted)
    weekdays = [both.day_of_week == weekday for weekday in range(7)]
    windows = [holiday.indicator(both) > 0 for holiday in holidays]
    groups = np.array([*weekdays, *windows])
    factors = _factors(_with_closed_days(sales.to_numpy(), groups[:, : len(days)]), groups[:, : len(days)])
    if not factors[:7].any():
        return None
    return pd.Series(_product(factors, groups[:, len(days) :]) / factors[:7][factors[:7] > 0].mean(), wanted)


def _with_closed_days(sales: Floats, groups: Bools) -> Floats:
    absent = np.isnan(sales)
    closed = [group for group in groups[:7] if absent[group].mean() > 0.5]
    closed += [group for group in groups[7:] if group.sum() > 1 and absent[group].all()]
    return np.where(absent & np.any(closed, axis=0), 0, sales)


def _product(factors: Floats, groups: Bools) -> Floats:
    return np.where(groups, factors[:, None], 1).prod(axis=0)


def _factors(sales: Floats, groups: Bools) -> Floats:
    """Proportional fitting: each factor in turn makes its days' expected sales sum to their true ones."""
    seen, sales = np.isfinite(sales), np.nan_to_num(sales)
    factors, window = np.ones(len(groups)), np.ones(LEVEL_DAYS)
    for _ in range(ROUNDS):
        weights = _product(factors, groups) * seen
        level = np.convolve(sales, window, "same") / np.convolve(weights, window, "same").clip(1e-12)
        expected = level * weights
        for position, group in enumerate(groups):
            if (total := expected[group].sum()) > 0:
                change = sales[group].sum() / total
                factors[position] *= change
                expected[group] *= change
    open_days = expected > 0
    noise = np.std(sales[open_days] / expected[open_days]) if open_days.any() else 0.0
    by_chance = np.abs(factors - 1) * np.sqrt((groups & open_days).sum(axis=1)) < SIGNIFICANT * noise
    return np.where(by_chance & (factors > 0) & (np.arange(len(groups)) >= 7), 1, factors)
