"""The residuals of a daily model, for checking its fit."""

import numpy as np
from scipy.linalg import block_diag, companion

from tillroll.methods.common import Floats
from tillroll.methods.daily.system import Solution

VAGUE = 1e4  # the starting values' variance, as a multiple of the series' own


def innovations(solution: Solution) -> Floats:
    """Each fitted day's error of forecast from the days before it, over its standard error, by the Kalman filter.

    The regression is taken as known. The first days, which only settle the starting values, are blank.
    """
    system = solution.system
    y = np.where(system.seen, system.y - system.design @ solution.coefficients, np.nan) / np.sqrt(solution.variance)
    if not system.moving:
        return y
    transition = block_diag(*(companion(own.polynomial()) for own in system.moving))
    load = np.concatenate([np.eye(own.order)[0] for own in system.moving])
    shocks = np.diag(load * np.repeat(solution.ratios, [own.order for own in system.moving]))
    state, covariance = np.zeros(len(load)), VAGUE * (1 + np.nanmean(y**2)) * np.eye(len(load))
    residuals = np.full(len(y), np.nan)
    for day, value in enumerate(y):
        if system.seen[day]:
            shared = covariance @ load
            error, variance = value - load @ state, max(load @ shared, 0) + 1
            residuals[day] = error / np.sqrt(variance)
            state, covariance = state + shared * (error / variance), covariance - np.outer(shared, shared) / variance
        state, covariance = transition @ state, transition @ covariance @ transition.T + shocks
    residuals[np.flatnonzero(system.seen)[: len(load)]] = np.nan
    return residuals
