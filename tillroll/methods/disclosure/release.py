"""Protects a whole release, month by month, and audits the rows that it would show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.disclosure.earlier import AREA_TOTAL
from tillroll.methods.disclosure.figures import NATION, month_label, plain
from tillroll.methods.disclosure.patterns import Guard, Worth
from tillroll.methods.disclosure.reader import Reader
from tillroll.methods.disclosure.reasons import HISTORY, Month, reasons_of
from tillroll.methods.disclosure.rules import Rules, breaches
from tillroll.methods.hierarchy import TOTAL

FAMILIAR = 0.2  # of its cost, for a cell that is hidden in a month that it is compared with, or too poor to show
LARGE = 0.5  # of the total, from which an aggregate is large
AREA, AREA_SUM, INDUSTRY, AGGREGATE, LARGE_AGGREGATE, TOTAL_VIEW, THE_TOTAL = range(7)  # the tiers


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
    grid, sensitive, national = reader.grid, sensitive_cells(reader, rules), ~reader.in_areas
    start = reader.cells_in(before[before.reason != HISTORY])
    # Areas that earlier versions showed, and this one does not, may rest on national cells. Those stay hidden.
    kept = start & national[:, None] & (reader.seen_areas & ~reader.area_months)
    former = reader.keys.industry.isin(list(reader.former)).to_numpy()  # hidden at no cost, as they have no figures
    # Anyone can work out seasonal factors from an industry's other years.
    secret_factors = (sensitive | ~(np.abs(reader.levels) > 0)).all(axis=1) & ~reader.seen.any(axis=1)
    secret_factors &= np.isin(np.arange(len(grid.series)), reader.industries)
    tier, cost = _worth(reader)
    minor = national & (tier == INDUSTRY) & (reader.leader != np.arange(len(tier)))
    unused, hidden, months = ~grid.cells_of(usable), sensitive | kept, []
    for month in np.flatnonzero(sensitive.any(axis=0)).tolist():
        if not start[:, month].any() and (sensitive[national, month] == sensitive[national, month - 1]).all():
            start[:, month] = hidden[:, month - 1] & national & sensitive[national, month].any()
        compared = [other for other in month + np.array([-12, -1, 1, 12]) if other < len(grid.months)]
        familiar = (hidden[:, compared] | start[:, compared]).any(axis=1) | (unused[:, month] & reader.in_areas)
        price = cost * np.where(familiar, FAMILIAR, 1)
        series, table = reader.table(month, secret_factors)
        worth = Worth(tier[series], price[series], np.searchsorted(series, reader.leader[series]), minor[series])
        guard = Guard(table, rules, reader.seen[series, month])
        pattern = guard.choose(worth, (kept[:, month] | former)[series], start[series, month])
        hidden[series, month] |= pattern.hidden
        months.append(Month(month, series, guard, pattern))
    cells = reader.withheld(hidden)
    reasons = reasons_of(reader, months, kept, history=cells & ~hidden)
    return Protection(reader, months, grid.rows_of(cells) | grid.based_on(cells), reasons)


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
    cost = np.where(view & ~reader.in_areas, cost / 100, cost)  # an industry would take all its views with it
    return tier, np.where((keys.industry == AREA_TOTAL) & (keys.area == NATION), len(reader.areas), cost)
