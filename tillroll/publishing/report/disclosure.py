"""Why each cell is hidden, whom each complement protects, and what earlier versions have given away."""

import pandas as pd

from tillroll.methods.common import month_numbers
from tillroll.methods.disclosure.figures import SERIES, UNADJUSTED, VALUE
from tillroll.methods.disclosure.reasons import COMPLEMENT, DEDUCIBLE, FOLLOWS, HISTORY, KEPT, SHOWN_BEFORE
from tillroll.methods.disclosure.rules import DOMINANCE, FEW_FIRMS, P_PERCENT
from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing.page import Block, Section, Table, Text
from tillroll.publishing.report.common import Read

MEANINGS = {
    P_PERCENT: "A rival could estimate a firm's sales to within p%.",
    DOMINANCE: "The n largest firms hold more than k% of the cell.",
    FEW_FIRMS: "Too few firms have sales in the cell.",
    COMPLEMENT: "If it were shown, a sensitive cell or a sum of such cells could be worked out.",
    FOLLOWS: "Its national figure is hidden, and the areas share that figure out.",
    HISTORY: "It is scaled to a first survey month that is hidden.",
    KEPT: "Areas that an earlier version showed for that month may rest on it.",
}
EXPOSURES = {SHOWN_BEFORE: "Published before it was hidden", DEDUCIBLE: "Can be worked out from earlier versions"}
HEADINGS = {
    "cell": "Cell",
    "months": "Months",
    "reason": "Why",
    "firms": "Firms protected",
    "protects": "Cells protected",
}


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    cells = read("core_disclosure")
    if cells.empty:
        return Section("Disclosure control", [Text("No cell is sensitive, so none is hidden to protect a firm.")])
    counts = cells.reason.str.split(", ").explode().value_counts()
    reasons = pd.DataFrame({"Why": counts.index, "Cells": counts.to_numpy(), "Meaning": counts.index.map(MEANINGS)})
    blocks: list[Block] = [
        Table(reasons, "Hidden cells, each month counted. A cell takes with it every figure that is made from it.")
    ]
    if len(exposed := cells[cells.exposure != ""]):
        spells = _spells(exposed, hierarchy)
        spells = spells.assign(exposure=spells.exposure.map(EXPOSURES))[["cell", "months", "firms", "exposure"]]
        blocks += [
            Text("Readers may already have these sensitive cells. Consider telling the firms.", "warning"),
            Table(spells.rename(columns=HEADINGS | {"exposure": "How"}), "Given away by earlier versions"),
        ]
    for title, own in (("National cells", cells[cells.area == ""]), ("Cells of areas", cells[cells.area != ""])):
        if len(own):
            spells = _spells(own.assign(exposure=""), hierarchy)[list(HEADINGS)].rename(columns=HEADINGS)
            blocks.append(Section(f"{title} ({len(own):,})", [Table(spells)], folded=len(spells) > 20))
    return Section("Disclosure control", blocks)


def _spells(cells: pd.DataFrame, hierarchy: Hierarchy) -> pd.DataFrame:
    """One row for each run of months in which a cell is hidden for the same reason."""
    cells = cells.sort_values([*SERIES, "month"], ignore_index=True)
    same = cells.drop(columns="month")
    starts = (same != same.shift()).any(axis=1) | (pd.Series(month_numbers(cells.month)).diff() != 1)
    spells, last = cells[starts], cells.month[starts.shift(-1, fill_value=True)].to_numpy()
    view = ", " + spells.adjustment + " " + spells.valuation
    return spells.assign(
        cell=spells.industry.map(hierarchy.titles).fillna(spells.industry)
        + (" in " + spells.area).where(spells.area != "", "")
        + view.where(view != f", {UNADJUSTED} {VALUE}", ""),
        months=spells.month.where(spells.month == last, spells.month + " to " + last),
    )
