"""The coordinated Rao-Wu bootstrap of firms within strata (Verret and Dochitoiu, section 2.4)."""

from functools import cache, partial

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, generator
from tillroll.methods.sampling.design import Design, sample_design


def bootstrap_weights(sample: pd.DataFrame, *, replicates: int, seed: int) -> Floats:
    """Replicate weights, rows of `sample` x replicates. See `sample_design` for its columns and for lone firms.

    A stratum of n firms with sampling fraction f is resampled n - 1 times with replacement, and a firm drawn k times
    has its weight multiplied by 1 + sqrt(1 - f) * (k * n / (n - 1) - 1). Each stratum has a random stream of its own,
    so a firm's weights do not depend on the order of the rows or on what other strata there are.

    Where rows are spells, a firm keeps its draws from one to the next, and a firm that replaces another takes over its
    draws. A row's weights are those of its first month.
    """
    design = sample_design(sample)
    return replicate_factors(design, replicates, seed)[design.firm_of] * sample.weight.to_numpy(float)[:, None]


def replicate_factors(design: Design, replicates: int, seed: int) -> Floats:
    """Firms x replicates: what each firm's weight is multiplied by."""
    factors, uncentred = np.ones((design.firms, replicates)), cache(partial(_uncentred, seed, replicates))
    for stratum in design.strata:
        n = len(stratum.firms)
        if stratum.lots:
            deviation = uncentred(stratum.label, n).copy()
            for lot in stratum.lots:
                deviation[lot.here] = uncentred(lot.label, lot.size)[lot.there]
            if n > 1:
                deviation = (deviation - deviation.mean(axis=0)) * np.sqrt(n / (n - 1))
        else:
            deviation = _resampled(seed, replicates, stratum.label, n)
        factors[stratum.firms] = 1 + np.sqrt(1 - stratum.fraction) * deviation
    return factors


def _resampled(seed: int, replicates: int, label: tuple[str, ...], n: int) -> Floats:
    """Firms x replicates, of mean 0 and variance 1, and summing to zero over the firms unless there is only one."""
    random = generator(seed, "bootstrap", *label)
    if n == 1:
        return random.choice([-1.0, 1.0], (1, replicates))
    drawn = random.integers(n, size=(replicates, n - 1)) * replicates + np.arange(replicates)[:, None]
    return np.bincount(drawn.ravel(), minlength=n * replicates).reshape(n, -1) * (n / (n - 1)) - 1


def _uncentred(seed: int, replicates: int, label: tuple[str, ...], n: int) -> Floats:
    """The same draws made uncorrelated, so that each can be centred again among whatever firms it comes to be with."""
    deviation = _resampled(seed, replicates, label, n)
    if n == 1:
        return deviation
    common = generator(seed, "bootstrap centre", *label).choice([-1.0, 1.0], replicates)
    return deviation * np.sqrt((n - 1) / n) + common / np.sqrt(n)
