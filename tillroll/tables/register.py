"""Reads the register once, as numbers, and gives a month's stores with the sampled units that answer for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, Ints, positions
from tillroll.methods.state.sizes import mean_log_payroll
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.reporters import Reporters
from tillroll.warehouse import dataset_sql, sql

FRAME = dataset_sql("known", DATASETS["frame"])
Numbered = tuple[pd.DataFrame, pd.Index, pd.Index]  # rows under the numbers of their stores; stores' ids; firms' ids
REMEMBERED = 36  # months for which an earlier edition still counts towards a store's payroll
VAST = 4_000_000  # stores in an edition
SETTLING = 6  # months after it opens or closes, in which a store may have moved its area's sales tenfold


@dataclass(frozen=True)
class Outline:
    """What the register holds: a `digest` of the rows of each valid_from, area and industry."""

    digests: pd.DataFrame

    @property
    def areas(self) -> pd.Index:
        return pd.Index(sorted(self.digests.area.unique()), dtype="str")

    @cached_property
    def is_vast(self) -> bool:
        """Work on so many stores would crowd all else out of the cache, and is not kept."""
        return bool(self.digests.groupby("valid_from", dropna=False).listed.sum().max() > VAST)

    def edition(self, month: pd.Period) -> pd.Period | None:
        """The newest that is not after the month, else the oldest. None for a register without dates."""
        editions = [pd.Period(label, "M") for label in self.digests.valid_from.dropna().unique()]
        return max((own for own in editions if own <= month), default=min(editions, default=None))

    def window(self, month: pd.Period) -> tuple[pd.Period, pd.Period]:
        """The oldest and newest edition from which a month and its base take their stores' payroll."""
        return (self.edition(month - 12) or month) - REMEMBERED, self.edition(month) or month

    def used_by(self, month: pd.Period) -> pd.DataFrame:
        editions = self.digests.valid_from
        return self.digests[editions.isna() | editions.between(*map(str, self.window(month)))].reset_index(drop=True)


def frame_outline(run: Context) -> Outline:
    return Outline(run.query(sql("state_digests", by="valid_from, area, industry", rows=FRAME), as_of=run.as_of))


def numbered_register(run: Context, outline: Outline, months: Sequence[pd.Period]) -> Numbered:
    """The editions that some months use."""
    arguments: dict[str, Any] = {
        "industries": pd.Index(sorted(run.hierarchy.industries), dtype="str"),
        "areas": outline.areas,
        "oldest": str(outline.window(min(months))[0]),
        "newest": str(outline.window(max(months))[1]),
    }
    if outline.is_vast:
        return _numbered(run, **arguments)
    return run.once(_numbered, "register", (run.standing("frame"), arguments), run=run, **arguments)


def _numbered(run: Context, industries: pd.Index, areas: pd.Index, oldest: str, newest: str) -> Numbered:
    rows = run.query(
        sql("state_register", frame=FRAME),
        industries=pd.DataFrame({"industry": industries}).reset_index(names="i"),
        areas=pd.DataFrame({"area": areas}).reset_index(names="a"),
        oldest=oldest,
        newest=newest,
        as_of=run.as_of,
    )
    (store, store_ids), (firm, firm_ids) = (pd.factorize(rows.pop(name)) for name in ("establishment_id", "firm_id"))
    return rows.assign(firm=firm.astype(np.int32)).set_axis(store.astype(np.int32)), store_ids, firm_ids


