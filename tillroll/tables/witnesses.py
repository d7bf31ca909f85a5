"""Lays out store sales and panel totals as witnesses of what sampled units sold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, positions
from tillroll.methods.imputation.evidence import Witness
from tillroll.methods.imputation.third_party import steady_sums, wholly_seen
from tillroll.methods.panel import Panel
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import dataset_sql, sql

SOURCES = ("frame", "store_sales", "panel_sales", "panel_firms")


@dataclass(frozen=True)
class Sums:
    """The arrays are `groups` x months. A group is `whole` where it covers all that its units sell."""

    groups: pd.DataFrame
    sums: Floats
    whole: Bools


class Witnesses:
    """The third parties' sums in all the surveyed months."""

    def __init__(self, run: Context, months: pd.PeriodIndex) -> None:
        self.hierarchy, self.months, self.panel_firms = run.hierarchy, months, run.known("panel_firms").firm_id
        self.stores, self.panels = (
            run.once(sums, label, (run.sources(*sources), months[0]), run=run, months=months)
            for sums, sources, label in (
                (_firm_sums, ["frame", "store_sales"], "stores"),
                (_panel_sums, ["panel_sales"], "panels"),
            )
        )

    def before(self, month: str) -> object:
        """All that they say of the months before one."""
        count = int((self.months < pd.Period(month, "M")).sum())
        said = [own and (own.groups, own.sums[:, :count], own.whole[:, :count]) for own in (self.stores, self.panels)]
        return said, self.panel_firms

    def of(self, panel: Panel) -> list[Witness]:
        found, table, span = [], panel.table, self.months.slice_indexer(panel.months[0], panel.months[-1])
        if own := self.stores:
            rows, group = np.flatnonzero(positions(table.firm_id, own.groups.firm_id) >= 0), np.full(len(table), -1)
            theirs = pd.MultiIndex.from_frame(table[list(own.groups)].iloc[rows])
            group[rows] = pd.MultiIndex.from_frame(own.groups).get_indexer(theirs)
            found.append(
                Witness("stores", panel.spread(group.astype(np.int32), -1), own.sums[:, span], own.whole[:, span])
            )
        if own := self.panels:
            # An industry takes its own totals, else those of the smallest aggregate that has some.
            place = {code: position for position, code in enumerate(own.groups.industry)}
            nearest = [
                next((place[code] for code in (industry, *self.hierarchy.ancestors(industry)) if code in place), -1)
                for industry in panel.industries
            ]
            listed = panel.spread(positions(table.firm_id, self.panel_firms) >= 0, False)
            group = np.where(listed, np.array(nearest, dtype=np.int32)[panel.industry], -1)
            found.append(Witness("panel", group, own.sums[:, span], own.whole[:, span]))
        return found


def _panel_sums(run: Context, months: pd.PeriodIndex) -> Sums | None:
    """A group is an industry or aggregate that has totals."""
    cells = run.known_by_month("panel_sales", months).dropna(subset="sales")
    if cells.empty:
        return None
    series, (code, codes) = cells.groupby(["industry", "area"]).ngroup().to_numpy(), pd.factorize(cells.industry)
    sales, group = _matrix(cells, series, months), np.zeros(series.max() + 1, dtype=int)
    group[series], never = code, np.zeros(sales.shape, dtype=bool)
    sums = steady_sums(sales, np.broadcast_to(group[:, None], sales.shape), never, never, len(codes))
    return Sums(pd.DataFrame({"industry": codes}), sums, np.zeros(sums.shape, bool))


def _firm_sums(run: Context, months: pd.PeriodIndex) -> Sums | None:
    """A group is a firm and industry that has a covered store."""
    if run.query("FROM raw_store_sales LIMIT 1").empty:
        return None
    given = run.known_by_month("store_sales", months, ordered=False).dropna(subset="sales")
    store, covered = pd.factorize(given.establishment_id)
    stores = pd.DataFrame({"establishment_id": covered})
    firms = run.query("SELECT DISTINCT firm_id FROM raw_frame SEMI JOIN stores USING (establishment_id)", stores=stores)
    known = dataset_sql("known", DATASETS["frame"], table="theirs")
    frame = run.query(
        f"FROM ({known}) SEMI JOIN firms USING (firm_id) ORDER BY valid_from NULLS FIRST, establishment_id",
        theirs=run.query(sql("covered_stores"), firms=firms),
        firms=firms,
        as_of=run.as_of,
    )
    frame["group"] = frame.groupby(["firm_id", "industry"], sort=False).ngroup()
    groups = frame.drop_duplicates("group")[["firm_id", "industry"]].reset_index(drop=True)
    names, labels = pd.Index(frame.establishment_id.unique()), months.astype(str).to_numpy(str)
    series = positions(covered, names)[store]
    if (series < 0).all():
        return None
    sales = _matrix(given[series >= 0], series[series >= 0], months, len(names))
    first, newest = (
        frame.drop_duplicates("establishment_id", keep=keep).set_index("establishment_id").reindex(names)
        for keep in ("first", "last")
    )
    group = np.repeat(first.group.to_numpy()[:, None], len(months), axis=1)
    for edition, own in frame.dropna(subset="valid_from").groupby("valid_from"):
        since = np.searchsorted(labels, str(edition))
        group[positions(own.establishment_id, names), since:] = own.group.to_numpy()[:, None]
    opened, closed, listed = (
        own.fillna(blank).to_numpy(str)[:, None]
        for own, blank in ((newest.opened, ""), (newest.closed, "9"), (first.valid_from, ""))
    )
    new, gone = opened >= (months - 2).astype(str).to_numpy(str), closed < labels
    begun = np.where(opened != "", opened <= labels, (listed <= labels) | (listed == min(listed.flat)))
    return Sums(
        groups, steady_sums(sales, group, new, gone, len(groups)), wholly_seen(sales, group, begun & ~gone, len(groups))
    )


def _matrix(rows: pd.DataFrame, series: Ints, months: pd.PeriodIndex, count: int = 0) -> Floats:
    sales = np.full((count or series.max() + 1, len(months)), np.nan)
    sales[series, positions(rows.month, months.astype(str))] = rows.sales
    return sales
