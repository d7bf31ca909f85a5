"""How often 90% intervals cover the truth, over samples from one simulated population.

    python -m benchmarks.coverage [SAMPLES]

Each sample is treated as a release is: it picks its own seasonal models for value and volume, and X-13 adjusts a tenth
of its replicates for each. The true adjusted series is the population's total over its known seasonal factors.
Each sample has its own random walk of prices, because the model error is an average over such paths.
"""

import sys
from dataclasses import replace

import loky
import numpy as np
import pandas as pd

from tillroll.methods import bootstrap_weights
from tillroll.methods.common import Z90, Floats
from tillroll.methods.replicated import Replicated
from tillroll.methods.seasonal.fit import Fit, fit_series
from tillroll.methods.seasonal.measures import Part, figures, rerun_count
from tillroll.methods.seasonal.model import Options
from tillroll.methods.seasonal.pick import pick_model
from tillroll.methods.seasonal.variance import Errors

SAMPLES, REPLICATES, STRATA = 200, 500, ((30, 30), (270, 90), (2700, 150))
BASE_YEAR = 2016
MONTHS = pd.period_range("2015-01", periods=60, freq="M")
SEASON = 1 + 0.15 * np.sin(MONTHS.month.to_numpy() * np.pi / 6)
PRICE_SEASON = 1 + 0.02 * np.cos(MONTHS.month.to_numpy() * np.pi / 3)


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
    total, guide = sales.sum(axis=0), None
    parts = [scored("unadjusted", Part.unadjusted(raw), total)]
    price = np.exp(random.normal(0.002, 0.004, len(MONTHS)).cumsum())  # without its own seasons
    volume = Replicated.from_columns(MONTHS, raw.columns / (price * PRICE_SEASON)[:, None])
    for name, own, truth in (("adjusted", raw, total / SEASON), ("adjusted volume", volume, total / SEASON / price)):
        series = pd.Series(own.estimate, MONTHS)
        guide = pick_model(series, options, guide)
        fit = fit_series(series, guide, options, MONTHS[-1], own.replicates[:, : rerun_count(REPLICATES)])
        assert isinstance(fit, Fit)
        for label, used in ((name, fit), (f"{name}, linear", replace(fit, reruns={}))):
            parts.append(scored(label, Errors(own, used).part("adjusted", "outliers"), truth))
    return pd.concat(parts).assign(seed=seed)


def scored(name: str, part: Part, levels: Floats) -> pd.DataFrame:
    census = Replicated(MONTHS, levels, levels[:, None])
    ours, truth = (figures(own, MONTHS, census.scope, BASE_YEAR) for own in (part, Part.unadjusted(census)))
    return ours.assign(series=name, covered=100.0 * ((ours.estimate - truth.estimate).abs() <= Z90 * ours.se))


def report(rows: pd.DataFrame) -> None:
    by_sample = rows.groupby(["series", "measure", "seed"], sort=False).covered.mean().groupby(level=[0, 1], sort=False)
    print(f"Coverage in percent, over {rows.seed.nunique()} samples", by_sample.mean().round(1).unstack(), sep="\n")
    print("Its standard error", by_sample.sem().round(1).unstack(), sep="\n")


if __name__ == "__main__":
    report(pd.concat(loky.get_reusable_executor().map(covered, range(int(sys.argv[1]) if sys.argv[1:] else SAMPLES))))
