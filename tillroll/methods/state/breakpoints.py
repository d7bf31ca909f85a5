"""Continuous broken-line regression."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from tillroll.methods.common import Floats

RESTARTS = 4


@dataclass(frozen=True)
class BrokenLine:
    """`slopes` are those of the segments from left to right; `se` is that of each breakpoint."""

    breakpoints: Floats
    slopes: Floats
    intercept: float
    rss: float
    se: Floats


def find_breakpoints(x: ArrayLike, y: ArrayLike, count: int) -> BrokenLine:
    """Least squares. The sum of squares has local minima, so the search restarts from the best points of a grid."""
    from scipy.optimize import minimize

    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if count not in (0, 1, 2) or len(np.unique(xs)) < 2 * count + 3 or not np.isfinite(xs + ys).all():
        raise ValueError("count must be 0, 1 or 2, with no missing value and at least 2 * count + 3 distinct x")

    def fitted(points: Floats) -> tuple[float, Floats, Floats]:
        design = np.column_stack([np.ones(len(xs)), xs, np.maximum(xs[:, None] - points, 0)])
        coefficients = np.linalg.lstsq(design.T @ design, design.T @ ys)[0]
        return float(((ys - design @ coefficients) ** 2).sum()), coefficients, design

    points, grid = np.empty(0), np.quantile(xs, np.linspace(0.02, 0.98, 17))
    if count:
        starts = sorted(map(np.array, combinations(grid, count)), key=lambda start: fitted(start)[0])[:RESTARTS]
        bounds = [(grid[0], grid[-1])] * count
        found = [minimize(lambda own: fitted(own)[0], start, method="Nelder-Mead", bounds=bounds) for start in starts]
        points = np.sort(min(found, key=lambda result: result.fun).x)
    rss, coefficients, design = fitted(points)
    gradient = np.column_stack([design, (xs[:, None] > points) * coefficients[2:]])
    variances = np.diag(np.linalg.pinv(gradient.T @ gradient))[2 + count :] * rss / (len(xs) - 2 - 2 * count)
    return BrokenLine(points, coefficients[1:].cumsum(), float(coefficients[0]), rss, np.sqrt(np.abs(variances)))
