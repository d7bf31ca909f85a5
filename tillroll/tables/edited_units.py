"""From the sample and the returns to the table of edited unit-months."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.methods.common import Floats, at_places, positions
from tillroll.methods.editing.periods import Days
from tillroll.methods.editing.tax import RECORD, edit_tax
from tillroll.methods.sampling.samples import Roll
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables
from tillroll.runtime.stretches import LOOK_AHEAD, Stretch, in_stretches
from tillroll.runtime.workers import Beside
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.calendar_months import REACH, CalendarReturns, has_long_periods, trading_days
from tillroll.tables.edit_cases import edit_cases
from tillroll.tables.edit_sheet import LABELS, Block, Recent, Sheet
from tillroll.tables.edit_sources import SOURCES, sources_before
from tillroll.tables.late_returns import late_returns
from tillroll.tables.versions import Versions
from tillroll.timetable import REVISIONS
from tillroll.warehouse import dataset_sql, sql

BY_MONTH = ("core_edited", "core_successions")


@dataclass
class SoFar:
    """What the months edited so far hand on: their last values, as `units` x months, and counts of what was found."""

    units: pd.Index
    recent: Recent | None = None
    sales: Floats | None = None
    tax: Floats | None = None
    industries: set[str] = field(default_factory=set)  # of the samples in force
    failed: Counter[str] = field(default_factory=Counter)  # by edit
    mended_tax: int = 0
    mergers: int = 0  # undeclared, in the open months

    def among(self, units: pd.Index) -> Self:
        """For the units of a later release. The new ones have no past."""
        place = positions(units, self.units)

        def moved(matrix: Floats) -> Floats:
            return at_places(matrix.T, place, np.nan).T

        return replace(
            self,
            units=units,
            recent=self.recent and Recent(moved(self.recent.taken), moved(self.recent.past)),
            sales=None if self.sales is None else moved(self.sales),
            tax=None if self.tax is None else moved(self.tax),
        )


def edited_units(run: Context) -> tuple[Tables, SoFar]:
    """`core_cases`, `core_late`, and the tables in BY_MONTH."""
    overrides, sources = _overrides(run), run.sources(*SOURCES)
    roll, days, spreads = run.once(_outline, "months", sources, run=run)
    editor = _Editor(run, roll, days, spreads, overrides, run.read("core_suspect_returns", "unit_id, month"))

    def also(end: str) -> object:
        horizon = pd.Period(end, "M") + LOOK_AHEAD
        given = {"run": run, "roll": roll, "horizon": horizon, "spreads": spreads}
        marked = [own[own.month < str(horizon)].reset_index(drop=True) for own in (overrides, editor.doubtful)]
        return run.once(sources_before, "sources", (sources, horizon), **given), marked

    months = list(roll.months.astype(str))
    tables, found = in_stretches(run, editor.edited, months, rows=int(roll.holds.sum()), writes=BY_MONTH, also=also)
    return {**tables, "core_late": late_returns(run, roll, days, overrides, sources)}, found


@dataclass
class _Editor:
    run: Context
    roll: Roll
    days: Days
    spreads: bool  # some returns are for several months
    overrides: pd.DataFrame
    doubtful: pd.DataFrame
    sheet: Sheet | None = None  # the last stretch's, which may do for the next

    def edited(self, stretch: Stretch, so_far: SoFar | None) -> tuple[Tables, SoFar]:
        run, months = self.run, stretch.periods
        sheet = self._sheet(months)
        panel, span = sheet.panel, sheet.panel.months.slice_indexer(months[0], months[-1])
        so_far = so_far.among(panel.units) if so_far else SoFar(panel.units)
        block = sheet.edited(span, so_far.recent)
        ahead = slice(span.stop, span.stop + LOOK_AHEAD)
        following = sheet.edited(ahead, block.recent) if months[-1] < run.month else None

        matrices = block.columns
        _settle_following(block, following, panel.units, months)
        self._mend_tax(matrices, panel.industry[:, span].astype(int), so_far)
        rows = slice(*np.searchsorted(panel.cells[1], [span.start, span.stop]))
        cells = panel.cells[0][rows], panel.cells[1][rows] - span.start
        columns = {name: matrices.pop(name)[cells] for name in list(matrices)}
        texts = {name: pd.Categorical.from_codes(columns[name], labels) for name, labels in LABELS.items()}
        table = panel.table.iloc[rows].assign(**columns | texts)

        so_far.recent = block.recent
        so_far.industries.update(table.industry[table.in_force].unique())
        so_far.failed.update(table.edit.value_counts(sort=False).drop("").to_dict())
        so_far.mended_tax += int(table.tax_given.count())
        tables = dict(zip(BY_MONTH, (table, block.successions), strict=True))
        if following is None:
            first_open, found = str(run.month - REVISIONS), block.successions[~block.successions.declared]
            tables["core_cases"] = edit_cases(table, found, self.overrides, first_open)
            so_far.mergers = int((found.month >= first_open).sum())
        return tables, so_far

    def _sheet(self, months: pd.PeriodIndex) -> Sheet:
        """With the months around, and all months' units, since tax figures are edited whether or not one is due."""
        run, around = self.run, REACH if self.spreads else LOOK_AHEAD
        first, last = months[0] - around, months[-1] + LOOK_AHEAD + around
        if last >= run.month - 1:  # so the last settled months and the open ones share a sheet
            last = run.month + around
        if self.sheet is None or self.sheet.panel.months[-1] < run.month:
            self.sheet = None  # to make room
            panel = self.roll.panel(first, last)
            with Beside(1) as beside:
                taxes = beside.submit(Versions, run, "tax", panel.units, first, last)
                returns = CalendarReturns(run, panel, self.days, first, last)
            declared = run.known("successions")
            self.sheet = Sheet(run, panel, returns, taxes.result(), self.overrides, declared, self.doubtful)
        return self.sheet

    def _mend_tax(self, matrices: dict[str, NDArray], industry: NDArray, so_far: SoFar) -> None:
        given = matrices["tax"]
        if self.run.settings.edits.method != "none":
            tax, sales = (
                now if before is None else np.hstack([before, now])
                for before, now in ((so_far.tax, given), (so_far.sales, matrices["edited"]))
            )
            tax = edit_tax(tax, sales, industry, matrices["next_tax"])
            so_far.tax, so_far.sales = tax[:, -RECORD:].copy(), sales[:, -RECORD:].copy()
            accepted = matrices["override"] == LABELS["override"].get_loc("accept")
            matrices["tax"] = np.where(accepted, given, tax[:, -given.shape[1] :])
        matrices["tax_given"] = np.where(matrices["tax"] != given, given, np.nan)


