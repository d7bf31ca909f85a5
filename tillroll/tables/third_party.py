"""A third party's sales by store and totals by area, edited, with a record of each figure that was changed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, as_matrix, positions
from tillroll.methods.hierarchy import Hierarchy
from tillroll.methods.state.third_party import FEWEST_PEERS, PAST, edit_figures
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.register import Register
from tillroll.warehouse import sql
from tillroll.warehouse.store import cutoff_table, known_at_cutoffs_sql

DATA = ("store_sales", "panel_sales")


class Edit(NamedTuple):
    """A figure that was not used as it was delivered. `code` is its establishment, or its panel's industry."""

    area: str
    dataset: str
    code: str
    action: str
    delivered: float
    used: float


def looked_at(months: Iterable[pd.Period]) -> pd.PeriodIndex:
    """The months, and those that their figures are compared with."""
    return pd.PeriodIndex(sorted({month - back for month in months for back in range(PAST + 1)}))


def third_party_digests(run: Context, months: Sequence[pd.Period]) -> pd.DataFrame:
    """A `digest` of each dataset's rows in each month that is looked at, as this release knows them."""
    cutoffs = cutoff_table({str(month): run.timetable.cutoff(month) for month in looked_at(months)})
    queries = [sql("state_digests", by="month", rows=known_at_cutoffs_sql(DATASETS[name])) for name in DATA]
    return pd.concat([run.query(query, cutoffs=cutoffs) for query in queries], keys=DATA).droplevel(1)


def panel_sources(delivered: Iterable[str], members: Sequence[str], hierarchy: Hierarchy) -> list[str]:
    """The codes whose totals a state industry uses. An aggregate's come first, for they hold those of its parts."""
    left, sources = set(members), []
    for source in sorted(delivered, key=lambda source: (-len(hierarchy.members(source)), source)):
        if set(hierarchy.members(source)) <= left:
            left -= set(hierarchy.members(source))
            sources.append(source)
    return sources


def gaps(run: Context, codes: Sequence[str], areas: pd.Index, months: Sequence[pd.Period]) -> list[str]:
    """What to say of deliveries that stopped, and of panel totals that no state industry can use."""
    key = run.sources(*DATA), run.hierarchy, codes, areas, months
    return run.once(lambda: list(_gaps(run, codes, areas, months)), "third-party gaps", key)


def _gaps(run: Context, codes: Sequence[str], areas: pd.Index, months: Sequence[pd.Period]) -> Iterator[str]:
    wanted = {own for month in months for own in (month, month - 1)}
    by_store, panel = (run.known_by_month(name, wanted).dropna(subset="sales") for name in DATA)
    deliveries = {"store_sales": by_store.month} | {
        f"panel_sales for {source}": rows.month for source, rows in panel.groupby("industry")
    }
    for name, delivered in deliveries.items():
        for month in months:
            if (delivered == str(month - 1)).any() and not (delivered == str(month)).any():
                yield f"There are no {name} in {month}, so the areas of that month are estimated without them."
    within = [set(run.hierarchy.members(code)) for code in codes]
    for source in panel.industry.unique():
        parts = set(run.hierarchy.members(source))
        if any(parts & own and parts - own for own in within):
            yield f"panel_sales: {source!r} is not within one state industry, so its rows are not used."
    if strays := sorted(set(panel.area[panel.sales > 0]) - set(areas)):
        yield f"panel_sales: the frame has no store in {', '.join(strays)}, so the rows for them are not used."


@dataclass(frozen=True)
class Panel:
    """Totals by area with their errors, which of the stores they hold, and the edits."""

    totals: Floats
    se: Floats
    holds: Bools
    edits: list[Edit]


