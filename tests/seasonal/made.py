"""Monthly series whose true adjusted form is known."""

import numpy as np
import pandas as pd

SEASON = np.array([0.8, 0.8, 0.95, 1.0, 1.05, 1.05, 1.0, 1.05, 1.0, 1.05, 1.15, 1.8])


def growing(count=60, last="2021-12", noise=0.005, seed=1):
    """The series, and the same without its seasons. It grows by 1.2% a month."""
    months = pd.period_range(end=last, periods=count, freq="M", name="month")
    truth = pd.Series(1e3 * 1.012 ** np.arange(count) * np.random.default_rng(seed).lognormal(0, noise, count), months)
    return (truth * SEASON[months.month - 1] / SEASON.mean()).rename("sales"), truth


def replicates_of(series, count, noise=0.003):
    random = np.random.default_rng(3)
    errors = random.normal(0, 0.01, count) + random.normal(0, noise, (len(series), count))
    return series.to_numpy()[:, None] * (1 + errors)
