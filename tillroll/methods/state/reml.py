"""A straight line with two crossed random intercepts, by REML from cell sums."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tillroll.methods.common import Floats, Ints


@dataclass(frozen=True)
class Mixed:
    """`sd` is that of the first factor, of the second, and of the residual."""

    line: Floats
    line_se: Floats
    sd: Floats
    criterion: float


def indicators(codes: Ints, levels: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)), (len(codes), levels))


def fit_reml(y: Floats, x: Floats, first: Ints, second: Ints) -> Mixed:
    from scipy.optimize import minimize

    n, levels = len(y), second.max() + 1
    columns = np.column_stack([np.ones(n), x, np.eye(levels)[second], y])
    gram, sums, counts = columns.T @ columns, indicators(first, first.max() + 1).T @ columns, np.bincount(first)
    penalty = np.diag(np.repeat([1e-10, 1], [2, levels]))

    def solved(ratios: Floats) -> tuple[float, Floats, Floats, float]:
        """The first factor's equations are diagonal, so it is absorbed before anything is solved."""
        scale, absorbed = np.repeat([1, ratios[1], 1], [2, levels, 1]), 1 + counts * ratios[0] ** 2
        left = (gram - (sums.T * ratios[0] ** 2 / absorbed) @ sums) * np.outer(scale, scale)
        system = left[:-1, :-1] + penalty
        effects = np.linalg.solve(system, left[-1, :-1])
        variance = max(left[-1, -1] - effects @ left[-1, :-1], 1e-9) / (n - 2)
        determinant = np.linalg.slogdet(system)[1] + np.log(absorbed).sum()
        return determinant + (n - 2) * (1 + np.log(2 * np.pi * variance)), effects, system, variance

    # A factor with one level has no variance to estimate.
    start, options = [0.3] * min(levels, 2), {"xatol": 1e-4, "fatol": 1e-6}
    found = minimize(lambda own: solved(np.append(own, 0))[0], start, method="Nelder-Mead", options=options).x
    ratios = np.abs(np.append(found, 0)[:2])
    criterion, effects, system, variance = solved(ratios)
    return Mixed(
        effects[:2],
        np.sqrt(variance * np.diag(np.linalg.inv(system))[:2]),
        np.sqrt(variance) * np.append(ratios, 1),
        criterion,
    )
