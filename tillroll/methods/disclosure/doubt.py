"""Finds changes to a table that a reader could not notice, because they keep every sum and every shown cell."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import highspy
import numpy as np
from scipy import sparse

from tillroll.methods.common import Bools, Floats

PRECISION = 1e-9  # of the solver, in units
TOLERANCE = 1e-7  # of a shortfall, in units
WIDEST = 1e4  # no cell moves by more than about this many times the largest need
SMALL = 250  # cells, up to which a table has one programme for all cases
TIDINESS = 1e-6  # a price on all movement, so that a change touches few cells


@dataclass(frozen=True)
class Case:
    """Each cell should change by at least its `need`, which is negative if it may fall, and at most its `room`."""

    need: Floats
    room: Floats

    @cached_property
    def wanted(self) -> Bools:
        return self.need > 0

    @cached_property
    def unit(self) -> float:
        """A power of 100 about midway between the smallest need and the largest, which for a chain are far apart."""
        needs = self.need[self.wanted]
        return float(100 ** np.floor(np.log10(needs.min() * needs.max()) / 4))

    def shortfall(self, change: Floats) -> float:
        """How much of the needs a change leaves unmet, in units."""
        return float(np.maximum(self.need - change, 0)[self.wanted].sum() / self.unit)


class Doubt:
    """The linear programmes of one table."""

    def __init__(self, equations: sparse.csr_array) -> None:
        self.equations = equations
        self._programmes: deque[Programme] = deque(maxlen=4)

    def most(self, case: Case, movable: Bools) -> Floats:
        """The change that meets most of the needs."""
        change = self._programme(movable).solve(case, movable)
        if change is None:
            raise ArithmeticError("the solver found no optimum, though changing nothing is always possible")
        return change

    def cheapest(self, case: Case, movable: Bools, cost: Floats) -> Floats | None:
        """A change that meets every need and touches cheap cells, if the solver finds one.

        A cell costs the same however far it moves, so its price is its cost spread over what it can carry.
        """
        whole = case.need[case.wanted].sum()
        rise, fall = (cost * whole / capacity.clip(whole / WIDEST, whole) for capacity in (case.room, -case.need))
        return self._programme(movable).solve(case, movable, np.stack([0 * cost, rise, fall]) + TIDINESS)

    def settles(self, change: Floats, case: Case, movable: Bools) -> bool:
        """Whether a given change meets every need unnoticed. This takes arithmetic alone, and no solver."""
        margin = TOLERANCE * case.unit
        return bool(
            not change[~movable].any()
            and case.shortfall(change) <= TOLERANCE
            and ((case.need - margin <= change) & (change <= case.room + margin)).all()
            and np.abs(self.equations @ change).max() <= margin
        )

    def _programme(self, movable: Bools) -> "Programme":
        """A recent one that has these cells and not many more."""
        for programme in self._programmes:
            if not (movable & ~programme.cells).any() and programme.cells.sum() <= max(2 * movable.sum(), SMALL):
                return programme
        self._programmes.appendleft(Programme(self.equations, movable | (len(movable) <= SMALL)))
        return self._programmes[0]


class Programme:
    """A cell's change is the part of its need that is met, plus a further rise, less a fall.

    Few bounds differ from one case to the next, so the solver starts from its last solution.
    """

    def __init__(self, equations: sparse.csr_array, cells: Bools) -> None:
        self.cells, self.solver = cells.copy(), highspy.Highs()
        options: dict[str, float | str] = {"output_flag": False, "presolve": "off", "threads": 1}
        options["primal_feasibility_tolerance"] = PRECISION
        for name, value in options.items():
            self.solver.setOptionValue(name, value)
        own = equations[:, np.flatnonzero(cells)]
        matrix, zeros = sparse.hstack([own, own, -own], format="csr"), np.zeros(own.shape[0])
        self.least, self.greatest, self.price = np.zeros((3, matrix.shape[1]))
        self.solver.addVars(matrix.shape[1], self.least, self.greatest)
        self.solver.addRows(len(zeros), zeros, zeros, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def solve(self, case: Case, movable: Bools, price: Floats | None = None) -> Floats | None:
        """With prices, every need must be met. Without, as much as possible is."""
        change = np.zeros(len(movable))
        if not movable.any():
            return change
        need, room = case.need[self.cells] / case.unit, case.room[self.cells] / case.unit
        met, widest = np.maximum(need, 0), WIDEST * 10 ** np.ceil(np.log10(case.need.max() / case.unit))
        greatest = np.stack([np.minimum(met, room), room - met, -need]).clip(0, widest) * movable[self.cells]
        if price is None:
            self._set(0 * greatest, greatest, np.repeat([-1, TIDINESS, TIDINESS], len(need)))
        else:
            self._set(greatest * [[1], [0], [0]], greatest, price[:, self.cells])
        for _ in range(2):
            self.solver.run()
            if self.solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                met, rise, fall = np.array(self.solver.getSolution().col_value).reshape(3, -1)
                change[self.cells] = met + rise - fall
                return np.where(movable & (np.abs(change) > PRECISION), change * case.unit, 0)
            self.solver.clearSolver()  # and try once more, from nothing
        return None

    def _set(self, least: Floats, greatest: Floats, price: Floats) -> None:
        least, greatest, price = least.ravel(), greatest.ravel(), price.ravel()
        if len(moved := np.flatnonzero((least != self.least) | (greatest != self.greatest)).astype(np.int32)):
            self.solver.changeColsBounds(len(moved), moved, least[moved].astype(float), greatest[moved].astype(float))
        if len(moved := np.flatnonzero(price != self.price).astype(np.int32)):
            self.solver.changeColsCost(len(moved), moved, price[moved].astype(float))
        self.least, self.greatest, self.price = least, greatest, price
