"""What changed since the previous release or version, and why."""

import numpy as np

from tillroll.methods.hierarchy import Hierarchy
from tillroll.methods.revisions.causes import CAUSES
from tillroll.publishing.page import Block, Section, Text
from tillroll.publishing.report.common import Read, table


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    revisions, units = read("revisions"), read("revised_units")
    if revisions.empty:
        return None
    turned = revisions[revisions.sign_reversed & (revisions.stage != "final") & (revisions.stage != "history")]
    blocks: list[Block] = [
        Text(
            f"The adjusted monthly change of {hierarchy.titles[row.industry]} in {row.month} has changed its sign.",
            "warning",
        )
        for row in turned.itertuples()
    ]
    columns = {"industry": "Industry", "month": "Month", "adjustment": "Series", "revision": "Revision|+,.0f"}
    columns |= {cause: cause.replace("_", " ").capitalize() + "|+,.0f" for cause in CAUSES}
    largest = revisions.sort_values("revision", key=np.abs, ascending=False).head(12)
    blocks.append(table(largest, f"The largest revisions since {revisions.since.iloc[0]}", columns))
    if len(units):
        largest = units.sort_values("effect", key=np.abs, ascending=False).head(12)
        blocks.append(
            table(
                largest,
                "The units behind them",
                {
                    "unit_id": "Unit",
                    "industry": "Industry",
                    "month": "Month",
                    "cause": "Cause",
                    "effect": "Effect|+,.0f",
                },
            )
        )
    return Section("Revisions", blocks)
