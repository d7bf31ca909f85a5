"""Lines up the returns with the units due, converts their periods, edits them and applies the analysts' overrides.

No month changes an earlier one's edits, so those of the closed months are kept while analysts work on the open ones.
"""

from functools import cache, partial

import numpy as np
import pandas as pd

from tillroll.methods.common import positions
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.sampling.samples import units_due
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables, step
from tillroll.tables.edit_sheet import LABELS, Sheet
from tillroll.tables.versions import Versions
from tillroll.timetable import REVISIONS


@step("edit", reads=["sample", "returns", "tax", "overrides"], writes=["core_edited", "core_late", "core_industries"])
def edit(run: Context) -> Tables:
    sample, overrides, sources = run.known("sample"), run.known("overrides"), run.sources("sample", "returns", "tax")
    units = pd.Index(sample.unit_id.unique()).sort_values()
    months = pd.period_range(sample.first_month.min(), run.month, freq="M")
    every_return = cache(partial(Versions, run, "returns", units, months[0]))
    months = run.compute(lambda: _surveyed(run, every_return(), months), [Job(TOTAL, {}, sources)], "months")[0]
    due = units_due(sample, months)
    cells = positions(due.unit_id, units), positions(due.month, months.astype(str))
    sheet, closed = Sheet(run, units, months, due, cells), max(len(months) - REVISIONS - 1, 0)

    blocks = []
    if closed:
        theirs = overrides[overrides.month < str(months[closed])].reset_index(drop=True)
        job = Job(TOTAL, {}, (sources, theirs))
        blocks += run.compute(lambda: sheet.edited(slice(closed), every_return(), theirs), [job], "closed months")
    recent, earlier = Versions(run, "returns", units, months[closed]), blocks[0].columns["edited"] if closed else None
    blocks.append(sheet.edited(slice(closed, None), recent, overrides, earlier))

    places = cells[0] * len(months) + cells[1]
    columns = {name: np.hstack([block.columns[name] for block in blocks]).take(places) for name in blocks[0].columns}
    texts = {name: pd.Categorical.from_codes(columns[name], labels) for name, labels in LABELS.items()}
    if len(late := pd.concat([block.late for block in blocks]).sort_values(["unit_id", "month"])):
        reopening = run.timetable.annual_revision + 12
        run.note(
            f"{len(late):,} returns came after their month closed. They wait for the annual revision of {reopening}."
        )
    failed = pd.Series(texts["edit"]).value_counts().drop("")
    run.log(f"Failed edits: {', '.join(f'{count:,} {edit}' for edit, count in failed.items())}.")
    return {
        "core_edited": due.assign(**columns | texts),
        "core_late": late.dropna(subset="sales"),
        "core_industries": due.loc[due.in_force, ["industry"]].drop_duplicates(),
    }


def _surveyed(run: Context, returns: Versions, months: pd.PeriodIndex) -> pd.PeriodIndex:
    """The months from the first that has a return."""
    sales = returns.values("sales", returns.found(run.timetable.cutoffs(months)))
    return months[np.isfinite(sales).any(axis=0).argmax() :]
