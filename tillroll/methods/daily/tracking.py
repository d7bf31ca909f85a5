"""Compares a daily series, summed to months, with the survey's."""

import numpy as np
import pandas as pd

MOST_MISSING = 0.1  # of a month's days


def monthly_sums(days: pd.DataFrame, log: bool) -> pd.Series:
    """Sums of whole months, from the components by date.

    A day missing on a weekday that mostly has a value takes the model's value. On other weekdays it counts as closed.
    """
    index = pd.DatetimeIndex(days.index)
    gap = days.sales.isna() & (days.sales.notna().groupby(index.day_of_week).transform("mean") > 0.5)
    expected = days[["trend", "annual", "weekly", "holiday"]].sum(axis=1)
    months = days.assign(sales=days.sales.mask(gap, np.exp(expected) if log else expected), gap=gap).groupby(
        index.to_period("M")
    )
    sums = months.sales.sum()
    return sums[(months.size() == pd.PeriodIndex(sums.index).days_in_month) & (months.gap.mean() <= MOST_MISSING)]


def tracking(daily: pd.Series, survey: pd.Series) -> tuple[pd.DataFrame, dict[str, float]]:
    """Both as indices of their mean over the months that they share, and how their changes agree."""
    both = pd.DataFrame({"daily": daily, "survey": survey})
    both = both[(both > 0).all(axis=1)]
    changes = (100 * (both / both.shift(1, freq="M") - 1)).dropna()
    figures = {
        "months": len(both),
        "coverage": 100 * both.daily.mean() / both.survey.mean(),
        "correlation": changes.daily.corr(changes.survey) if len(changes) > 2 else np.nan,
        "gap": (changes.daily - changes.survey).abs().mean(),
    }
    return 100 * both / both.mean(), figures
