"""What must hold of a release's figures before any file is written."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from tillroll.methods.hierarchy import TOTAL, Hierarchy

TOLERANCE = 1e-6
NAMED = 3  # the most figures named for one fault


def failures(
    national: pd.DataFrame, state: pd.DataFrame, hierarchy: Hierarchy, month: str, refunds: Collection[str] = ()
) -> Iterator[str]:
    """`refunds` are the codes in which some unit has had negative sales. Only their levels may be negative."""
    for name, table in (("national", national), ("state", state)):
        yield from unsound(name, table, refunds)
    levels = national[national.measure == "level"]
    for adjustment, rows in levels.groupby("adjustment"):
        yield from _wrong_sums(rows, str(adjustment), hierarchy)
    unadjusted = levels[levels.adjustment == "unadjusted"].set_index(["industry", "month"]).estimate
    if (TOTAL, month) not in unadjusted.index:
        yield f"there is no total for {month}"
    areas = state[(state.measure == "level") & (state.industry != TOTAL)].groupby(["industry", "month"]).estimate.sum()
    for industry, when in areas.index[~np.isclose(areas, unadjusted.reindex(areas.index), rtol=TOLERANCE)][:NAMED]:
        yield f"the areas of {industry} do not sum to its national figure in {when}"


def unsound(name: str, table: pd.DataFrame, refunds: Collection[str] = ()) -> Iterator[str]:
    """A figure may be blank only where its flag says that it could not be adjusted."""
    blank = table[~np.isfinite((table.estimate + table.se).astype(float))]
    explained = blank.estimate.isna() & blank.flag.fillna("").astype("str").str.contains("not-adjusted")
    below = table[table.estimate < 0]
    negative = below.measure.isin(["level", "index"]) & ~below.industry.isin(list(refunds))
    for bad, cause in ((blank[~explained], "is missing, or has no standard error"), (below[negative], "is negative")):
        for row in bad.head(NAMED).itertuples():
            yield f"the {name} {row.measure} of {row.industry} in {row.month} {cause}"


def _wrong_sums(levels: pd.DataFrame, adjustment: str, hierarchy: Hierarchy) -> Iterator[str]:
    """An industry has no row in a month that does not cover it, and then adds nothing. A blank spoils its sums."""
    wide = levels.fillna({"estimate": np.inf}).pivot(index="month", columns="industry", values="estimate")
    values = wide.reindex(columns=hierarchy.codes).fillna(0).to_numpy().T
    by_code = dict(zip(hierarchy.codes, values, strict=True))
    for code, members in hierarchy.aggregates.items():
        given = np.isfinite(by_code[code])
        parts, whole = np.array([by_code[member][given] for member in members]), by_code[code][given]
        sums_up = np.isfinite(parts).all() and (abs(parts.sum(0) - whole) <= TOLERANCE * abs(parts).sum(0)).all()
        if not sums_up:
            yield f"the {adjustment} industries of {code} do not sum to it"
