"""Lays out each state industry's stores for a month and its base, with all that is known of them but the returns."""

import threading
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.memory import release_memory
from tillroll.methods.state.cells import Cell
from tillroll.methods.state.sizing import Pair, sized, units_of
from tillroll.runtime.context import Context, Job
from tillroll.runtime.fingerprint import fingerprint
from tillroll.tables.register import Outline, Register, frame_outline, numbered_register
from tillroll.tables.reporters import KEY, Reporters, Reporting
from tillroll.tables.third_party import DATA, Edit, ThirdParty, looked_at, third_party_digests
from tillroll.warehouse import sql


@dataclass(frozen=True)
class Month:
    """What the survey has of a month. `totals` has the estimate and se of each industry that has a figure."""

    month: pd.Period
    reporters: Reporters
    totals: pd.DataFrame

    def by_industry(self) -> dict[Hashable, object]:
        """Each industry's figure and its reporters' values. Who those reporters are is part of the layout."""
        rows, totals = self.reporters.rows, dict(zip(self.totals.index, self.totals.to_numpy(), strict=True))
        values, places = rows.drop(columns=KEY).to_numpy(float), rows.groupby("industry").indices
        return {code: (totals.get(code), values[places.get(code, [])]) for code in {*totals, *places}}


@dataclass(frozen=True)
class Layout:
    """One state industry. `firm_ids` names the numbers of its stores' firms, and `edits` are those of each month."""

    pair: Pair
    firm_ids: pd.Series
    edits: dict[pd.Period, list[Edit]]


def outline_of(run: Context) -> Outline:
    return run.once(frame_outline, "register's outline", run.standing("frame"), run=run)


def read_ahead(run: Context) -> None:
    """What the layouts will need of the register and the third parties."""
    if not (outline := outline_of(run)).digests.empty:
        _third_party_outline(run, _state_months(run))
        if not outline.is_vast:
            numbered_register(run, outline, _state_months(run))


def _state_months(run: Context) -> list[pd.Period]:
    return list(pd.period_range(end=run.month - 1, periods=run.settings.state.months))


def _with_bases(months: Sequence[pd.Period]) -> list[pd.Period]:
    return [own for month in months for own in (month, month - 12)]


def _third_party_outline(run: Context, months: Sequence[pd.Period]) -> pd.DataFrame:
    key = run.sources(*DATA), months
    return run.once(third_party_digests, "third-party outline", key, run=run, months=_with_bases(months))


def spans_of(run: Context, outline: Outline, codes: Sequence[str]) -> list[list[Month]]:
    """Each month of the state estimates with its base, leaving out those in which no state industry has a figure."""
    totals = run.query(sql("state_totals")).set_index("industry")
    totals = totals[totals.index.isin([industry for code in codes for industry in run.hierarchy.members(code)])]

    reporters = Reporting(run)

    def of(month: pd.Period) -> Month:
        figures = totals.loc[totals.month == str(month), ["estimate", "se"]]
        return Month(month, reporters.of(month, outline.edition(month)), figures)

    months, covered = _state_months(run), set(totals.month)
    return [
        [of(own) for own in (month, month - 12) if str(own) in covered] for month in months if str(month) in covered
    ]


@dataclass
class Layouts:
    """For the state industries `codes`. The register is read only if some layout is not kept from before."""

    run: Context
    outline: Outline
    codes: Sequence[str]
    months: Sequence[pd.Period]
    _turn: threading.Lock = field(default_factory=threading.Lock)
    _waiting: dict[str, dict[str, Layout]] = field(default_factory=dict)  # by key, and then by code

    def key(self, span: Sequence[Month]) -> str:
        """Stands for the content of all that a layout is made from, whichever release asks for it."""
        months, digests = [own.month for own in span], self._digests
        return fingerprint(
            self.codes,
            self.run.hierarchy,
            self.outline.areas,
            self.outline.used_by(months[0]),
            digests[digests.month.isin(looked_at(months).astype(str))],
            self._panel_firms,
            [(own.month, own.totals.index, own.reporters.rows[KEY], own.reporters.links) for own in span],
            span[-1].reporters.rows.arrived,
        )

    def of(self, span: Sequence[Month], key: str, code: str) -> Layout:
        """State industries are laid out together, because they share what their areas show, and kept apart."""

        def own() -> Layout:
            if key not in self._waiting:
                with self._turn:
                    if key not in self._waiting:
                        self._waiting[key] = self._laid_out(span)
            return self._waiting[key].pop(code)

        month = span[0].month
        if self.outline.is_vast:
            return own()
        return self.run.compute(own, [Job(code, {}, key)], f"stores of {code} in {month}")[0]

    @cached_property
    def _panel_firms(self) -> pd.Series:
        return self.run.known("panel_firms").firm_id

    @cached_property
    def _digests(self) -> pd.DataFrame:
        return _third_party_outline(self.run, self.months)

    @cached_property
    def _register(self) -> Register:
        return Register(self.run, self.outline, self.months)

    @cached_property
    def _third_party(self) -> ThirdParty:
        return ThirdParty(self.run, self._register, _with_bases(self.months))

    def _laid_out(self, span: Sequence[Month]) -> dict[str, Layout]:
        log_payroll = self._register.log_payroll(span[0].month)
        pairs, edits = {code: list[Cell]() for code in self.codes}, {}
        for month in span:
            listed = self._register.linked(self._register.stores(month.month, log_payroll), month.reporters)
            if month is not span[-1]:
                listed["arrived"] = np.float32("nan")  # only the base's returns may shape a layout
            for code, (cell, own) in self._cells(listed, month).items():
                pairs[code].append(cell)
                edits[code, month.month] = own
            del listed
            release_memory()
        layouts = {}
        for pair in sized([pair for pair in pairs.values() if pair], best=self.run.settings.state.method == "best"):
            code, firms = pair[0].code, pd.unique(np.concatenate([cell.stores.firm for cell in pair]))
            named = pd.Series(self._register.firm_ids[firms], firms)
            layouts[code] = Layout(pair, named, {cell.month: edits[code, cell.month] for cell in pair})
        return layouts

    def _cells(self, listed: pd.DataFrame, month: Month) -> Mapping[str, tuple[Cell, list[Edit]]]:
        """Each state industry that has a figure in the month, with the edits of its third-party data."""
        cells, industries, industry = {}, self._register.industries, listed.i.to_numpy()
        for code in self.codes:
            members = self.run.hierarchy.members(code)
            if not month.totals.index.isin(members).any():
                continue
            place = np.where(industries.isin(month.totals.index), pd.Index(members).get_indexer(industries), -1)
            stores = listed.take(np.flatnonzero((place >= 0)[industry]))
            panel = self._third_party.panel(stores, members, month.month)
            stores = stores.assign(in_panel=panel.holds, d=place[stores.i].astype(np.int32))[stores.open]
            if stores.empty:
                raise Refusal(
                    f"The frame has no store of {code} open in {month.month}. Add them, or change [state] industries."
                )
            sales, edits = self._third_party.of_stores(stores, month.month)
            stores = stores.drop(columns=["i", "open", "unsettled"])
            stores = stores.assign(store_sales=sales, unit=units_of(stores).astype(np.int32))
            cell = Cell(code, month.month, members, stores, panel.totals, panel.se)
            cells[code] = cell, edits + panel.edits
        return cells
