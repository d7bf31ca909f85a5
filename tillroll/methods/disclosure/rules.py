"""Which cells are sensitive, and how much doubt each firm or group of firms needs."""

from dataclasses import dataclass

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.disclosure.table import Table

P_PERCENT, DOMINANCE, FEW_FIRMS = "p%", "dominance", "few firms"
NEGLIGIBLE = 1e-9  # of a cell: the last bits of a sum decide nothing
LEAST_DOUBT = 0.01  # of a cell that has too few firms


@dataclass(frozen=True)
class Rules:
    p: float = 10
    min_firms: int = 3
    dominance: tuple[tuple[int, float], ...] = ()  # each (n, k)


@dataclass(frozen=True)
class Secret:
    """The sales of a firm, or of a group of firms, that one rule protects in every cell and union of cells.

    `limit` is the rule's p or k.
    """

    rule: str
    firms: tuple[int, ...]
    limit: float = 0

    def need(self, table: Table) -> Floats:
        """By how much each cell must seem able to rise; where negative, by how much it may seem to fall.

        The need of a union of cells is the sum of theirs. A rival's own sales add to a need under the p% rule.
        """
        own = table.sales_of(*self.firms)
        if self.rule == P_PERCENT:
            cells = np.flatnonzero(own)
            own[cells] = table.raised(np.full(len(cells), self.firms[0]), cells, own[cells], self.limit)
            return own - table.size
        if self.rule == DOMINANCE:
            return np.minimum(100 / self.limit * own - table.size, own)
        alone = (own > 0) & (table.sales.sum(axis=0) - own <= NEGLIGIBLE * own)
        return np.where(alone & ~_all_waived(table), LEAST_DOUBT * table.size, own - table.size)


def breaches(table: Table, rules: Rules) -> dict[Secret, list[int]]:
    """Each secret that some cell would give away if it were shown, with those cells."""
    firm, cell, amount = table.entries
    order = np.lexsort((firm, -amount, cell))
    firm, cell, amount = firm[order], cell[order], amount[order]
    cells, ceiling = len(table.size), (1 + NEGLIGIBLE) * table.size
    found: dict[Secret, list[int]] = {}

    def add(rule: str, limit: float, where: int, firms: Ints) -> None:
        found.setdefault(Secret(rule, tuple(sorted(firms.tolist())), limit), []).append(int(where))

    rank, guarded = _ranks(cell), ~table.waived[firm]
    first, second = (np.bincount(cell, amount * (rank == place), cells) for place in (0, 1))
    rival = np.where(rank == 0, second[cell], first[cell])
    estimable = guarded & (table.raised(firm, cell, amount, rules.p) + rival > ceiling[cell])
    for entry in np.flatnonzero(estimable):
        add(P_PERCENT, rules.p, cell[entry], firm[[entry]])

    for n, k in rules.dominance:
        largest = np.flatnonzero(guarded)[_ranks(cell[guarded]) < n]
        for where in np.flatnonzero(100 / k * np.bincount(cell[largest], amount[largest], cells) > ceiling):
            add(DOMINANCE, k, int(where), firm[largest[cell[largest] == where]])

    few = (np.bincount(cell, minlength=cells) < rules.min_firms) & ~_all_waived(table)
    few[cell[estimable]] = False  # the p% rule already keeps these in doubt
    for where in np.flatnonzero(few):
        add(FEW_FIRMS, 0, int(where), firm[cell == where])
    return found


def _ranks(cell: Ints) -> Ints:
    """Each entry's place within its cell, for entries in order of cell."""
    return np.arange(len(cell)) - np.searchsorted(cell, cell)


def _all_waived(table: Table) -> Bools:
    """True also of a cell without firms."""
    firm, cell, _ = table.entries
    return np.bincount(cell, ~table.waived[firm], len(table.size)) == 0
