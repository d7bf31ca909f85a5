"""From the sample and the returns to the table of edited unit-months."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.methods.common import Floats, positions
from tillroll.methods.editing.tax import RECORD, edit_tax
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.panel import Panel
from tillroll.methods.sampling.samples import spells_due, units_due
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables
from tillroll.runtime.stretches import LOOK_AHEAD, Stretch, in_stretches
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.calendar_months import CalendarReturns
from tillroll.tables.edit_cases import edit_cases
from tillroll.tables.edit_sheet import LABELS, Block, Recent, Sheet
from tillroll.tables.versions import Versions
from tillroll.timetable import REVISIONS
from tillroll.warehouse import dataset_sql, sql

SOURCES = ("sample", "returns", "tax", "successions", "daily")
BY_MONTH = ("core_edited", "core_late", "core_successions")


@dataclass
class SoFar:
    """What the months edited so far hand on: their last values, as units x months, and counts of what was found."""

    recent: Recent | None = None
    sales: Floats | None = None
    tax: Floats | None = None
    industries: set[str] = field(default_factory=set)  # of the samples in force
    failed: Counter[str] = field(default_factory=Counter)  # by edit
    late: int = 0
    mended_tax: int = 0
    mergers: int = 0  # undeclared, in the open months


def edited_units(run: Context) -> tuple[Tables, SoFar]:
    """`core_cases`, and the tables in BY_MONTH."""
    sample, overrides, sources = run.known("sample"), _overrides(run), run.sources(*SOURCES)
    (months,) = run.compute(_surveyed, [Job(TOTAL, {"run": run, "sample": sample}, sources)], "months")
    editor = _Editor(run, sample, months, overrides, run.read("core_suspect_returns", "unit_id, month"))

    def also(end: str) -> object:
        decided = overrides[overrides.month < str(pd.Period(end, "M") + LOOK_AHEAD)].reset_index(drop=True)
        return sources, decided, editor.doubtful

    return in_stretches(run, editor.edited, list(months.astype(str)), writes=BY_MONTH, also=also)


@dataclass(frozen=True)
class _Editor:
    run: Context
    sample: pd.DataFrame
    months: pd.PeriodIndex  # all that are surveyed
    overrides: pd.DataFrame
    doubtful: pd.DataFrame

    def edited(self, stretch: Stretch, so_far: SoFar | None) -> tuple[Tables, SoFar]:
        run, so_far, months = self.run, so_far or SoFar(), stretch.periods
        panel = self._panel(max(months[0] - 1, self.months[0]))
        span = panel.months.slice_indexer(months[0], months[-1])
        sheet = Sheet(run, panel, run.known("successions"), self.doubtful)
        returns = CalendarReturns(run, panel, months[0], self.months)
        block = sheet.edited(span, returns, self.overrides, so_far.recent)
        ahead = slice(span.stop, span.stop + LOOK_AHEAD)
        following = sheet.edited(ahead, returns, self.overrides, block.recent) if months[-1] < run.month else None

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
        so_far.late += len(block.late)
        so_far.mended_tax += int(table.tax_given.count())
        tables = dict(zip(BY_MONTH, (table, block.late.dropna(subset="sales"), block.successions), strict=True))
        if following is None:
            first_open, found = str(run.month - REVISIONS), block.successions[~block.successions.declared]
            tables["core_cases"] = edit_cases(table, found, self.overrides, first_open)
            so_far.mergers = int((found.month >= first_open).sum())
        return tables, so_far

    def _panel(self, first: pd.Period) -> Panel:
        """From a month on, with the units of all months, since tax figures are edited whether or not a unit is due."""
        spells = spells_due(self.sample, self.months).sort_values("first_month", kind="stable")
        begun = spells[spells.first_month < str(first)].drop_duplicates("unit_id", keep="last")
        had = pd.concat([begun, spells]).drop_duplicates("unit_id").sort_values("unit_id")
        units, industries = pd.Index(had.unit_id), pd.Index(spells.industry.unique()).sort_values()
        table, months = units_due(self.sample, self.months, since=first), self.months[self.months >= first]
        panel = Panel.of(table, months, units=units, industries=industries)
        return replace(panel, industry_before=positions(had.industry, industries))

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


def _surveyed(run: Context, sample: pd.DataFrame) -> pd.PeriodIndex:
    """The months from the first that has a return."""
    units, months = pd.Index(sample.unit_id.unique()), pd.period_range(sample.first_month.min(), run.month, freq="M")
    returns = Versions(run, "returns", units, months[0])
    sales = returns.values("sales", returns.found(run.timetable.cutoffs(months)))
    return months[np.isfinite(sales).any(axis=0).argmax() :]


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
