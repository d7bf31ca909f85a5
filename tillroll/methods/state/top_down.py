"""Shares national sales out to areas by payroll."""

import numpy as np
import pandas as pd

from tillroll.methods.replicated import standard_error


def top_down(stores: pd.DataFrame, national: pd.DataFrame) -> pd.DataFrame:
    """Estimate and variance by area.

    `stores` has industry, area and payroll. `national` has a row for each industry: its estimate, then replicates.
    An industry with no payroll of its own is shared out as all the stores are.
    """
    result = pd.DataFrame(0.0, pd.Index(sorted(stores.area.unique()), name="area"), ["estimate", "variance"])
    paid = stores[stores.payroll > 0]
    for industry, columns in zip(national.index, national.to_numpy(), strict=True):
        own = paid[paid.industry == industry] if (paid.industry == industry).any() else paid
        cells, payroll = own.groupby("area").payroll.agg(["sum", "size", "var"]), own.payroll.sum()
        # A lone store has no spread to measure, so its payroll is taken to be as uncertain as it is large.
        payroll_variance = (cells["size"] * cells["var"]).where(cells["var"] > 0, cells["sum"] ** 2 / cells["size"])
        share, se = cells["sum"] / payroll, standard_error(columns[:1], columns[None, 1:])[0]
        result.loc[cells.index, "estimate"] += share * columns[0]
        result.loc[cells.index, "variance"] += (share * se) ** 2 + (columns[0] / payroll) ** 2 * payroll_variance
    return result


def error_correlation(now: pd.DataFrame, before: pd.DataFrame) -> float:
    """The correlation of two months' national errors, from their replicates; 0 where either has none."""
    first, second = (sums[1:] - sums[0] for sums in (now.sum().to_numpy(), before.sum().to_numpy()))
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    # Below 1, since the frames of two years differ even where the sampling errors do not.
    return min(float(first @ second / scale), 0.99) if scale > 0 else 0.0
