"""What moved closed months or was kept from moving them, and the log of actions."""

from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing.page import Block, Section
from tillroll.publishing.report.common import Read, table

CAUSES = {
    "held": "Held: not let in",
    "override": "Override",
    "link": "Link to a new sample",
    "annual": "Annual revision",
    "reopened": "Reopened",
}


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    moves, actions = read("core_moves"), read("actions")
    blocks: list[Block] = []
    if len(moves):
        moves = moves.assign(percent=100 * (moves.after / moves.before.where(moves.before > 0) - 1))
        largest = moves.sort_values("percent", key=abs, ascending=False, kind="stable")
        largest = largest.assign(months=largest.groupby(["cause", "industry"]).month.transform("size"))
        largest = largest.drop_duplicates(["cause", "industry"]).sort_values("cause", kind="stable")
        named = largest.assign(
            cause=largest.cause.map(CAUSES), industry=largest.industry.replace(dict(hierarchy.titles))
        )
        columns = {"cause": "Cause", "since": "Since", "industry": "Industry", "months": "Months|d"}
        columns |= {"month": "Largest in", "before": "From|,.0f", "after": "To|,.0f", "percent": "Change, %|+,.2f"}
        blocks.append(table(named, "Closed months that moved, or would have", columns))
    if len(actions):
        columns = {"time": "Time", "kind": "Action", "subject": "Of", "user": "By", "reason": "Reason"}
        blocks.append(table(actions.iloc[::-1], "Approvals, withdrawals, retractions and reopenings", columns))
    return Section("The record", blocks) if blocks else None