class Register:
    """The stores of every edition that the given months use. Industries `i`, areas `a` and firms are numbered."""

    def __init__(self, run: Context, outline: Outline, months: Sequence[pd.Period]) -> None:
        self.outline, self.areas = outline, outline.areas
        self.industries = pd.Index(sorted(run.hierarchy.industries), dtype="str")
        self.rows, self.store_ids, listed = numbered_register(run, outline, months)
        sampled = pd.Index(run.query("SELECT DISTINCT firm_id FROM core_units ORDER BY ALL").firm_id)
        numbers = positions(sampled, listed)
        self.firm_ids = listed.append(sampled[numbers < 0])
        numbers[numbers < 0] = np.arange(len(listed), len(self.firm_ids))
        self._sampled = pd.Series(numbers, sampled)
        self.in_panel = positions(self.firm_ids, run.known("panel_firms").firm_id) >= 0
        self._log_payroll: dict[tuple[pd.Period, pd.Period], Floats] = {}

    def log_payroll(self, month: pd.Period) -> Floats:
        """For each row, its store's mean over the editions from a while before the month's base up to the month."""
        oldest, newest = window = self.outline.window(month)
        if window not in self._log_payroll:
            edition = self.rows.edition.to_numpy()
            payroll = np.where((edition > newest.ordinal) | (edition < oldest.ordinal), np.nan, self.rows.payroll)
            age, store, i = np.nan_to_num(newest.ordinal - edition), self.rows.index.to_numpy(), self.rows.i.to_numpy()
            self._log_payroll[window] = mean_log_payroll(payroll.astype(float), age.astype(float), store, i).astype(
                np.float32
            )
        return self._log_payroll[window]

    def stores(self, month: pd.Period, log_payroll: Floats) -> pd.DataFrame:
        """Those that are `open` in the month, and those that are `unsettled` because they opened or closed lately."""
        rows, now = self.rows.assign(log_payroll=log_payroll), month.ordinal
        listed = rows.edition.isna() | (rows.edition == (self.outline.edition(month) or month).ordinal)
        rows = rows[listed & ~(rows.opened > now) & ~(rows.closed < now - SETTLING)]
        rows = rows[~rows.index.duplicated()]
        return rows[["firm", "i", "a", "payroll", "log_payroll"]].assign(
            open=~(rows.closed < now),
            unsettled=(rows.opened > now - SETTLING) | (rows.closed <= now),
            in_panel=self.in_panel[rows.firm],
        )

    def linked(self, stores: pd.DataFrame, reporters: Reporters) -> pd.DataFrame:
        """With each store's `reporter`, whose firm and industry it takes, since the national figure counts it there.

        A store in a panel stays in the industry whose totals hold it.
        """
        firm, i = self._numbers(reporters.rows)
        link_firm, link_i = self._numbers(reporters.links)
        listed = stores.firm.to_numpy(np.int64) * len(self.industries) + stores.i.to_numpy()
        link = pd.Index(link_firm * len(self.industries) + link_i).get_indexer(listed)
        reporter = np.append(reporters.links.reporter.to_numpy(), -1)[link]

        # A firm with one unit that has no stores, and stores that have no unit, is classified differently in the two.
        idle = np.setdiff1d(reporters.links.reporter, np.append(pd.unique(reporter), -1))
        idle = idle[np.bincount(stores.i, minlength=len(self.industries))[i[idle]] > 0]
        idle = idle[~pd.Series(firm[idle]).duplicated(keep=False).to_numpy()]
        claimant = np.full(len(self.firm_ids), -1)
        claimant[firm[idle]] = idle
        reporter = np.where(link < 0, claimant[stores.firm], reporter)

        reporter[stores.in_panel.to_numpy() & (i[reporter] != stores.i.to_numpy())] = -1
        return stores.assign(
            reporter=reporter.astype(np.int32),
            firm=np.where(reporter < 0, stores.firm, firm[reporter]).astype(np.int32),
            i=np.where(reporter < 0, stores.i, i[reporter]).astype(np.int32),
            arrived=np.append(reporters.rows.arrived, np.nan)[reporter].astype(np.float32),
        )

    def _numbers(self, keys: pd.DataFrame) -> tuple[Ints, Ints]:
        firm = self._sampled.to_numpy()[positions(keys.firm_id, self._sampled.index)]
        return firm, positions(keys.industry, self.industries)
