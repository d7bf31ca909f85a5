"""A linear programme for changes to a table that a reader could not notice: they keep every sum and shown cell."""

import highspy
import numpy as np
from scipy import sparse

from tillroll.methods.common import Bools, Floats

PRECISION = 1e-9  # in the programme's own unit
WIDEST = 1e4  # no cell moves by more than this many times what is needed in all
TIDINESS = 1e-6  # a price on all movement, so that a change touches few cells


class Doubt:
    """One solver for one table. Only bounds and prices differ between calls, so each starts from the last solution.

    A cell's change is the part of its need that is met, plus a further rise, less a fall.
    """

    def __init__(self, equations: sparse.csr_array) -> None:
        rows, cells = equations.shape
        self.columns, self.solver = np.arange(3 * cells, dtype=np.int32), highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "threads": 1, "primal_feasibility_tolerance": PRECISION}
        for name, value in options.items():
            self.solver.setOptionValue(name, value)
        matrix = sparse.hstack([equations, equations, -equations], format="csr")
        self.solver.addVars(3 * cells, np.zeros(3 * cells), np.zeros(3 * cells))
        self.solver.addRows(
            rows, np.zeros(rows), np.zeros(rows), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def most(self, need: Floats, room: Floats, movable: Bools) -> Floats:
        """The change that meets most of the needs. No cell rises by more than its `room`."""
        price = np.repeat([-1, TIDINESS, TIDINESS], len(need))
        change = self._solve(need, room, movable, price, insist=False)
        if change is None:
            raise ArithmeticError("the solver found no optimum, though changing nothing is always possible")
        return change

    def cheapest(self, need: Floats, room: Floats, movable: Bools, cost: Floats) -> Floats | None:
        """A change that meets every need and touches cheap cells, if the solver finds one.

        A cell costs the same however far it moves, so its price is its cost spread over what it can carry.
        """
        whole = need.clip(min=0).sum()
        rise, fall = (cost * whole / capacity.clip(whole / WIDEST, whole) for capacity in (room, -need))
        return self._solve(need, room, movable, np.concatenate([0 * cost, rise, fall]) + TIDINESS, insist=True)

    def _solve(self, need: Floats, room: Floats, movable: Bools, price: Floats, *, insist: bool) -> Floats | None:
        unit, met = unit_of(need), need.clip(min=0)
        widths = np.stack([np.minimum(met, room), room - met, -need]).clip(0, WIDEST * met.sum()) * movable / unit
        least = np.concatenate([widths[0] * insist, np.zeros(2 * len(need))])
        self.solver.changeColsBounds(len(self.columns), self.columns, least, widths.ravel())
        self.solver.changeColsCost(len(self.columns), self.columns, price)
        for _ in range(2):
            self.solver.run()
            if self.solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                met, rise, fall = np.reshape(self.solver.getSolution().col_value, (3, -1))
                change = met + rise - fall
                return np.where(movable & (np.abs(change) > PRECISION), change * unit, 0)
            self.solver.clearSolver()  # and try once more, from nothing
        return None


def unit_of(need: Floats) -> float:
    """Midway between the smallest need and the largest, which for a chain may be millions of times apart."""
    needs = need[need > 0]
    return float(np.sqrt(needs.min() * needs.max()))
