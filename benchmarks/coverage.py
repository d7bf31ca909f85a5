"""How often 90% intervals cover the truth, over 200 samples from one simulated population.

The model is picked once, on the population's own series. Each sample is then adjusted under it with its own
linear filter.
"""

import numpy as np
import pandas as pd

from tillroll.methods import bootstrap_weights
from tillroll.methods.common import Z90
from tillroll.methods.replicated import Replicated
from tillroll.methods.seasonal.fit import fit_series
from tillroll.methods.seasonal.model import Options, pick_model
from tillroll.methods.seasonal.variance import adjusted_errors, adjusted_figures

SAMPLES, STRATA = 200, ((30, 30), (270, 90), (2700, 150))

if __name__ == "__main__":
    random, months, options = np.random.default_rng(1), pd.period_range("2015-01", periods=60, freq="M"), Options()
    season = 1 + 0.15 * np.sin(months.month.to_numpy() * np.pi / 6)
    paths = (
        random.normal(0.002, 0.02, (3000, 60)).cumsum(axis=1)
        + random.normal(0, 0.08, (3000, 60))
        + random.normal(0, 0.006, 60)
    )
    sales = np.sort(random.lognormal(10, 1.2, 3000))[::-1, None] * np.exp(paths) * season
    total = sales.sum(axis=0)
    model = pick_model(pd.Series(total, months), options)
    truths = {
        name: Replicated(months, own, own[:, None]).figures().estimate
        for name, own in (("raw", total), ("adjusted", total / season))
    }
    design = pd.DataFrame(
        [(h, size, size / n) for h, (size, n) in enumerate(STRATA) for _ in range(n)],
        columns=["stratum", "stratum_size", "weight"],
    )
    starts, rows = np.cumsum([0, *(size for size, _ in STRATA)]), []
    for seed in range(SAMPLES):
        chosen = np.concatenate(
            [start + random.choice(size, n, replace=False) for start, (size, n) in zip(starts, STRATA, strict=False)]
        )
        weights = bootstrap_weights(design.assign(firm_id=chosen), replicates=200, seed=seed)
        raw = Replicated(months, design.weight.to_numpy() @ sales[chosen], sales[chosen].T @ weights)
        fit = fit_series(pd.Series(raw.estimate, months), model, options, months[-1])
        for name, figures in (
            ("raw", raw.figures()),
            ("adjusted", adjusted_figures([adjusted_errors(raw, fit, None)], "outliers")),
        ):
            rows.append(
                figures.assign(series=name, covered=(figures.estimate - truths[name]).abs() <= Z90 * figures.se)
            )
    print((100 * pd.concat(rows).groupby(["series", "measure"]).covered.mean()).round(1).unstack())
