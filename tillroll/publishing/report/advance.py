"""Each industry's policy for the advance estimate, and why it was taken."""

from tillroll.methods.advance.links import POLICIES
from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing.page import Section, Text
from tillroll.publishing.report.common import Read, table


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    rows = read("core_advance").merge(read("core_advance_choices"))
    if rows.empty:
        return None
    rows = rows.assign(
        change=100 * (rows.link - 1),
        reported=100 * rows.reported_share,
        **{p: 100 * rows[f"mae_{p}"] for p in POLICIES},
    )
    columns = {
        "industry": "Industry",
        "change": "Change, %|+.1f",
        "reported": "Answered, %|.0f",
        "policy": "Policy",
        "why": "Why",
    }
    columns |= {policy: f"MAE: {policy}|.2f" for policy in POLICIES} | {"model": "Industry model", "flag": "Flag"}
    note = Text(
        "MAE is the mean absolute error of the change, in points, under simulated nonresponse in the two years before.",
        "note",
    )
    return Section("Advance estimate", [table(rows, "Unadjusted change by industry", columns), note])
