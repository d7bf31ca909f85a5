"""Whether a time series model's residuals look like white noise."""

import numpy as np

from tillroll.methods.common import Floats


def autocorrelations(residuals: Floats, lags: int) -> tuple[Floats, Floats]:
    """At lags 1 and up, each with the number of pairs that it rests on. A blank residual is in no pair."""
    seen = np.isfinite(residuals).astype(float)
    centred = np.nan_to_num(residuals - np.nanmean(residuals))
    products, pairs = (np.array([own[lag:] @ own[:-lag] for lag in range(1, lags + 1)]) for own in (centred, seen))
    return products / (centred @ centred), pairs


def ljung_box(residuals: Floats, lags: int, parameters: int) -> float:
    """The p-value, for a model with this many estimated parameters. NaN where there are too few residuals."""
    from scipy.special import chdtrc

    count = int(np.isfinite(residuals).sum())
    lags = min(lags, count // 2)
    if lags <= parameters or not np.nanstd(residuals):
        return np.nan
    correlations, pairs = autocorrelations(residuals, lags)
    statistic = count * (count + 2) * (correlations[pairs > 0] ** 2 / pairs[pairs > 0]).sum()
    return float(chdtrc((pairs > 0).sum() - parameters, statistic))
