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

    n, sizes = len(y), [first.max() + 1, second.max() + 1]
    design = sparse.hstack(
        [np.column_stack([np.ones(n), x]), indicators(first, sizes[0]), indicators(second, sizes[1])]
    ).tocsr()
    gram, moment = (design.T @ design).toarray(), design.T @ y
    penalty = np.diag(np.repeat([1e-10, 1], [2, sum(sizes)]))

    def solved(ratios: Floats) -> tuple[float, Floats, Floats, float]:
        scale = np.repeat([1, *ratios], [2, *sizes])
        system = gram * np.outer(scale, scale) + penalty
        effects = np.linalg.solve(system, scale * moment)
        variance = max(y @ y - effects @ (scale * moment), 1e-9) / (n - 2)
        return np.linalg.slogdet(system)[1] + (n - 2) * (1 + np.log(2 * np.pi * variance)), effects, system, variance

    options = {"xatol": 1e-5, "fatol": 1e-7}
    ratios = np.abs(minimize(lambda own: solved(own)[0], [0.3, 0.3], method="Nelder-Mead", options=options).x)
    criterion, effects, system, variance = solved(ratios)
    return Mixed(
        effects[:2],
        np.sqrt(variance * np.diag(np.linalg.inv(system))[:2]),
        np.sqrt(variance) * np.append(ratios, 1),
        criterion,
    )
