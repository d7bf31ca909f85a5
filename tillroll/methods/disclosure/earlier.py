"""What an earlier version has shown its readers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from tillroll.methods.disclosure.figures import NATION, SERIES, Grid, stacked
from tillroll.methods.hierarchy import TOTAL

AREA_TOTAL = "total of the areas"  # the national sum of the industries that are estimated by area


@dataclass(frozen=True)
class Shown:
    """`cells` is series x month numbers. `sums` gives the industries of each aggregate as that version defined it."""

    name: str
    cells: pd.DataFrame
    sums: Mapping[str, frozenset[str]]

    @classmethod
    def of(cls, name: str, public: Mapping[str, pd.DataFrame], aggregates: Mapping[str, list[str]]) -> Self:
        """From its public tables, and its aggregates with their parts, which may be aggregates too."""

        def members(code: str) -> frozenset[str]:
            return frozenset().union(*map(members, aggregates[code])) if code in aggregates else frozenset([code])

        rows = with_area_total(stacked(public))
        industries = set(rows.industry[rows.area == NATION].unique()) - {TOTAL, *aggregates}
        sums = {code: members(code) & industries for code in aggregates} | {TOTAL: frozenset(industries)}
        by_area = set(rows.industry[rows.area != NATION].unique()) - {AREA_TOTAL}
        sums[AREA_TOTAL] = frozenset().union(*map(members, by_area)) & industries
        grid = Grid.of(rows)
        return cls(name, grid.labelled(grid.cells_of(rows.estimate.notna().to_numpy())), sums)

    def area_months(self) -> list[int]:
        in_areas = self.cells[self.cells.index.get_level_values("area") != NATION]
        return list(self.cells.columns[in_areas.any()])

    def under(self, codes: Mapping[frozenset[str], str]) -> pd.DataFrame:
        """Its cells, each aggregate being named by the code that holds the same industries today.

        An area's figure counts as the national one too: areas share out that figure, in shares that hardly move.
        """
        renamed = {code: codes[members] for code, members in self.sums.items() if members}
        series = self.cells.index.to_frame(index=False)
        today = series.industry.map(renamed).fillna(series.industry)
        in_areas = (series.area != NATION).to_numpy()
        national = series.assign(industry=today, area=NATION)
        both = pd.MultiIndex.from_frame(pd.concat([national, series[in_areas]])[SERIES])
        return pd.concat([self.cells, self.cells[in_areas]]).set_axis(both)


def with_area_total(rows: pd.DataFrame) -> pd.DataFrame:
    """An area's `total` holds only the industries that are estimated by area, so it has a code of its own here."""
    return rows.assign(industry=rows.industry.mask((rows.industry == TOTAL) & (rows.area != NATION), AREA_TOTAL))
