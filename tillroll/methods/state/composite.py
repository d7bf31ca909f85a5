"""Blends top-down with bottom-up, rakes to the national figure, and derives totals and year-to-year changes.

A table of cells has industry, area and month, and for each of `top_down`, `bottom_up` and `estimate` a level, its
`_variance`, and its `_covariance` with the same month a year before.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.replicated import join_flags, significance_flags

KEY = ["industry", "area", "month"]
SE = {"estimate": "se", "top_down": "top_down_se", "bottom_up": "bottom_up_se"}


def bases(cells: pd.DataFrame) -> pd.DataFrame:
    """Row by row, the same cell a year before; blank where there is none."""
    later = cells.assign(month=(pd.PeriodIndex(cells.month, freq="M") + 12).astype(str))
    return cells[KEY].merge(later, how="left", on=KEY).set_axis(cells.index)


def blend(cells: pd.DataFrame, *, independent: bool) -> pd.DataFrame:
    """Adds phi and the raked composite. Also needs `published`, `direct` and the top-down `correlation` over a year.

    With `independent`, the two estimators' errors are unrelated, as in the paper. Without it, the bottom-up estimate
    is a posterior mean that has already used the payroll shares: the covariance of the two errors is then its own
    variance, and the weight that minimises the composite's variance is 1.
    """
    cells = cells.assign(
        top_down_covariance=cells.correlation * np.sqrt(cells.top_down_variance * bases(cells).top_down_variance)
    )
    weight = cells.top_down_variance / (cells.top_down_variance + cells.bottom_up_variance)
    # An area without payroll has no top-down estimate to blend in.
    phi = weight.where(independent & (cells.top_down_variance > 0), 1.0).where(cells.bottom_up.notna(), 0.0)
    mixed = phi * cells.bottom_up.fillna(0) + (1 - phi) * cells.top_down
    sums = mixed.groupby([cells.industry, cells.month]).transform("sum")
    rake = (cells.published / sums.where(sums > 0)).fillna(1)
    cells = cells.assign(phi=phi, estimate=rake * mixed, up=rake * phi, down=rake * (1 - phi))
    before = bases(cells)
    return cells.assign(
        estimate_variance=cells.up**2 * cells.bottom_up_variance.fillna(0) + cells.down**2 * cells.top_down_variance,
        estimate_covariance=(cells.up * before.up * cells.bottom_up_covariance).fillna(0)
        + (cells.down * before.down * cells.top_down_covariance).fillna(0),
        direct=cells.up * cells.direct.fillna(0),
    )


def with_totals(cells: pd.DataFrame) -> pd.DataFrame:
    """Adds each area's sum over industries, whose errors are taken to be independent."""
    columns = [name + part for name in SE for part in ("", "_variance", "_covariance")]
    groups = cells.assign(phi=cells.phi * cells.estimate, lacking=cells.bottom_up.isna()).groupby(["area", "month"])
    totals = groups[[*columns, "direct", "phi", "lacking"]].sum()
    totals["phi"] = (totals.phi / totals.estimate).fillna(0)
    totals.loc[totals.lacking > 0, ["bottom_up", "bottom_up_variance"]] = np.nan
    totals["flag"] = groups.flag.agg(_each_once)
    return pd.concat([cells, totals.reset_index().assign(industry=TOTAL)], ignore_index=True)


def figures(cells: pd.DataFrame, current: Sequence[str]) -> pd.DataFrame:
    """Levels for every cell, and changes for the current months. A change from zero has no row."""
    cells = cells.assign(coverage=(100 * cells.direct / cells.estimate).fillna(0).clip(0, 100))
    before = bases(cells)
    levels = cells[[*KEY, "phi", "coverage", "flag"]].assign(measure="level")
    changes = levels.assign(measure="yoy")
    for name, se in SE.items():
        base, variance = before[name].where(before[name] > 0), f"{name}_variance"
        ratio = cells[name] / base
        spread = cells[variance] + ratio**2 * before[variance] - 2 * ratio * cells[f"{name}_covariance"].fillna(0)
        levels[name], levels[se] = cells[name], np.sqrt(cells[variance])
        changes[name], changes[se] = 100 * (ratio - 1), 100 * np.sqrt(spread.clip(lower=0)) / base
    flags = join_flags(changes.flag, before.flag.fillna(""), significance_flags(changes))
    changes["flag"] = [_each_once([flag]) for flag in flags]
    changes = changes[changes.month.isin(current) & changes.estimate.notna()]
    return pd.concat([levels, changes]).sort_values([*KEY, "measure"], ignore_index=True)


def _each_once(flags: Sequence[str]) -> str:
    return ";".join(sorted(set(";".join(flags).split(";")) - {""}))
