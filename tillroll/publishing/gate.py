"""What must hold of a release's figures before any file is written."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tillroll.methods.hierarchy import TOTAL, Hierarchy

TOLERANCE = 1e-6


def failures(national: pd.DataFrame, state: pd.DataFrame, hierarchy: Hierarchy, month: str) -> Iterator[str]:
    for name, table in (("national", national), ("state", state)):
        for bad, cause in (
            (~np.isfinite(table.estimate + table.se), "is missing, or has no standard error"),
            ((table.measure == "level") & (table.estimate < 0), "is negative"),
        ):
            for row in table[bad].head(3).itertuples():
                yield f"the {name} {row.measure} of {row.industry} in {row.month} {cause}"
    levels = national[national.measure == "level"]
    for adjustment, rows in levels.groupby("adjustment"):
        wide = rows.pivot(index="month", columns="industry", values="estimate").reindex(columns=hierarchy.codes)
        if month not in wide.index or wide.isna().any(axis=None):
            yield f"some {adjustment} levels are missing"
        for code, members in hierarchy.aggregates.items():
            if not np.allclose(wide[list(members)].sum(axis=1), wide[code], rtol=TOLERANCE):
                yield f"the {adjustment} industries of {code} do not sum to it"
    areas = state[(state.measure == "level") & (state.industry != TOTAL)].groupby(["industry", "month"]).estimate.sum()
    published = levels[levels.adjustment == "unadjusted"].set_index(["industry", "month"]).estimate.reindex(areas.index)
    for industry, when in areas.index[~np.isclose(areas, published, rtol=TOLERANCE)][:3]:
        yield f"the areas of {industry} do not sum to its national figure in {when}"
