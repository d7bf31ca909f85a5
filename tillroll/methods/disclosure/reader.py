"""The model of what a reader knows: every figure of a release and of earlier ones, and the sums that tie them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from tillroll.methods.common import Bools, Floats, Ints, month_numbers
from tillroll.methods.disclosure.earlier import AREA_TOTAL, Shown, with_area_total
from tillroll.methods.disclosure.figures import (
    ADJUSTED,
    NATION,
    SERIES,
    TREND,
    UNADJUSTED,
    VALUE,
    VOLUME,
    Grid,
    plain,
)
from tillroll.methods.disclosure.table import Sum, Table
from tillroll.methods.hierarchy import Hierarchy

UNKNOWN_FACTOR = 0.2  # how far off a reader may be about seasonal factors that were never to be seen
TREND_REACH = 11  # months either way, of the longest Henderson filter


@dataclass(frozen=True)
class Survey:
    """What lies behind the figures.

    `firms` has industry, area, month, firm_id, sales, margin and waived, for at least the largest firms of each cell.
    `sizes` has industry, month and size, for the months that were surveyed; `links` gives the month to which each
    industry's history is scaled. Sales and sizes are absolute, and on the scale of the estimates.
    """

    hierarchy: Hierarchy
    firms: pd.DataFrame
    sizes: pd.DataFrame
    links: Mapping[str, str]


def _amounts(firms: pd.DataFrame, firm: Ints, cell: Ints, shape: tuple[int, int]) -> list[sparse.csr_array]:
    """The sales and the margins of some rows of `Survey.firms`, as firms x cells."""
    return [sparse.csr_array((firms[name].to_numpy(float), (firm, cell)), shape) for name in ("sales", "margin")]


class Reader:
    """Arrays are series x months, on `grid`. `public` marks the rows that are published unless they are withheld."""

    def __init__(self, rows: pd.DataFrame, public: Bools, survey: Survey, earlier: Sequence[Shown] = ()) -> None:
        rows, hierarchy, self.survey = with_area_total(rows), survey.hierarchy, survey
        in_areas = rows[rows.area != NATION]
        self.by_area = [code for code in in_areas.industry.unique() if code != AREA_TOTAL]
        self.areas = list(in_areas.area.unique())
        self.aggregates = {code: frozenset(members) for code, members in hierarchy.aggregates.items()}
        if self.by_area:
            self.aggregates[AREA_TOTAL] = frozenset().union(*map(hierarchy.members, self.by_area))
        self.former, codes = self._former_aggregates(earlier)
        self.aggregates |= self.former
        also = [plain(code) for code in (*hierarchy.industries, *self.aggregates)]
        also += [plain(code, area) for code in (*self.by_area, AREA_TOTAL) for area in self.areas]
        self.grid = grid = Grid.of(rows, also)
        self.keys = grid.series.to_frame(index=False)
        self.levels = grid.estimates("level")
        self.leader = grid.find(plain(code) for code in self.keys.industry)  # each series' plain national one
        self.industries = grid.find(map(plain, hierarchy.industries))
        self.parts = {
            code: self._national(sorted(own & set(hierarchy.industries))) for code, own in self.aggregates.items()
        }
        self.wholes = dict(zip(self.aggregates, self._national(list(self.aggregates)).tolist(), strict=True))
        self.in_areas = (self.keys.area != NATION).to_numpy()
        self.area_months = grid.cells_of(public)[self.in_areas].any(axis=0)
        self.seen = self.traced(
            np.logical_or.reduce([grid.blank(), *(grid.placed(own.under(codes)) for own in earlier)])
        )
        self.seen_areas = np.isin(grid.months, [month for own in earlier for month in own.area_months()])

    def _former_aggregates(
        self, earlier: Sequence[Shown]
    ) -> tuple[dict[str, frozenset[str]], dict[frozenset[str], str]]:
        """Sums that only earlier versions had; and a code for every set of industries that any version has summed."""
        codes = {members: code for code, members in reversed(self.aggregates.items())}
        former = {}
        for version in earlier:
            for code, members in version.sums.items():
                if members and members not in codes:
                    codes[members] = f"{code} as in {version.name}"
                    former[codes[members]] = members
        return former, codes

    def _national(self, codes: Sequence[str]) -> Ints:
        return self.grid.find(map(plain, codes))

    @cached_property
    def links(self) -> dict[int, int]:
        """For each industry whose history is scaled to a surveyed month, that month."""
        links = self.survey.links
        months = month_numbers(pd.Series(links, dtype="str")) - self.grid.months[0]
        return dict(zip(self._national(list(links)).tolist(), months.tolist(), strict=True))

    def traced(self, shown: Bools) -> Bools:
        """Adds the cells that those shown lead back to.

        Any view of an industry gives its plain level, and any month of linked history the month that it is scaled to.
        """
        known = shown.copy()
        views = np.isin(self.leader, self.industries) & ~self.in_areas
        np.logical_or.at(known, self.leader[views], shown[views])
        for industry, month in self.links.items():
            known[industry, month] |= (known[industry, :month] & (self.levels[industry, :month] > 0)).any()
        return known

    def cells_in(self, listed: pd.DataFrame) -> Bools:
        """The cells of a table that has the columns of a series, and month."""
        series = self.grid.find(listed[SERIES].itertuples(index=False, name=None))
        month, cells = month_numbers(listed.month) - self.grid.months[0], self.grid.blank()
        inside = (series >= 0) & (month >= 0) & (month < len(self.grid.months))
        cells[series[inside], month[inside]] = True
        return cells

    def industry_cells(self) -> tuple[tuple[Ints, ...], Table]:
        """The series and month of every cell that has firms of its own, and those cells as one table without sums."""
        firms = self._firms
        cell, places = pd.factorize(np.ravel_multi_index((firms.series, firms.month), self.levels.shape))
        # Each entry stands for a firm of its own, since nothing here is summed over cells.
        sales, margins = _amounts(firms, np.arange(len(firms)), cell, (len(firms), len(places)))
        cells = np.unravel_index(places, self.levels.shape)
        return cells, Table(self._sizes[cells], sales.tocsc(), firms.waived.to_numpy(bool), margins=margins)

    def table(self, month: int, secret_factors: Bools) -> tuple[Ints, Table]:
        """The series of a month's cells, and its table. `secret_factors` marks industries of unknown seasons."""
        sums = self._sums(month)
        spread = self._spread(sums)
        size = self._sizes[:, month] @ spread
        sums += self._weighted_sums(month, size, secret_factors)
        series = np.unique(np.concatenate([np.append(own.parts, own.whole) for own in sums]))
        cell = np.searchsorted(series, np.arange(len(size)))
        sums = [Sum(cell[own.whole], cell[own.parts], own.weights) for own in sums]
        listed = self._firms.iloc[slice(*np.searchsorted(self._firms.month, [month, month + 1]))]
        firm, ids = pd.factorize(listed.firm_id, sort=True)
        waived = np.bincount(firm, ~listed.waived.to_numpy(bool)) == 0
        amounts = _amounts(listed, firm, listed.series.to_numpy(), (len(waived), len(size)))
        sales, margins = ((own @ spread).tocsc()[:, series] for own in amounts)
        return series, Table(size[series], sales, waived, sums, ids.tolist(), margins.tocsr())

    @cached_property
    def _firms(self) -> pd.DataFrame:
        firms = self._placed(self.survey.firms[self.survey.firms.sales > 0])
        used = ~self.in_areas[firms.series] | self.area_months[firms.month]
        return firms[used].sort_values("month", kind="stable")

    def _placed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With their series and the position of their month, leaving out any that have no figure."""
        groups = rows.groupby(["industry", "area"], sort=False)
        series = self.grid.find(plain(*key) for key in groups.size().index)[groups.ngroup()]
        rows = rows.assign(series=series, month=month_numbers(rows.month) - self.grid.months[0])
        rows = rows[(series >= 0) & rows.month.between(0, len(self.grid.months) - 1)]
        return rows[np.isfinite(self.levels[rows.series, rows.month])]

    @cached_property
    def _sizes(self) -> Floats:
        """Of the industries, nationally and by area. History has none: a reader has it, so it can hide nothing."""
        sizes, surveyed = np.zeros(self.levels.shape), self._placed(self.survey.sizes.assign(area=NATION))
        sizes[surveyed.series, surveyed.month] = surveyed["size"]
        cells = self.in_areas & (self.keys.industry != AREA_TOTAL).to_numpy()
        sizes[cells] = np.nan_to_num(np.abs(self.levels[cells])) * self.area_months
        listed = np.zeros(sizes.shape)
        np.add.at(listed, (self._firms.series, self._firms.month), self._firms.sales)
        return np.maximum(sizes, listed)

    def _sums(self, month: int) -> list[Sum]:
        """Industries make aggregates. In a month with areas, they make each area's total, and areas the nation."""
        wanted = [code for code in self.parts if code != AREA_TOTAL or self.area_months[month]]
        sums = [Sum(self.wholes[code], self.parts[code]) for code in wanted]
        if self.area_months[month]:
            cells = self.grid.find(plain(code, area) for code in self.by_area for area in self.areas)
            cells = cells.reshape(len(self.by_area), -1)
            totals = self.grid.find(plain(AREA_TOTAL, area) for area in self.areas)
            sums += [Sum(int(whole), parts) for whole, parts in zip(totals, cells.T, strict=True)]
            sums += [Sum(int(self.leader[row[0]]), row) for row in cells if self._sizes[row, month].any()]
        return sums

    def _spread(self, sums: list[Sum]) -> sparse.csr_array:
        """Carries the cells' firms into their sums. A national figure has its firms from the survey, not from areas."""
        own = [one for one in sums if (self.in_areas[one.parts] == self.in_areas[one.whole]).all()]
        cells = np.arange(len(self.keys))
        parts = np.concatenate([cells, *(one.parts for one in own)])
        wholes = np.concatenate([cells, *(np.full(len(one.parts), one.whole) for one in own)])
        return sparse.csr_array((np.ones(len(parts)), (parts, wholes)))

    def _weighted_sums(self, month: int, size: Floats, secret_factors: Bools) -> list[Sum]:
        """An adjusted or deflated aggregate is a second sum of the same industries. Sets the new cells' `size`.

        The error in a reader's guess at a secret factor is one more hidden cell: the industry's own in that view.
        """
        sums = []
        for (_, adjustment), (series, weights) in self._views.items():
            guessed = secret_factors & (series >= 0) & (adjustment != UNADJUSTED)
            size[series[guessed]] = UNKNOWN_FACTOR * size[guessed]
            for code, parts in self.parts.items():
                whole = series[self.wholes[code]]
                if whole >= 0 and np.isfinite(self.levels[whole, month]):
                    errors, own = series[parts[guessed[parts]]], weights[parts, month]
                    size[whole] = own @ size[parts]
                    sums.append(Sum(int(whole), np.append(parts, errors), np.append(own, np.ones(len(errors)))))
        return sums

    def _view(self, valuation: str, adjustment: str) -> Ints:
        """For each series, the same industry and area in another view, or -1."""
        return self.grid.find((code, area, valuation, adjustment) for code, area, _, _ in self.grid.series)

    @cached_property
    def _views(self) -> dict[tuple[str, str], tuple[Ints, Floats]]:
        """Each view but the plain one and trends: its series, and the weight that it gives to each plain level."""

        def ratio(valuation: str, adjustment: str) -> Floats:
            series = self._view(valuation, adjustment)
            with np.errstate(all="ignore"):
                own = np.where(series[:, None] >= 0, self.levels[series] / self.levels, np.nan)
            return np.where(np.isfinite(own) & (own > 0), own, np.nan)

        # Volumes are chained at the prices of the year before, or in the first year at its own.
        years, deflator = self.grid.months // 12, ratio(VOLUME, UNADJUSTED)
        yearly = pd.DataFrame(deflator.T).groupby(years).mean()
        prices = {
            VALUE: 1.0,
            VOLUME: np.nan_to_num(deflator / yearly.shift().fillna(yearly).loc[years].to_numpy().T, nan=1),
        }
        views = self.keys[["valuation", "adjustment"]].drop_duplicates().itertuples(index=False, name=None)
        return {
            (valuation, adjustment): (
                self._view(valuation, adjustment),
                prices[valuation] * np.nan_to_num(ratio(VALUE, adjustment), nan=1),
            )
            for valuation, adjustment in views
            if adjustment != TREND and (valuation, adjustment) != (VALUE, UNADJUSTED)
        }

    def withheld(self, hidden: Bools) -> Bools:
        """Adds to the cells hidden in the months' tables those that would give them away from other months."""
        cells = hidden.copy()
        for industry, month in self.links.items():
            cells[industry, :month] |= hidden[industry, month] & np.isfinite(self.levels[industry, :month])
        history = cells & ~hidden
        for code, parts in self.parts.items():
            whole, mixed = self.wholes[code], history[parts].any(axis=0)
            cells[(self.leader == whole) & ~self.in_areas] |= mixed
            cells[whole] = hidden[whole] | (mixed & ~self._repeats_link(whole, parts, hidden, cells))
        cells |= cells[self.leader]
        return self._with_trends(cells)

    def _repeats_link(self, whole: int, parts: Ints, hidden: Bools, cells: Bools) -> Bools:
        """The months in which an aggregate's history says no more than its shown figure at the link does.

        Its hidden industries then stand in the same proportions as there. Any others would be a second equation.
        """
        repeats = np.zeros(len(self.grid.months), bool)
        for link in {self.links[part] for part in parts if part in self.links}:
            own = parts[hidden[parts, link]]
            if len(own) and not hidden[whole, link] and all(self.links.get(part) == link for part in own):
                with np.errstate(all="ignore"):
                    scale = self.levels[own, :link] / self.levels[own, link, None]
                alike = np.isclose(scale, scale[0], rtol=1e-9, atol=0).all(axis=0)
                repeats[:link] |= alike & (cells[parts, :link].sum(axis=0) == len(own))
        return repeats

    def _with_trends(self, cells: Bools) -> Bools:
        """A trend is a moving average, so it gives away a hidden month among shown ones.

        Industries have filters of their own, so their sum does too, where one of them is shown in other months.
        """
        telling = cells & (np.isfinite(self.levels) & ~cells | self.seen).any(axis=1, keepdims=True)
        near = np.abs(self.grid.months[:, None] - self.grid.months) <= TREND_REACH
        for series in np.flatnonzero(self.keys.adjustment == TREND):
            code, area, valuation, _ = self.grid.series[series]
            adjusted = self.grid.find([(code, area, valuation, ADJUSTED)])
            sources = [cells[series], *cells[adjusted[adjusted >= 0]], *telling[self.parts.get(code, [])]]
            cells[series] = near[np.any(sources, axis=0)].any(axis=0)
        return cells
