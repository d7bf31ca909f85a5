"""One month's cells, the sums that tie them, and the firms in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tillroll.methods.common import Bools, Floats, Ints


@dataclass(frozen=True)
class Sum:
    """A cell that is the sum of others. With `weights`, such as seasonal factors, it is a weighted sum."""

    whole: int
    parts: Ints
    weights: Floats | None = None


@dataclass(frozen=True)
class Table:
    """Amounts are absolute values, so that a refund hides a firm as well as a sale does.

    `size` holds all of each cell, and `sales` (firms x cells) the own, unweighted sales of the firms that matter.
    Under the p% rule a firm is protected as if it sold its `margins` more.
    """

    size: Floats
    sales: sparse.csc_array
    waived: Bools  # by firm
    sums: Sequence[Sum] = ()
    firm_ids: Sequence[str] = ()
    margins: sparse.csr_array | None = None

    @cached_property
    def equations(self) -> sparse.csr_array:
        """A row for each sum, such that the row times the cells' values is zero."""
        cells = [np.append(own.parts, own.whole) for own in self.sums]
        terms = [np.append(np.ones(len(own.parts)) if own.weights is None else own.weights, -1) for own in self.sums]
        starts = np.cumsum([0, *map(len, cells)])
        return sparse.csr_array((np.concatenate(terms), np.concatenate(cells), starts), (len(cells), len(self.size)))

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The firm, the cell and the amount of each entry of `sales`."""
        listed = self.sales.tocoo()
        return listed.row.astype(np.int64), listed.col.astype(np.int64), listed.data

    def sales_of(self, *firms: int) -> Floats:
        """What the firms sell together in each cell."""
        firm, cell, amount = self.entries
        own = firm == firms[0] if len(firms) == 1 else np.isin(firm, firms)
        return np.bincount(cell[own], amount[own], len(self.size)).astype(float)

    def raised(self, firm: Ints, cell: Ints, amount: Floats, p: float) -> Floats:
        """What a reader must think that each entry's amount could be: p% more with its margin, up to twice as much."""
        margin = 0 if self.margins is None or not len(cell) else self.margins[firm, cell]
        return np.minimum((1 + p / 100) * (amount + margin), 2 * amount)

    def unions(self, hidden: Bools) -> "Table":
        """A table whose cells are the unions of hidden cells that subtraction gives.

        They are the hidden parts of each sum, with and without those that a smaller, shown sum accounts for.
        """
        wholes, parts, holds = self._plain_sums
        unknown = parts & hidden
        accounted = holds[:, ~hidden[wholes]] @ parts[~hidden[wholes]]
        unions = np.vstack([unknown, (unknown & ~accounted)[(unknown & accounted).any(axis=1)]])
        unions = unions[unions.sum(axis=1) > 1]
        return Table(unions @ self.size, self.sales @ sparse.csc_array(unions.T), self.waived)

    @cached_property
    def _plain_sums(self) -> tuple[Ints, Bools, sparse.csr_array]:
        """Their wholes; their parts, as sums x cells; and which of them hold all the parts of which others."""
        plain = [row for row, own in enumerate(self.sums) if own.weights is None]
        parts = (self.equations[plain] > 0).astype(int)
        shared, count = (parts @ parts.T).toarray(), parts.sum(axis=1)
        holds = sparse.csr_array((shared == count) & (count < count[:, None]))
        return np.array([self.sums[row].whole for row in plain]), parts.toarray() > 0, holds
