"""The review queue, each queued unit's history, and the overrides."""

import numpy as np

from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing import charts
from tillroll.publishing.page import Block, Section, Text
from tillroll.publishing.report.common import Read, table

HISTORIES = 60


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
        }
        blocks = [
            Text("To decide a case, copy its row of review.csv into an overrides file, edit it and run again.", "note"),
            table(queue.head(15), f"The largest of {len(queue)} cases", columns),
        ]
        blocks += [Section("The other cases", [table(queue.iloc[15:], "Further cases", columns)], folded=True)] * (
            len(queue) > 15
        )
        pasts = {unit: rows.set_index("month") for unit, rows in history.groupby("unit_id")}
        for industry, own in queue.groupby("industry"):
            plots = [
                charts.lines(
                    unit, pasts[unit][["value", "reported"]].set_axis(["Used", "Reported"], axis=1), small=True
                )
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