def _overrides(run: Context) -> pd.DataFrame:
    overrides = dataset_sql("known", DATASETS["overrides"], columns="raw.*")
    # Within one query, DuckDB would rank all the returns before it picked out these few.
    theirs = run.query("FROM raw_returns SEMI JOIN raw_overrides USING (unit_id, month)")
    returns = dataset_sql("known", DATASETS["returns"], columns="raw.*", table="theirs")
    return run.query(sql("overrides_in_force", overrides=overrides, returns=returns), theirs=theirs, as_of=run.as_of)


def _outline(run: Context) -> tuple[Roll, Days, bool]:
    """Who is due from the first month that has a return, what each day counts for, and whether periods are spread."""
    sample = run.spells
    months = pd.period_range(sample.first_month.min(), run.month, freq="M")
    delivered = set(run.query("SELECT DISTINCT month FROM raw_returns").month)
    candidates = (month for month in months if str(month) in delivered)

    def answered(month: pd.Period) -> bool:
        returns = run.known_by_month("returns", [month], ordered=False).dropna(subset="sales")
        return bool((positions(returns.unit_id, sample.unit_id) >= 0).any())

    roll = Roll.of(sample, months[months >= next(filter(answered, candidates), months[0])])
    return roll, trading_days(run, roll), has_long_periods(run)


def _settle_following(block: Block, following: Block | None, units: pd.Index, months: pd.PeriodIndex) -> None:
    """Leaves out the later returns that say nothing of a month, and lets overrides decide those of a silent unit.

    Those are the returns from beyond the release, and the ones on the far side of a merger or a split. `following` is
    the months after the block, unless it ends with the release's own.
    """
    blocks, count = [block, *([following] if following else [])], len(months)
    successions = pd.concat([own.successions for own in blocks])
    edited, override = (np.hstack([own.columns[name] for own in blocks]) for name in ("edited", "override"))
    beyond = (0, 0), (0, count + LOOK_AHEAD - edited.shape[1])
    changed = np.pad(np.zeros(edited.shape, dtype=bool), beyond, constant_values=True)
    month = positions(successions.month, pd.period_range(months[0], periods=changed.shape[1]).astype(str))
    changed[positions(pd.concat([successions.unit_id, successions.successor_id]), units), np.tile(month, 2)] = True
    decided = np.pad(np.isin(override, LABELS["override"].get_indexer(["replace", "exclude"])), beyond)
    edited = np.pad(edited, beyond)
    silent, across = np.isnan(edited[:, :count]), np.zeros((len(units), count), dtype=bool)
    for lead, columns in ((1, ("next_1", "next_tax")), (2, ("next_2",))):
        later = slice(lead, lead + count)
        across |= changed[:, later]
        np.copyto(block.columns[columns[0]], edited[:, later], where=decided[:, later] & silent)
        for name in columns:
            block.columns[name][across] = np.nan
