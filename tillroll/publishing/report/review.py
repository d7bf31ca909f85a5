"""The review queue, each queued unit's history, and the overrides."""

import numpy as np
import pandas as pd

from tillroll.methods.hierarchy import Hierarchy
from tillroll.methods.review.doubt import cases_that_matter, yardsticks
from tillroll.publishing import charts
from tillroll.publishing.page import Block, Section, Text
from tillroll.publishing.report.common import Read, table

FIRST, HISTORIES = 15, 60


def _advice(queue: pd.DataFrame, read: Read) -> str:
    se = yardsticks(read("core_unadjusted"))
    count = cases_that_matter(queue.spread, queue.month, se.reindex(queue.month))
    return (
        f"Cases that matter beside the total's standard error: {count}. "
        f"Sure mends of keying errors, which are listed last: {queue.sure.sum()}."
    )


def section(read: Read, hierarchy: Hierarchy) -> Section:
    queue, history, overrides = read("core_review"), read("core_review_history"), read("core_overrides")
    blocks: list[Block] = [Text("Nothing needs review.")]
    if len(queue):
        columns = {
            "rank": "Rank",
            "unit_id": "Unit",
            "month": "Month",
            "why": "Why",
            "done": "What was done",
            "reported": "Reported|,.0f",
            "used": "Used|,.0f",
            "total_with": "Total with|,.0f",
            "total_without": "Total without|,.0f",
            "effect_pct": "Effect, %|+.2f",
            "stake": "At stake|,.0f",
        }
        blocks = [
            Text(f"{_advice(queue, read)} Decide them at the desk, which the command tillroll review opens.", "note"),
            table(queue.head(FIRST), f"The first of {len(queue)} cases, by what a decision could change", columns),
        ]
        if len(queue) > FIRST:
            blocks.append(
                Section("The other cases", [table(queue.iloc[FIRST:], "Further cases", columns)], folded=True)
            )
        pasts = history.groupby("unit_id").indices
        values = history.set_index("month")[["value", "reported"]].set_axis(["Used", "Reported"], axis=1)
        for industry, own in queue.groupby("industry"):
            plots = [
                charts.lines(unit, values.take(pasts[unit]), small=True)
                for unit in own.unit_id.unique()[:HISTORIES]
                if unit in pasts
            ]
            blocks.append(Section(f"{hierarchy.titles[industry]}: the history of each queued unit", plots, folded=True))
    if len(overrides):
        columns = {
            "unit_id": "Unit",
            "month": "Month",
            "action": "Action",
            "value": "Value|,.0f",
            "reason": "Reason",
            "author": "Author",
            "file": "File",
            "ingested": "Ingested|%Y-%m-%d",
            "in_force": "In force",
        }
        blocks.append(
            table(
                overrides.assign(in_force=np.where(overrides.in_force, "yes", "no")),
                "Overrides and their history",
                columns,
            )
        )
    return Section("Review queue", blocks)
