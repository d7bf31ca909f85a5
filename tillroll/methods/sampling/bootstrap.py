"""The coordinated Rao-Wu bootstrap of firms within strata (Verret and Dochitoiu, section 2.4)."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, generator
from tillroll.methods.sampling.design import Design, sample_design


def bootstrap_weights(sample: pd.DataFrame, *, replicates: int, seed: int) -> Floats:
    """Replicate weights, rows of `sample` x replicates. See `sample_design` for its columns and for lone firms.

    A stratum of n firms with sampling fraction f is resampled n - 1 times with replacement, and a firm drawn k times
    has its weight multiplied by 1 + sqrt(1 - f) * (k * n / (n - 1) - 1). Each stratum has a random stream of its own,
    so a firm's weights do not depend on the order of the rows or on what other strata there are.
    """
    return replicate_weights(sample_design(sample), sample.weight.to_numpy(float), replicates=replicates, seed=seed)


def replicate_weights(design: Design, weight: Floats, *, replicates: int, seed: int) -> Floats:
    """The same for a design, or for a part of one."""
    factors = np.ones((design.firms, replicates))
    for stratum in design.strata:
        random, n = generator(seed, "bootstrap", *stratum.label), len(stratum.firms)
        if n == 1:
            deviation = random.choice([-1.0, 1.0], (1, replicates))
        else:
            drawn = random.integers(n, size=(replicates, n - 1)) * replicates + np.arange(replicates)[:, None]
            deviation = np.bincount(drawn.ravel(), minlength=n * replicates).reshape(n, -1) * (n / (n - 1)) - 1
        factors[stratum.firms] = 1 + np.sqrt(1 - stratum.fraction) * deviation
    weights = factors[design.firm_of]
    weights *= weight[:, None]
    return weights
