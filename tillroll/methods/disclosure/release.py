"""Protects a whole release, month by month, and audits the rows that it would show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.disclosure.earlier import AREA_TOTAL
from tillroll.methods.disclosure.figures import NATION, SERIES, month_label, plain
from tillroll.methods.disclosure.patterns import Guard, Pattern, Worth
from tillroll.methods.disclosure.reader import Reader
from tillroll.methods.disclosure.rules import Rules, breaches
from tillroll.methods.hierarchy import TOTAL

COMPLEMENT, KEPT, FOLLOWS, HISTORY = "complement", "kept", "follows", "history"
SHOWN_BEFORE, DEDUCIBLE = "shown before", "deducible"
REASONS = [*SERIES, "month", "reason", "firms", "protects", "exposure"]
FAMILIAR = 0.2  # of its cost, for a cell that is hidden in a month that it is compared with, or too poor to show
LARGE = 0.5  # of the total, from which an aggregate is large
NAMED = 4  # the most firms or cells named for one complement
AREA, AREA_SUM, INDUSTRY, AGGREGATE, LARGE_AGGREGATE, TOTAL_VIEW, THE_TOTAL = range(7)  # the tiers


@dataclass(frozen=True)
class Month:
    """`series` gives the place in the reader's grid of each cell of the guard's table."""

    position: int
    series: Ints
    guard: Guard
    pattern: Pattern


@dataclass(frozen=True)
class Protection:
    """`withheld` marks rows, and `reasons` has a row for each hidden cell."""

    reader: Reader
    months: list[Month]
    withheld: Bools
    reasons: pd.DataFrame

    def audit(self, shown: Bools) -> list[str]:
        """The months in which these rows would give away more than earlier versions already have."""
        known, failed = self.reader.traced(self.reader.grid.cells_of(shown)), []
        for month in self.months:
            if month.guard.audit(month.pattern.hidden & ~known[month.series, month.position]):
                failed.append(month_label(self.reader.grid.months[month.position]))
        return failed


def sensitive_cells(reader: Reader, rules: Rules) -> Bools:
    """Of the industries, nationally and by area. A sum is only sensitive if one of its parts is."""
    (series, month), table = reader.industry_cells()
    sensitive, cells = reader.grid.blank(), [cell for own in breaches(table, rules).values() for cell in own]
    sensitive[series[cells], month[cells]] = True
    return sensitive


def protect(reader: Reader, rules: Rules, usable: Bools, before: pd.DataFrame) -> Protection:
    """`usable` marks the rows that are shown unless they are withheld here. `before` has the last version's reasons."""
    grid, sensitive = reader.grid, sensitive_cells(reader, rules)
    start = reader.cells_in(before[before.reason != HISTORY])
    # Areas that earlier versions showed, and this one does not, may rest on national cells. Those stay hidden.
    kept = start & ~reader.in_areas[:, None] & (reader.seen_areas & ~reader.area_months)
    former = np.isin(np.arange(len(grid.series)), grid.find(map(plain, reader.former)))
    # Anyone can work out seasonal factors from an industry's other years.
    secret_factors = (sensitive | ~(np.abs(reader.levels) > 0)).all(axis=1) & ~reader.seen.any(axis=1)
    secret_factors &= np.isin(np.arange(len(grid.series)), reader.industries)
    tier, cost = _worth(reader)
    unused, hidden, months = ~grid.cells_of(usable), sensitive | kept, []
    for month in np.flatnonzero(sensitive.any(axis=0)).tolist():
        series, table = reader.table(month, secret_factors)
        compared = [other for other in month + np.array([-12, -1, 1, 12]) if 0 <= other < len(grid.months)]
        familiar = (hidden[:, compared] | start[:, compared]).any(axis=1) | (unused[:, month] & reader.in_areas)
        worth = Worth(
            tier[series],
            (cost * np.where(familiar, FAMILIAR, 1))[series],
            np.searchsorted(series, reader.leader[series]),
        )
        guard = Guard(table, rules, reader.seen[series, month])
        pattern = guard.choose(worth, (kept[:, month] | former)[series], start[series, month])
        hidden[series, month] |= pattern.hidden
        months.append(Month(month, series, guard, pattern))
    cells = reader.withheld(hidden)
    found = [row for month in months for row in _reasons(reader, month)]
    explained = {(series, month) for series, month, *_ in found}
    plain_cells = (reader.leader == np.arange(len(grid.series)))[:, None]
    for reason, own in ((KEPT, kept), (HISTORY, cells & ~hidden & plain_cells)):
        found += [
            (*cell, reason, "", "", "") for cell in map(tuple, np.argwhere(own).tolist()) if cell not in explained
        ]
    reasons = pd.DataFrame(
        [(*grid.series[series], month_label(grid.months[month]), *rest) for series, month, *rest in found],
        columns=REASONS,
        dtype="str",
    )
    reasons = reasons[~reasons.industry.isin(list(reader.former)) | (reasons.exposure != "")]
    return Protection(reader, months, grid.rows_of(cells) | grid.based_on(cells), reasons.reset_index(drop=True))


