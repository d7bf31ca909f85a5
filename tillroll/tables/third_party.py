"""A third party's sales by store and totals by area, edited, with a record of each figure that was changed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, as_matrix, positions
from tillroll.methods.hierarchy import Hierarchy
from tillroll.methods.state.third_party import FEWEST_PEERS, PAST, edit_figures
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.register import Register
from tillroll.warehouse import sql
from tillroll.warehouse.store import cutoff_table, known_at_cutoffs_sql

DATA = ("store_sales", "panel_sales")
EDITS = ["area", "dataset", "code", "action", "delivered", "used"]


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


@dataclass(frozen=True)
class Panel:
    """Totals by area with their errors, which of the stores they hold, and the edits."""

    totals: Floats
    se: Floats
    holds: Bools
    edits: pd.DataFrame


class ThirdParty:
    def __init__(self, run: Context, register: Register, months: Sequence[pd.Period]) -> None:
        self.register, self.hierarchy, self.months = register, run.hierarchy, looked_at(months)
        by_store, self.by_area = (run.known_by_month(name, self.months) for name in DATA)
        store = positions(by_store.establishment_id, register.store_ids)
        row, stores = pd.factorize(store)
        self.store_sales = pd.DataFrame(self._by_month(by_store, row, len(stores)), stores)

    def _by_month(self, rows: pd.DataFrame, series: np.ndarray, count: int) -> Floats:
        month = positions(rows.month, self.months.astype(str))
        return as_matrix((count, len(self.months)), (series, month), rows.sales.to_numpy(float), np.nan)

    def _window(self, month: pd.Period) -> np.ndarray:
        return self.months.get_indexer(looked_at([month]))

    def of_stores(self, stores: pd.DataFrame, month: pd.Period) -> tuple[Floats, pd.DataFrame]:
        """Each store's edited sales or NaN, and the edits. Peers are a store's chain, or else its industry."""
        row = self.store_sales.index.get_indexer(stores.index)
        seen, figures = stores[row >= 0], self.store_sales.to_numpy()[row[row >= 0]][:, self._window(month)]
        sales = np.full(len(stores), np.nan)
        if seen.empty:
            return sales, pd.DataFrame(columns=EDITS)
        chain = seen.groupby(["firm", "i"]).ngroup().to_numpy()
        group = pd.factorize(np.where(np.bincount(chain)[chain] >= FEWEST_PEERS, chain, -1 - seen.i.to_numpy()))[0]
        factor = edit_figures(figures, group, seen.unsettled.to_numpy()).factor
        sales[row >= 0], mended = figures[:, -1] * factor, factor != 1
        edits = {
            "area": self.register.areas[seen.a[mended]],
            "dataset": "store_sales",
            "code": self.register.store_ids[seen.index[mended]],
            "action": "rescaled",
            "delivered": figures[mended, -1],
            "used": (figures[:, -1] * factor)[mended],
        }
        return sales, pd.DataFrame(edits)

    def panel(self, stores: pd.DataFrame, members: Sequence[str], month: pd.Period) -> Panel:
        """`stores` are a state industry's, those that closed lately among them.

        A cell with no figure is empty if the panel's firms have no store there, and missing if they have one or the
        figure is blank. A missing cell is imputed from its past; without one, its stores are left to the model.
        """
        areas, delivered = self.register.areas, self.by_area[self.by_area.month == str(month)]
        totals, variance = np.zeros((2, len(areas)))
        holds, edits = np.zeros(len(stores), dtype=bool), [pd.DataFrame(columns=EDITS)]
        for source in panel_sources(delivered.dropna(subset="sales").industry.unique(), members, self.hierarchy):
            rows = self.by_area[(self.by_area.industry == source) & self.by_area.area.isin(areas)]
            figures = self._by_month(rows, positions(rows.area, areas), len(areas))[:, self._window(month)]
            covered = self.register.industries.isin(self.hierarchy.members(source))
            own = stores.in_panel.to_numpy() & covered[stores.i]
            trading, unsettled = (
                np.bincount(stores.a, own & stores[name], len(areas)) for name in ("open", "unsettled")
            )
            edited = edit_figures(figures, np.zeros(len(areas), dtype=int), 3 * unsettled > trading)

            blank = areas.isin(rows.area[rows.month == str(month)]) & (figures[:, -2] > 0)
            missing = np.isnan(figures[:, -1]) & ((trading > 0) | blank)
            used = np.where(missing, edited.expected, np.nan_to_num(figures[:, -1] * edited.factor))
            totals += np.nan_to_num(used)
            variance += np.nan_to_num(missing * edited.cv * used) ** 2
            holds |= own & np.isfinite(used)[stores.a]
            action = np.select([np.isnan(used), missing, edited.factor != 1], ["modelled", "imputed", "rescaled"], "")
            columns = (areas, "panel_sales", source, action, figures[:, -1], used)
            edits.append(pd.DataFrame(dict(zip(EDITS, columns, strict=True)))[action != ""])
        return Panel(totals, np.sqrt(variance), holds, pd.concat(edits, ignore_index=True))
