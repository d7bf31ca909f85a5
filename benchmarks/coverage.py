"""How often 90% intervals cover the truth, over 200 samples from one simulated population.

Each sample is treated as a release is: it picks its own seasonal model, and X-13 adjusts each of its replicates.
The true adjusted series is the population's total over its known seasonal factors.
"""

import loky
import numpy as np
import pandas as pd

from tillroll.methods import bootstrap_weights
from tillroll.methods.common import Z90, Floats
from tillroll.methods.replicated import Replicated
from tillroll.methods.seasonal.fit import adjust_replicates, fit_series
from tillroll.methods.seasonal.model import Options, pick_model
from tillroll.methods.seasonal.variance import adjusted_errors, adjusted_figures

SAMPLES, REPLICATES, STRATA = 200, 100, ((30, 30), (270, 90), (2700, 150))
MONTHS = pd.period_range("2015-01", periods=60, freq="M")
SEASON = 1 + 0.15 * np.sin(MONTHS.month.to_numpy() * np.pi / 6)


def population() -> Floats:
    """Firms x months, the largest first. Each drifts and has noise of its own, and all share an irregular."""
    random, shape = np.random.default_rng(1), (sum(size for size, _ in STRATA), len(MONTHS))
    paths = random.normal(0.002, 0.02, shape).cumsum(axis=1) + random.normal(0, 0.08, shape)
    paths += random.normal(0, 0.006, len(MONTHS))
    return np.sort(random.lognormal(10, 1.2, shape[0]))[::-1, None] * np.exp(paths) * SEASON


def covered(seed: int) -> pd.DataFrame:
    sales, random, options = population(), np.random.default_rng([2, seed]), Options()
    starts = np.cumsum([0, *(size for size, _ in STRATA)])
    design = pd.concat(
        pd.DataFrame({"firm_id": start + random.choice(size, n, replace=False)}).assign(
            stratum=start, stratum_size=size, weight=size / n
        )
        for start, (size, n) in zip(starts, STRATA, strict=False)
    )
    weights, chosen = bootstrap_weights(design, replicates=REPLICATES, seed=seed), sales[design.firm_id]
    raw = Replicated(MONTHS, design.weight.to_numpy() @ chosen, chosen.T @ weights)
    series = pd.Series(raw.estimate, MONTHS)
    fit = fit_series(series, pick_model(series, options), options, MONTHS[-1])
    reruns, total, parts = adjust_replicates(series, raw.replicates, fit.model, options), sales.sum(axis=0), []
    for name, figures, levels in (
        ("unadjusted", raw.figures(), total),
        ("adjusted", adjusted_figures([adjusted_errors(raw, fit, reruns)], "outliers"), total / SEASON),
        ("adjusted, linear", adjusted_figures([adjusted_errors(raw, fit, None)], "outliers"), total / SEASON),
    ):
        truth = Replicated(MONTHS, levels, levels[:, None]).figures().estimate
        parts.append(figures.assign(series=name, covered=(figures.estimate - truth).abs() <= Z90 * figures.se))
    return pd.concat(parts)


if __name__ == "__main__":
    rows = pd.concat(loky.get_reusable_executor().map(covered, range(SAMPLES)))
    print((100 * rows.groupby(["series", "measure"], sort=False).covered.mean()).round(1).unstack())
