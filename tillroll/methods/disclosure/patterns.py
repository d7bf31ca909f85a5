"""Chooses the cells of one table to hide, and audits a choice.

A secret is safe from a rival if the table could be changed, unnoticed, so that every cell meets the secret's need at
once while the rival's own sales stay as they are. Needs add up over cells, so that one change protects the secret in
every union of cells too. The reverse of the change, which is possible as well, protects it from below.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.disclosure.doubt import TOLERANCE, Case, Doubt
from tillroll.methods.disclosure.rules import NEGLIGIBLE, P_PERCENT, Rules, Secret, breaches
from tillroll.methods.disclosure.table import Table

Search = Callable[[Secret, Case, Bools], Floats | None]  # a change, given the cells that a reader knows


@dataclass(frozen=True)
class Worth:
    """No cell of a higher `tier` is hidden where lower ones would do. Within a tier, `cost` decides.

    A cell is hidden whenever its `leader` is; most lead themselves. A `minor` cell is not worth the search that
    might show it again, while the rest of its pattern stands.
    """

    tier: Ints
    cost: Floats
    leader: Ints
    minor: Bools


@dataclass(frozen=True)
class Defence:
    """The cells on which a secret's safety rests, and the sensitive ones that nothing can protect any longer."""

    cells: Bools
    exposed: Bools


@dataclass(frozen=True)
class Pattern:
    hidden: Bools
    defences: dict[Secret, Defence]


