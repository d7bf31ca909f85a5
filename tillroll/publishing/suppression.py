"""Decides which figures are too poor to publish, and blanks all that are marked."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats
from tillroll.methods.disclosure.figures import NATION, UNADJUSTED, VALUE
from tillroll.methods.disclosure.reader import Reader
from tillroll.methods.hierarchy import Hierarchy
from tillroll.schemas.settings import Settings

NUMBERS = {"estimate", "se", "coverage"}  # all that a public table may hold


def poor(reader: Reader, se: Floats, thin: pd.DataFrame, settings: Settings) -> Bools:
    """The rows whose error is too large, or that rest on a national level in `thin`, in any of its views."""
    rules, rows = settings.publication, reader.grid.rows
    level = rows.measure.isin(["level", "index"])
    vague = np.where(level, 100 * se > rules.max_cv * rows.estimate.abs(), se > rules.max_change_se)
    cells = reader.cells_in(thin.assign(area=NATION, valuation=VALUE, adjustment=UNADJUSTED))
    return vague | reader.grid.rows_of(cells[reader.leader] & ~reader.in_areas[:, None])


def poorly_reported(totals: pd.DataFrame, hierarchy: Hierarchy, release: str, least: float) -> pd.DataFrame:
    """The industry and month of preliminary and later levels of which too little was reported."""
    totals = totals[totals.in_force & (totals.month < release)]
    totals = totals.assign(size=totals.estimate.abs(), reported=totals.estimate.abs() * totals.reported_share)
    sums = totals.merge(hierarchy.membership()).groupby(["code", "month"])[["reported", "size"]].sum()
    return sums.index[100 * sums.reported < least * sums["size"]].to_frame(index=False, name=["industry", "month"])


def blanked(figures: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The public view of a table with `mark`: the given columns, blank where marked, and the mark as its flag."""
    shown = figures[columns].copy()
    numbers = shown.select_dtypes("number").columns
    if strange := set(numbers) - NUMBERS:
        raise ValueError(f"disclosure control does not know what the column {min(strange)} gives away")
    shown.loc[figures.mark != "", numbers] = np.nan
    return shown.assign(flag=figures.mark)
