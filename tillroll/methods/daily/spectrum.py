"""Autoregressive spectra, and the height of their weekly peaks."""

import numpy as np
import pandas as pd
from scipy.linalg import solve_toeplitz

from tillroll.methods.common import Floats
from tillroll.methods.daily.system import YEAR

ORDER = 42
WEEKLY_CYCLES = np.arange(1, 4) * YEAR / 7  # a year
VISIBLE_PEAK = 3.0  # decibels


def spectrum(values: Floats) -> pd.Series:
    """Decibels by cycles a year, from a Yule-Walker autoregression. The grid holds the weekly frequencies."""
    centred, order = values - values.mean(), min(ORDER, len(values) // 4)
    covariances = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in range(order + 1)]) / len(centred)
    coefficients = solve_toeplitz(covariances[:-1], covariances[1:])
    gain = np.abs(np.fft.rfft(np.r_[1, -coefficients], 7 * 104)) ** 2
    power = (covariances[0] - coefficients @ covariances[1:]) / gain
    return pd.Series(10 * np.log10(power), pd.Index(YEAR * np.fft.rfftfreq(7 * 104), name="cycles"))


def weekly_peak(decibels: pd.Series) -> float:
    """The most by which a weekly frequency stands above the median of those within 15 cycles a year of it."""
    distances = np.abs(decibels.index.to_numpy() - WEEKLY_CYCLES[:, None])
    return float(max(decibels.iloc[own.argmin()] - decibels[own < 15].median() for own in distances))