class Guard:
    """Defends the secrets of one table against a reader who has also seen the cells in `seen`."""

    def __init__(self, table: Table, rules: Rules, seen: Bools) -> None:
        self.table, self.rules, self.seen = table, rules, seen
        self.breaches, self.doubt = breaches(table, rules), Doubt(table.equations)
        self._changes: dict[Secret, list[Floats]] = {}  # those found so far, which often serve again
        firms = np.diff(table.sales.indptr)
        self._few_firms = (firms > 0) & (firms < rules.min_firms)
        self._met_unions = False  # their secrets come and go with the pattern, so one pass may not settle it
        self.sensitive = np.zeros(len(seen), bool)
        self.sensitive[[cell for cells in self.breaches.values() for cell in cells]] = True

    def choose(self, worth: Worth, fixed: Bools, start: Bools) -> Pattern:
        """Adds to `start` until every secret is safe, then shows again each cell that is not needed or `fixed`.

        So a pattern that is given as its own start comes back unchanged.
        """
        hidden = self.sensitive | fixed | start
        hidden |= hidden[worth.leader]
        first = hidden.copy()
        defences: dict[Secret, Defence] = {}
        while waiting := [secret for secret in self._secrets(hidden) if secret not in defences]:
            for secret in sorted(waiting, key=lambda secret: -secret.need(self.table).max()):
                defence = self._defend(secret, partial(self._hide_more, hidden, worth))
                assert defence is not None
                defences[secret] = defence
        dearest_first = np.lexsort((-worth.cost, -worth.tier))
        while True:
            count = hidden.sum()
            for cell in dearest_first[(hidden & ~self.sensitive & ~fixed)[dearest_first]]:
                led = worth.leader[cell] != cell and hidden[worth.leader[cell]]
                if not led and not (worth.minor[cell] and (hidden == first).all()):
                    self._try_showing(cell, hidden, defences)
            if hidden.sum() == count or not self._met_unions:
                return Pattern(hidden, {secret: defences[secret] for secret in self._secrets(hidden)})

    def audit(self, hidden: Bools) -> list[Secret]:
        """The secrets that a pattern protects less well than hiding everything would."""
        return [secret for secret in self._secrets(hidden) if self._check(secret, hidden, 10 * TOLERANCE) is None]

    def _secrets(self, hidden: Bools) -> Iterator[Secret]:
        """Under the p% rule a union has no secret but those of its cells. Other rules find new groups in it."""
        yield from self.breaches
        if not self.rules.dominance and (hidden & self._few_firms).sum() < 2:
            return
        for secret in breaches(self.table.unions(hidden), self.rules):
            if secret.rule != P_PERCENT and secret not in self.breaches:
                self._met_unions = True
                yield secret

    def _try_showing(self, cell: int, hidden: Bools, defences: dict[Secret, Defence]) -> None:
        hidden[cell] = False
        for secret in self._secrets(hidden):
            if secret not in defences or (defences[secret].cells & ~hidden).any():
                defence = self._check(secret, hidden)
                if defence is None:
                    hidden[cell] = True
                    return
                defences[secret] = defence

    def _check(self, secret: Secret, hidden: Bools, tolerance: float = TOLERANCE) -> Defence | None:
        def search(secret: Secret, case: Case, known: Bools) -> Floats | None:
            change = self._most(secret, case, hidden & ~known)
            short = case.shortfall(change) - tolerance
            return change if short <= 0 or short <= case.shortfall(self._most(secret, case, ~known)) else None

        return self._defend(secret, search)

    def _hide_more(self, hidden: Bools, worth: Worth, secret: Secret, case: Case, known: Bools) -> Floats:
        """The best change that there is, by way of the lowest tiers. The cells that it touches join `hidden`."""
        movable = hidden & ~known
        change = self._most(secret, case, movable)
        if case.shortfall(change) <= TOLERANCE:
            return change
        unavoidable = case.shortfall(self.doubt.most(case, ~known))
        for tier in np.unique(worth.tier):
            if case.shortfall(change) <= unavoidable + TOLERANCE:
                break
            movable = (hidden | (worth.tier <= tier)) & ~known
            change = self.doubt.most(case, movable)
        if (movable & ~hidden).any():
            attained = Case(np.where(case.wanted, np.minimum(case.need, change), case.need), case.room)
            cheaper = self.doubt.cheapest(attained, movable, worth.cost * 4.0**worth.tier * ~hidden)
            change = change if cheaper is None else cheaper
        self._changes[secret].append(change)
        hidden |= change != 0
        hidden |= hidden[worth.leader]
        return change

    def _most(self, secret: Secret, case: Case, movable: Bools) -> Floats:
        found = self._changes.setdefault(secret, [])
        for change in found:
            if self.doubt.settles(change, case, movable):
                return change
        found.append(self.doubt.most(case, movable))
        return found[-1]

    def _defend(self, secret: Secret, search: Search) -> Defence | None:
        """Where earlier releases have given a secret away, this one must still keep it from a reader of it alone."""
        defence = self._against_all(secret, search, self.seen)
        if defence is None or not defence.exposed.any():
            return defence
        alone = self._against_all(secret, search, np.zeros_like(self.seen))
        return alone and Defence(defence.cells | alone.cells, defence.exposed & ~alone.exposed)

    def _against_all(self, secret: Secret, search: Search, known: Bools) -> Defence | None:
        """First against an outsider, then against each rival whom no change found so far would deceive."""
        firm, cell, amount = self.table.entries
        size, base = self.table.size, secret.need(self.table)
        used, exposed = np.zeros_like(known), np.zeros_like(known)
        exposed[self.breaches.get(secret, [])] = True
        exposed &= known
        undeceived = np.full(len(self.table.waived), secret.rule == P_PERCENT)
        undeceived[list(secret.firms)] = False
        rival = None
        while True:
            own = 0 * size if rival is None else self.table.sales_of(rival)
            case = Case(np.where(known | (np.abs(base + own) <= NEGLIGIBLE * size), 0, base + own), size - own)
            change, margin = 0 * size, NEGLIGIBLE * size
            if case.wanted.any():
                found = search(secret, case, known)
                if found is None:
                    return None
                change, margin = found, np.maximum(margin, TOLERANCE * case.unit)
            used |= change != 0
            exposed |= case.need - change > margin
            if rival is None:
                base = np.minimum(base, change)  # what an outsider can work out, no rival can be kept from
            # A rival sees through a change that leaves no room in some cell for its own sales.
            spare = np.where(known, np.inf, np.minimum(change - base, size - change) + margin)
            excess = np.bincount(firm, np.maximum(amount - spare[cell], 0), len(undeceived))
            undeceived &= excess > 0
            if not undeceived.any():
                return Defence(used, exposed & self.sensitive)
            rival = int(np.argmax(excess * undeceived))
            undeceived[rival] = False