class ThirdParty:
    def __init__(self, run: Context, register: Register, months: Sequence[pd.Period]) -> None:
        self.register, self.hierarchy, self.months = register, run.hierarchy, looked_at(months)
        by_store, by_area = (run.known_by_month(name, self.months, ordered=False) for name in DATA)
        row, covered = pd.factorize(by_store.establishment_id)
        store = positions(covered, register.store_ids)
        sales = self._by_month(by_store.assign(series=row), len(covered))
        self.store_sales = pd.DataFrame(sales, store)[store >= 0]
        by_area = by_area.assign(series=positions(by_area.area, register.areas)).query("series >= 0")
        self.totals, self.blanks, areas = dict[str, Floats](), dict[str, Bools](), len(register.areas)
        for source, rows in by_area.groupby("industry"):
            self.totals[str(source)] = self._by_month(rows, areas)
            self.blanks[str(source)] = self._by_month(rows.assign(sales=rows.sales.isna()), areas) == 1

    def _by_month(self, rows: pd.DataFrame, series: int) -> Floats:
        cells = rows.series.to_numpy(), positions(rows.month, self.months.astype(str))
        return as_matrix((series, len(self.months)), cells, rows.sales.to_numpy(float), np.nan)

    def _window(self, month: pd.Period) -> Ints:
        return self.months.get_indexer(looked_at([month]))

    def of_stores(self, stores: pd.DataFrame, month: pd.Period) -> tuple[Floats, list[Edit]]:
        """Each store's edited sales or NaN, and the edits. Peers are a store's chain, or else its industry."""
        row = self.store_sales.index.get_indexer(stores.index)
        seen, figures = stores[row >= 0], self.store_sales.to_numpy()[row[row >= 0]][:, self._window(month)]
        sales = np.full(len(stores), np.nan)
        if seen.empty:
            return sales, []
        chain = seen.groupby(["firm", "i"]).ngroup().to_numpy()
        group = pd.factorize(np.where(np.bincount(chain)[chain] >= FEWEST_PEERS, chain, -1 - seen.i.to_numpy()))[0]
        factor = edit_figures(figures, group, seen.unsettled.to_numpy()).factor
        delivered, areas, ids = figures[:, -1], self.register.areas, self.register.store_ids
        sales[row >= 0] = used = delivered * factor
        return sales, [
            Edit(areas[seen.a.iloc[k]], "store_sales", ids[seen.index[k]], "rescaled", delivered[k], used[k])
            for k in np.flatnonzero(factor != 1)
        ]

    def panel(self, stores: pd.DataFrame, members: Sequence[str], month: pd.Period) -> Panel:
        """`stores` are a state industry's, those that closed lately among them.

        A cell with no figure is empty if the panel's firms have no store there, and missing if they have one or the
        figure is blank. A missing cell is imputed from its past; without one, its stores are left to the model.
        """
        areas, window = self.register.areas, self._window(month)
        delivered = [source for source, sales in self.totals.items() if np.isfinite(sales[:, window[-1]]).any()]
        totals, variance = np.zeros((2, len(areas)))
        holds, edits = np.zeros(len(stores), dtype=bool), list[Edit]()
        for source in panel_sources(delivered, members, self.hierarchy):
            figures, blank = self.totals[source][:, window], self.blanks[source][:, window]
            covered = self.register.industries.isin(self.hierarchy.members(source))
            own = stores.in_panel.to_numpy() & covered[stores.i]
            trading, unsettled = (
                np.bincount(stores.a, own & stores[name], len(areas)) for name in ("open", "unsettled")
            )
            edited = edit_figures(figures, np.zeros(len(areas), dtype=int), 3 * unsettled > trading)

            missing = np.isnan(figures[:, -1]) & ((trading > 0) | (blank[:, -1] & (figures[:, -2] > 0)))
            used = np.where(missing, edited.expected, np.nan_to_num(figures[:, -1] * edited.factor))
            totals += np.nan_to_num(used)
            variance += np.nan_to_num(missing * edited.cv * used) ** 2
            holds |= own & np.isfinite(used)[stores.a]
            action = np.select([np.isnan(used), missing, edited.factor != 1], ["modelled", "imputed", "rescaled"], "")
            edits += [
                Edit(areas[k], "panel_sales", source, str(action[k]), figures[k, -1], used[k])
                for k in np.flatnonzero(action != "")
            ]
        return Panel(totals, np.sqrt(variance), holds, edits)
