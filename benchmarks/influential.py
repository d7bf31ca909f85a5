"""Bias and RMSE with and without treatment, over 1,000 samples from a skewed population."""

import numpy as np
import pandas as pd

from tillroll.methods.influential.treatment import Policy, decide

SAMPLES, STRATA = 1000, ((40, 40), (400, 80), (1560, 80), (4000, 80))  # size and sample, from the largest firms down


def compare(spike_rate: float) -> pd.DataFrame:
    random = np.random.default_rng(1)
    x = np.sort(random.lognormal(10, 1.2, 6000))[::-1]
    spike = random.random((2, len(x))) < spike_rate
    y = x * random.lognormal(0, 0.12, spike.shape) * np.where(spike, random.uniform(5, 40, spike.shape), 1)
    truth, starts = y.sum(axis=1), np.cumsum([0, *(size for size, _ in STRATA)])
    weight, rows = np.concatenate([np.full(n, size / n) for size, n in STRATA]), []
    for _ in range(SAMPLES):
        chosen = np.concatenate(
            [start + random.choice(size, n, replace=False) for start, (size, n) in zip(starts, STRATA, strict=False)]
        )
        for method in ("none", "clark", "m-estimation"):
            first = decide(y[0, chosen], x[chosen], weight, weight @ y[0, chosen], Policy(method)).values
            second = decide(y[1, chosen], first, weight, weight @ y[1, chosen], Policy(method)).values
            found, level, change = (
                second != y[1, chosen],
                weight @ second / truth[1],
                (weight @ second) / (weight @ first),
            )
            rows.append(
                (
                    method,
                    100 * (level - 1),
                    100 * (change - truth[1] / truth[0]),
                    (found & spike[1, chosen]).sum(),
                    (found & ~spike[1, chosen]).sum(),
                )
            )
    table = pd.DataFrame(rows, columns=["method", "level", "change", "true", "false"]).groupby("method", sort=False)
    errors = table[["level", "change"]]
    return pd.concat(
        [
            errors.mean().add_suffix(" bias"),
            errors.agg(lambda e: np.sqrt((e**2).mean())).add_suffix(" RMSE"),
            table[["true", "false"]].sum(),
        ],
        axis=1,
    )


if __name__ == "__main__":
    for rate in (0.002, 0):
        print(f"Spikes in {rate:.1%} of values; errors in percent\n{compare(rate).round(2).to_string()}")
