"""The p% rule, complementary suppression, and a linear programme that audits the result."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from tillroll.methods.common import Bools, Floats

FEWEST_FIRMS = 3


def sensitive(total: Floats, first: Floats, second: Floats, firms: Floats, p: float) -> Bools:
    """Whether the second largest firm could estimate the largest to within p%, or there are under three firms.

    A cell with no sales tells nothing of any firm.
    """
    return (total > 0) & ((total - first - second < p / 100 * first) | (firms < FEWEST_FIRMS))


def sum_equations(cells: pd.Index, sums: Mapping[object, Sequence[object]]) -> sparse.csr_array:
    """A row for each sum, such that the row times the cells' values is zero."""
    position, matrix = {cell: index for index, cell in enumerate(cells)}, sparse.lil_array((len(sums), len(cells)))
    for row, (whole, parts) in enumerate(sums.items()):
        matrix[row, [position[part] for part in parts]] = 1
        matrix[row, position[whole]] = -1
    return matrix.tocsr()


def feasible_range(equations: sparse.csr_array, values: Floats, hidden: Bools, cell: int) -> tuple[float, float]:
    """The least and the most that a hidden cell can be, given the sums, the other cells, and that none is negative."""
    from scipy.optimize import linprog

    scale, unknown = values.max() or 1, equations[:, np.flatnonzero(hidden)]
    target, bounds = (np.flatnonzero(hidden) == cell).astype(float), []
    for sign in (1, -1):
        solved = linprog(sign * target, A_eq=unknown, b_eq=unknown @ values[hidden] / scale, method="highs")
        bounds.append(sign * solved.fun * scale if solved.status == 0 else -sign * np.inf)
    return bounds[0], bounds[1]


def protect(equations: sparse.csr_array, values: Floats, primary: Bools, need: Floats, cost: Floats) -> Bools:
    """Hides further cells until each primary cell could, for all a reader can tell, be off by its `need` either way.

    For each in turn a linear programme finds the cheapest change to the table that moves the cell that far and keeps
    every sum and sign. The cells that it touches are hidden.
    """
    from scipy.optimize import linprog

    hidden, both = primary.copy(), sparse.hstack([equations, -equations]).tocsr()
    for cell in sorted(np.flatnonzero(primary).tolist(), key=lambda cell: -need[cell]):
        if _shielded(equations, values, hidden, cell, need[cell]):
            continue
        for side in (0, len(values)):  # the variables are each cell's rise, then each cell's fall
            lower, upper = (
                np.zeros(2 * len(values)),
                np.concatenate([np.where(values > 0, np.inf, 0), values / need[cell]]),
            )
            upper[[cell, cell + len(values)]] = 0
            lower[cell + side] = upper[cell + side] = 1
            price = np.tile(np.where(hidden, 1e-7, cost / cost.max()), 2)
            solved = linprog(
                price, A_eq=both, b_eq=np.zeros(both.shape[0]), bounds=np.column_stack([lower, upper]), method="highs"
            )
            hidden |= solved.x.reshape(2, -1).sum(axis=0) > 1e-7 if solved.status == 0 else True
    return hidden


def _shielded(equations: sparse.csr_array, values: Floats, hidden: Bools, cell: int, need: float) -> bool:
    """A quick sufficient test: another hidden cell, large enough, stands in exactly the same sums."""
    difference = abs(equations - equations[:, [cell]] @ sparse.csr_array(np.ones((1, len(values))))).sum(axis=0)
    return bool((hidden & (difference == 0) & (values >= need) & (np.arange(len(values)) != cell)).any())


def exposed(equations: sparse.csr_array, values: Floats, hidden: Bools, primary: Bools, need: Floats) -> list[int]:
    """The audit: primary cells that a reader could narrow down to less than their need on either side."""
    found = []
    for cell in np.flatnonzero(primary).tolist():
        low, high = feasible_range(equations, values, hidden, cell)
        if min(values[cell] - low, high - values[cell]) < need[cell] * 0.999 - 1e-6 * values.max():
            found.append(int(cell))
    return found
