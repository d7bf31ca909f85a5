"""Daily series drawn from the model, with their true components."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tillroll.methods.daily import choose_holidays

VARIANCES = {"annual": 1e-7, "weekly_1": 2e-6, "weekly_2": 4e-6, "weekly_3": 1e-6, "irregular": 2.5e-3}
EFFECTS = {"black_friday": 0.8, "easter": -0.5, "pre_easter": 0.1, "cyber_monday": 0.3}
PERIODS = {"annual": 365.25, "weekly_1": 7, "weekly_2": 7 / 2, "weekly_3": 7 / 3}


def simulate(seed, days=1290, variances=VARIANCES, start="2012-10-01"):
    random, index, t = np.random.default_rng(seed), pd.date_range(start, periods=days), np.arange(days)
    truth = pd.DataFrame({"trend": 10.0, "irregular": random.normal(0, variances["irregular"] ** 0.5, days)}, index)
    for name, period in PERIODS.items():
        w = 2 * np.pi / period
        wander = lfilter([1], [1, -2 * np.cos(w), 1], random.normal(0, variances[name] ** 0.5, days))
        truth[name] = 0.15 * np.cos(w * t + random.uniform(0, 6)) + wander
    truth["holiday"] = sum(EFFECTS[h.name] * (h.indicator(index) - h.long_run_mean()) for h in choose_holidays(EFFECTS))
    sales = np.exp(truth.sum(axis=1))
    return sales, truth.assign(weekly=truth.filter(like="weekly").sum(axis=1), adjusted=np.exp(10 + truth.irregular))
