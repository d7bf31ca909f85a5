"""The Stan fits, and the quality of the state estimates at each level of aggregation."""

import pandas as pd

from tillroll.methods.common import Z90
from tillroll.methods.hierarchy import TOTAL, Hierarchy
from tillroll.publishing.page import Block, Section
from tillroll.publishing.report.common import Read, table

EDITS = {
    "dataset": "Dataset",
    "code": "Store or industry",
    "area": "Area",
    "month": "Month",
    "delivered": "Delivered|,.0f",
    "used": "Used|,.0f",
    "action": "Action",
}


def quality_of(levels: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each level with its CV, margin of error and 90% limits; and each industry's means, weighted by sales."""
    margin = Z90 * levels.se
    levels = levels.assign(
        cv=100 * levels.se / levels.estimate,
        margin=margin,
        low=(levels.estimate - margin).clip(lower=0),
        high=levels.estimate + margin,
    )
    weighted = levels[["phi", "coverage", "cv"]].mul(levels.estimate, axis=0).groupby(levels.industry).sum()
    return levels, weighted.div(levels.groupby("industry").estimate.sum(), axis=0).reset_index()


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    state, fits = read("core_state"), read("core_store_fits")
    if state.empty:
        return None
    month = state.month.max()
    levels, overall = quality_of(state[(state.month == month) & (state.measure == "level")])
    quality = {"phi": "phi|.2f", "coverage": "Coverage, %|.0f", "cv": "CV, %|.1f"}
    by_area = {
        "area": "Area",
        "estimate": "Sales|,.0f",
        "margin": "Margin|,.0f",
        "low": "90% from|,.0f",
        "high": "to|,.0f",
        **quality,
        "flag": "Flag",
    }
    diagnostics = {
        "part": "Industry",
        "month": "Month",
        "terms": "Model",
        "stores": "Stores",
        "observed": "Observed",
        "rhat": "R-hat|.3f",
        "ess": "Effective draws|,.0f",
        "divergences": "Divergences|.0f",
        "flag": "Flag",
    }
    blocks: list[Block] = [
        table(overall, f"Means over areas, weighted by sales, {month}", {"industry": "Industry", **quality}),
        Section("Stan fits", [table(fits, "The worst parameter of each fit", diagnostics)], folded=True),
    ]
    if len(edits := read("core_store_edits")):
        largest = edits.sort_values("used", ascending=False, kind="stable", na_position="first")
        caption = "Rescaled by a power of ten; or missing, and imputed from its own past or left to the store model"
        blocks.append(Section("Third-party figures that were mended", [table(largest, caption, EDITS)]))
    for code, rows in levels.groupby("industry", sort=False):
        title = "All state industries" if code == TOTAL else hierarchy.titles[code]
        blocks.append(Section(f"{title}, by area", [table(rows, month, by_area)], folded=True))
    return Section("State estimates", blocks)
