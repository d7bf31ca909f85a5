"""The preliminary month's estimates, where their error comes from, and what is suppressed."""

from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing.page import Block, Section
from tillroll.publishing.report.common import Read, table


def section(read: Read, hierarchy: Hierarchy) -> Section:
    national, totals = read("national"), read("core_totals")
    totals = totals[totals.in_force]
    month = max(totals.month[totals.month < totals.month.max()], default=totals.month.max())
    own = totals[totals.month == month].assign(
        cv=lambda t: 100 * t.se / t.estimate,
        design_cv=lambda t: 100 * t.design_se / t.estimate,
        conversion=lambda t: 100 * t.conversion_cv,
        reported=lambda t: 100 * t.reported_share,
    )
    levels = national[(national.measure == "level") & (national.adjustment == "unadjusted")]
    own = own.merge(levels[["industry", "month", "estimate"]].rename(columns={"estimate": "published"}))
    columns = {
        "industry": "Industry",
        "weighted": "Weighted total|,.0f",
        "calibration": "Calibration|.3f",
        "published": "Linked and benchmarked|,.0f",
        "reported": "Reported, %|.0f",
        "design_cv": "CV by formula, %|.2f",
        "conversion": "CV from periods, %|.2f",
        "cv": "Whole CV, %|.2f",
        "flag": "Flag",
    }
    sources = (
        read("units")
        .pivot_table(index="month", columns="source", values="unit_id", aggfunc="count", fill_value=0)
        .reset_index()
    )
    blocks: list[Block] = [
        table(own, f"From the sample to the published level, {month}", columns),
        table(sources, "Units by the source of their value", {name: name.capitalize() for name in sources}),
    ]
    marked = levels[levels.mark != ""].groupby(["industry", "mark"]).month.agg(["size", "max"]).reset_index()
    if len(marked):
        blocks.append(
            table(
                marked,
                "Levels suppressed in public",
                {"industry": "Industry", "mark": "Mark", "size": "Months", "max": "Latest"},
            )
        )
    return Section("National estimates", blocks)
