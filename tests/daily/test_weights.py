from datetime import date

import numpy as np
import pandas as pd
import pytest

from tillroll.methods.daily import choose_holidays
from tillroll.methods.daily.weights import day_weights

WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.1, 1.4, 0.0])


@pytest.mark.parametrize("closed", [0, np.nan])
def test_weights_are_the_weekday_pattern_times_the_holiday_effects(closed):
    days, holidays = pd.date_range("2019-01-01", "2022-12-31"), choose_holidays(None, "USA")
    friday = next(own for own in holidays if own.name == "black_friday").indicator(days)
    level = np.exp(np.arange(len(days)) / 1500 + 0.2 * np.sin(days.day_of_year / 58))
    sales = level * WEEK[days.day_of_week] * (1 + friday) * np.random.default_rng(1).lognormal(0, 0.02, len(days))
    sales = pd.Series(sales, days).mask((days.day_of_week == 6) | (days.strftime("%m-%d") == "12-25"), closed)
    weights = day_weights(sales, holidays, date(2023, 11, 1), date(2023, 12, 31))
    assert list(weights["2023-11-13":"2023-11-19"]) == pytest.approx(WEEK, abs=0.01)
    assert weights["2023-11-24"] == pytest.approx(2.2, rel=0.04)
    assert weights["2023-12-25"] == 0
    assert day_weights(sales[:40], holidays, date(2023, 11, 1), date(2023, 12, 31)) is None