def _worth(reader: Reader) -> tuple[Ints, Floats]:
    """Each series' tier, and its cost, which is its usual size so that the choice is the same in every month."""
    keys, size = reader.keys, pd.DataFrame(np.abs(reader.levels)).mean(axis=1).fillna(0).to_numpy()
    own, whole = size[reader.leader], size[reader.grid.find([plain(TOTAL)])[0]]
    several = keys.industry.map({code: len(parts) > 1 for code, parts in reader.parts.items()}).eq(True)
    several &= keys.industry != AREA_TOTAL
    tier = np.select(
        [keys.industry == TOTAL, several & (own >= LARGE * whole), several],
        [THE_TOTAL, LARGE_AGGREGATE, AGGREGATE],
        INDUSTRY,
    )
    view = reader.leader != np.arange(len(keys))
    tier = np.where(view, np.maximum(tier - 1, INDUSTRY), tier)
    tier = np.where(keys.adjustment == "calendar", INDUSTRY, tier)
    tier = np.where(reader.in_areas, np.where(keys.industry == AREA_TOTAL, AREA_SUM, AREA), tier)
    cost = 1 + size / pd.Series(size).groupby(tier).transform("max").clip(lower=1e-300).to_numpy()
    cost = np.where(view & ~reader.in_areas, cost / 4, cost)  # an industry takes all its views with it
    return tier, np.where((keys.industry == AREA_TOTAL) & (keys.area == NATION), len(reader.areas), cost)


def _reasons(reader: Reader, month: Month) -> list[tuple[int, int, str, str, str, str]]:
    """For each hidden cell but the other views of one: series, month, reason, firms, cells protected and exposure."""
    guard, defences = month.guard, month.pattern.defences
    ids = np.sort(reader.firms_in(month.position).firm_id.unique().to_numpy())
    names = [" in ".join(filter(None, key[:2])) for key in reader.grid.series[month.series]]
    ties = (guard.table.equations != 0).astype(int)
    beside = (ties.T @ ties).toarray() > 0
    broken: dict[int, list] = {}
    for secret, cells in guard.breaches.items():
        for cell in cells:
            broken.setdefault(cell, []).append(secret)
    exposed = np.any([defence.exposed for defence in defences.values()], axis=0)
    found = []
    for cell in np.flatnonzero(month.pattern.hidden).tolist():
        series, leader = month.series[cell], np.searchsorted(month.series, reader.leader[month.series[cell]])
        secrets, protected, exposure = broken.get(cell, []), [], ""
        if secrets:
            reason = ", ".join(dict.fromkeys(secret.rule for secret in secrets))
            exposure = SHOWN_BEFORE if guard.seen[cell] else DEDUCIBLE if exposed[cell] else ""
        elif leader != cell and month.pattern.hidden[leader]:
            if not reader.in_areas[series]:
                continue
            reason, protected = FOLLOWS, [leader]
        else:
            secrets = [secret for secret, defence in defences.items() if defence.cells[cell]]
            protected = sorted({other for secret in secrets for other in guard.breaches.get(secret, [])})
            protected = [other for other in protected if beside[cell, other]] or protected
            reason = COMPLEMENT if secrets else KEPT
        firms = [ids[firm] for secret in secrets for firm in secret.firms]
        found.append((series, month.position, reason, _few(firms), _few([names[own] for own in protected]), exposure))
    return found


def _few(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:NAMED]) + (f" and {len(distinct) - NAMED} more" if len(distinct) > NAMED else "")
