"""Proportional Denton-Cholette benchmarking of monthly series to annual totals."""

import numpy as np

from tillroll.methods.common import Bools, Floats


def benchmark_factors(series: Floats, years: Bools, totals: Floats) -> Floats:
    """The smoothest factors that make each year of the series sum to its total.

    `series` is months x replicates, and `years` (years x months) marks each total's months. The factors minimise the
    sum of their squared monthly changes, so they stay level before the first benchmark and after the last. That minimum
    is the best prediction of a random walk with a free start, which takes one small system for each replicate, all
    solved at once.
    """
    months, count = len(series), len(totals)
    sums = years @ series
    shares = years[None] * series.T[:, None, :] / sums.T[:, :, None]  # replicates x years x months
    spread = shares @ np.minimum.outer(np.arange(months), np.arange(months)).astype(float)
    system = np.ones((series.shape[1], count + 1, count + 1))
    system[:, :count, :count] = spread @ shares.transpose(0, 2, 1)
    system[:, count, count] = 0
    wanted = np.column_stack([totals / sums.T, np.zeros(series.shape[1])])
    solution = np.linalg.solve(system, wanted[..., None])[..., 0]
    return np.einsum("by,bym->mb", solution[:, :count], spread) + solution[:, count]
