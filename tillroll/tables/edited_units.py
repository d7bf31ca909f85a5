"""From the sample and the returns to the table of edited unit-months.

No month changes an earlier one's edits, so those of the closed months are kept while analysts work on the open ones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.methods.common import positions
from tillroll.methods.editing.tax import edit_tax
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.panel import Panel
from tillroll.methods.sampling.samples import units_due
from tillroll.runtime.context import Context, Job
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.calendar_months import CalendarReturns
from tillroll.tables.edit_sheet import LABELS, Block, Sheet
from tillroll.tables.versions import Versions
from tillroll.timetable import REVISIONS
from tillroll.warehouse import dataset_sql, sql

SOURCES = ("sample", "returns", "tax", "successions", "daily")


@dataclass(frozen=True)
class EditedUnits:
    table: pd.DataFrame
    late: pd.DataFrame
    successions: pd.DataFrame
    overrides: pd.DataFrame


def edited_units(run: Context) -> EditedUnits:
    sample, overrides, sources = run.known("sample"), _overrides(run), run.sources(*SOURCES)
    (months,) = run.compute(_surveyed, [Job(TOTAL, {"run": run, "sample": sample}, sources)], "months")
    panel = Panel.of(units_due(sample, months), months)
    sheet = Sheet(run, panel, run.known("successions"), run.read("core_suspect_returns", "unit_id, month"))

    def edited(span: slice, overrides: pd.DataFrame, earlier: Block | None = None) -> Block:
        return sheet.edited(span, CalendarReturns(run, panel, months[span][0]), overrides, earlier)

    blocks, closed = [], max(len(months) - REVISIONS - 1, 0)
    if closed:
        theirs = overrides[overrides.month < str(months[closed])].reset_index(drop=True)
        job = Job(TOTAL, {"span": slice(closed), "overrides": theirs}, (sources, theirs, sheet.doubtful))
        blocks += run.compute(edited, [job], "closed months")
    blocks.append(edited(slice(closed, None), overrides, blocks[0] if closed else None))

    matrices = {name: np.hstack([block.columns[name] for block in blocks]) for name in blocks[0].columns}
    successions = pd.concat([block.successions for block in blocks], ignore_index=True)
    _settle_following(matrices, panel, successions)
    given = matrices["tax"]
    if run.settings.edits.method != "none":
        matrices["tax"] = edit_tax(given, matrices["edited"], panel.industry.astype(int), matrices["next_tax"])
        np.copyto(matrices["tax"], given, where=matrices["override"] == LABELS["override"].get_loc("accept"))
    matrices["tax_given"] = np.where(matrices["tax"] != given, given, np.nan)

    columns = {name: panel.gather(matrix) for name, matrix in matrices.items()}
    texts = {name: pd.Categorical.from_codes(columns[name], labels) for name, labels in LABELS.items()}
    late = pd.concat([block.late for block in blocks]).sort_values(["unit_id", "month"])
    return EditedUnits(panel.table.assign(**columns | texts), late, successions, overrides)


def _overrides(run: Context) -> pd.DataFrame:
    overrides = dataset_sql("known", DATASETS["overrides"], columns="raw.*")
    theirs = "(FROM raw_returns SEMI JOIN raw_overrides USING (unit_id, month))"
    returns = dataset_sql("known", DATASETS["returns"], columns="raw.*", table=theirs)
    return run.query(sql("overrides_in_force", overrides=overrides, returns=returns), as_of=run.as_of)


def _surveyed(run: Context, sample: pd.DataFrame) -> pd.PeriodIndex:
    """The months from the first that has a return."""
    units, months = pd.Index(sample.unit_id.unique()), pd.period_range(sample.first_month.min(), run.month, freq="M")
    returns = Versions(run, "returns", units, months[0])
    sales = returns.values("sales", returns.found(run.timetable.cutoffs(months)))
    return months[np.isfinite(sales).any(axis=0).argmax() :]


def _settle_following(matrices: dict[str, NDArray], panel: Panel, successions: pd.DataFrame) -> None:
    """Leaves out the later returns that say nothing of a month, and lets overrides decide those of a silent unit.

    Those are the returns from beyond the release, and the ones on the far side of a merger or a split.
    """
    names = pd.concat([successions.unit_id, successions.successor_id])
    changed = np.zeros(panel.due.shape, dtype=bool)
    changed[positions(names, panel.units), np.tile(positions(successions.month, panel.months.astype(str)), 2)] = True
    decided = np.isin(matrices["override"], LABELS["override"].get_indexer(["replace", "exclude"]))
    silent, across = np.isnan(matrices["edited"]), np.zeros(changed.shape, dtype=bool)
    for lead, columns in ((1, ("next_1", "next_tax")), (2, ("next_2",))):
        across[:, :-lead] |= changed[:, lead:]
        across[:, -lead:] = True
        own = matrices[columns[0]][:, :-lead]
        np.copyto(own, matrices["edited"][:, lead:], where=decided[:, lead:] & silent[:, :-lead])
        for name in columns:
            matrices[name][across] = np.nan
