"""Lays out store sales and panel totals as witnesses of what sampled units sold."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, positions
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.imputation.evidence import Witness
from tillroll.methods.imputation.third_party import steady_sums
from tillroll.methods.panel import Panel
from tillroll.runtime.context import Context, Job
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import dataset_sql, sql

SOURCES = ("frame", "store_sales", "panel_sales", "panel_firms")
WHOLE = 0.95  # the share of a firm's stores that stands for all of them


def witnesses(run: Context, panel: Panel) -> list[Witness]:
    found, table = [], panel.table
    if run.query("FROM raw_store_sales LIMIT 1").size:
        job = Job(TOTAL, {"run": run, "months": panel.months}, (run.sources("frame", "store_sales"), panel.months[0]))
        ((groups, sums, whole),) = run.compute(_firm_sums, [job], "stores")
        rows = np.flatnonzero(positions(table.firm_id, groups.firm_id) >= 0)
        group = np.full(len(table), -1)
        group[rows] = pd.MultiIndex.from_frame(groups).get_indexer(
            pd.MultiIndex.from_frame(table[list(groups)].iloc[rows])
        )
        found.append(Witness("stores", panel.spread(group.astype(np.int32), -1), sums, whole))
    if len(cells := run.known_by_month("panel_sales", panel.months).dropna(subset="sales")):
        series, (code, codes) = cells.groupby(["industry", "area"]).ngroup().to_numpy(), pd.factorize(cells.industry)
        sales, group = _matrix(cells, series, panel.months), np.zeros(series.max() + 1, dtype=int)
        group[series], never = code, np.zeros(sales.shape, dtype=bool)
        sums = steady_sums(sales, np.broadcast_to(group[:, None], sales.shape), never, never, len(codes))
        # An industry takes its own totals, else those of the smallest aggregate that has some.
        nearest = [
            [own for own in (industry, *run.hierarchy.ancestors(industry)) if own in codes]
            for industry in panel.industries
        ]
        of_industry = np.array([codes.get_loc(own[0]) if own else -1 for own in nearest], dtype=np.int32)
        listed = panel.spread(positions(table.firm_id, run.known("panel_firms").firm_id) >= 0, False)
        found.append(
            Witness("panel", np.where(listed, of_industry[panel.industry], -1), sums, np.zeros(len(codes), bool))
        )
    return found


def _firm_sums(run: Context, months: pd.PeriodIndex) -> tuple[pd.DataFrame, Floats, Bools]:
    """Each firm and industry that has a covered store, its sums by month, and whether they cover all its stores."""
    given = run.known_by_month("store_sales", months).dropna(subset="sales")
    stores = given[["establishment_id"]].drop_duplicates()
    frame = run.query(
        sql("covered_stores", frame=dataset_sql("known", DATASETS["frame"])), stores=stores, as_of=run.as_of
    )
    frame["group"] = frame.groupby(["firm_id", "industry"], sort=False).ngroup()
    groups = frame.drop_duplicates("group")[["firm_id", "industry"]]
    covered = positions(frame.establishment_id, stores.establishment_id) >= 0
    whole = pd.Series(covered).groupby(frame.group).mean().to_numpy() >= WHOLE

    frame = frame[covered]
    names, labels = pd.Index(frame.establishment_id.unique()), months.astype(str).to_numpy(str)
    given = given[positions(given.establishment_id, names) >= 0]
    if given.empty:
        return groups, np.full((len(groups), len(months)), np.nan), whole
    sales = _matrix(given, positions(given.establishment_id, names), months, len(names))
    group = np.repeat(frame.drop_duplicates("establishment_id").group.to_numpy()[:, None], len(months), axis=1)
    for edition, own in frame.dropna(subset="valid_from").groupby("valid_from"):
        group[positions(own.establishment_id, names), np.searchsorted(labels, str(edition)) :] = own.group.to_numpy()[
            :, None
        ]
    newest = frame.drop_duplicates("establishment_id", keep="last").set_index("establishment_id").reindex(names)
    opened, closed = (
        newest[name].fillna(blank).to_numpy(str)[:, None] for name, blank in (("opened", ""), ("closed", "9"))
    )
    new = opened >= (months - 2).astype(str).to_numpy(str)
    return groups, steady_sums(sales, group, new, closed < labels, len(groups)), whole


def _matrix(rows: pd.DataFrame, series: Ints, months: pd.PeriodIndex, count: int = 0) -> Floats:
    sales = np.full((count or series.max() + 1, len(months)), np.nan)
    sales[series, positions(rows.month, months.astype(str))] = rows.sales
    return sales
