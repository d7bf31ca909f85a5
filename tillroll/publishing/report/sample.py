"""Who came into the sample, left it or moved, and how much of each month's change is due to that."""

import pandas as pd

from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing.page import Block, Section, Text
from tillroll.publishing.report.common import Read, table

MONTHS = 13
KINDS = {
    "entry": "Entries",
    "exit": "Exits",
    "industry": "New industry",
    "stratum": "New stratum",
    "weight": "New weight",
}
PARTS = {
    "staying": "Units that stayed|+.2f",
    "sample": "Due to the sample|+.2f",
    "replacement": "Replacements, unsmoothed|+.2f",
}


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    moves, successions = read("core_sample_moves"), read("core_successions").query("unit_id != successor_id")
    if moves.empty and successions.empty:
        return None
    totals = read("core_totals").query("in_force and continuing > 0")
    totals = totals.assign(
        before=(totals.weighted + totals.carried - totals.turnover) / totals.growth.where(totals.growth > 0),
        replacement=totals.entering - totals.growth * totals.leaving,
    ).dropna(subset="before")
    counts = pd.crosstab(moves.month, moves.kind).reindex(columns=list(KINDS))
    by_month = _parts(totals, "month").join(counts).fillna(0).sort_index(ascending=False).reset_index()
    newest = by_month.month.head(2)
    blocks: list[Block] = [
        Text(
            "A monthly change, in percent and before calibration, is that of the units that stayed in the sample, plus "
            "what is due to the sample: births, deaths, moves, new weights, and the part of replacements let through.",
            "note",
        ),
        table(
            by_month, "The total, by month", {"month": "Month", **{k: f"{v}|,.0f" for k, v in KINDS.items()}, **PARTS}
        ),
        table(
            _parts(totals[totals.month.isin(newest)], ["month", "industry"]).reset_index(),
            "By industry",
            {"month": "Month", "industry": "Industry", **PARTS},
        ),
    ]
    recent = moves[moves.month.isin(by_month.month.head(MONTHS))].sort_values("month", ascending=False, kind="stable")
    columns = {"month": "Month", "unit_id": "Unit", "industry": "Industry", "kind": "What changed", "was": "It was"}
    lists = [table(recent, "Entries, exits and moves, newest first", columns)] * bool(len(recent))
    if len(successions):
        rows = successions.assign(how=successions.declared.map({True: "declared", False: "found by the edit"}))
        columns = {"month": "Month", "unit_id": "Unit", "successor_id": "Successor", "share": "Share|.2f", "how": "How"}
        lists.append(table(rows.sort_values("month", ascending=False, kind="stable"), "Mergers and splits", columns))
    return Section("The sample", [*blocks, Section("The units", lists, folded=True)])


def _parts(totals: pd.DataFrame, keys: str | list[str]) -> pd.DataFrame:
    sums = totals.assign(staying=(totals.growth - 1) * totals.before, sample=totals.turnover).groupby(keys)
    return 100 * sums[list(PARTS)].sum().div(sums.before.sum(), axis=0)
