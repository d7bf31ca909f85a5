"""Summaries of a comparison. Errors of levels are in percent, and errors of changes in percentage points."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Z90
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.scoring.comparison import Comparison

ROUNDING = 1e-6  # of the truth: lets a census, whose standard error is zero, cover it
STEPS = (("advance", "preliminary"), ("preliminary", "revised"))


def error(rows: pd.DataFrame, column: str = "estimate") -> pd.Series:
    gap = rows[column] - rows.truth
    return gap.where(rows.measure != "level", 100 * gap / rows.truth.replace(0, np.nan))


def coverage(rows: pd.DataFrame) -> float:
    """The percentage of 90% intervals that hold the truth. A missing figure holds nothing."""
    return 100 * ((rows.estimate - rows.truth).abs() <= Z90 * rows.se + ROUNDING * rows.truth.abs()).mean()


def headline(comparison: Comparison) -> dict[str, float]:
    """The figures that sum up a survey. They leave out subtotals, which would count industries again."""
    rows = comparison.national[~comparison.national.subtotal]
    level, change = (rows[(rows.stage == "preliminary") & (rows.measure == measure)] for measure in ("level", "mom"))
    total, advance = error(level[level.industry == TOTAL]).abs(), rows[rows.baseline.notna()]
    gain = _gain(advance, "baseline")
    figures = {
        "total_error_pct": total.mean(skipna=False),
        "worst_total_error_pct": total.max(),
        "total_mom_error_points": error(change[change.industry == TOTAL]).abs().mean(skipna=False),
        "level_coverage_pct": coverage(level),
        "mom_coverage_pct": coverage(change),
        "advance_coverage_pct": coverage(advance),
        "advance_gain_median": gain.median(),
        "advance_gain_worst": gain.min(),
    }
    if advance.prorated_baseline.count():
        figures["advance_gain_prorated"] = _gain(
            advance.dropna(subset="prorated_baseline"), "prorated_baseline"
        ).median()
    areas = comparison.state[comparison.state.industry == TOTAL]
    for measure, unit in (("level", "pct"), ("yoy", "points")):
        if len(own := areas[areas.measure == measure]):
            figures[f"state_{measure}_error_{unit}"] = _area_error(own, "estimate")
            figures[f"state_{measure}_vs_top_down"] = _area_error(own, "estimate") / _area_error(own, "baseline")
            figures[f"state_{measure}_coverage_pct"] = coverage(own)
    return {name: float(value) for name, value in figures.items()}


def detail(comparison: Comparison) -> pd.DataFrame:
    """A row for each stage (or `state`), industry and measure."""
    rows = []
    for keys, own in comparison.national.groupby(["stage", "industry", "measure"]):
        errors, baseline = error(own), error(own, "baseline").abs().mean()
        rows.append((*keys, len(own), errors.abs().mean(), errors.mean(), baseline, coverage(own)))
    for keys, own in comparison.state.groupby(["industry", "measure"]):
        ours, baseline = _area_error(own, "estimate"), _area_error(own, "baseline")
        rows.append(("state", *keys, len(own), ours, np.nan, baseline, coverage(own)))
    names = ["stage", "industry", "measure", "figures", "error", "bias", "baseline_error", "coverage_pct"]
    return pd.DataFrame(rows, columns=names)


def revisions(comparison: Comparison) -> pd.DataFrame:
    """How far a month's figure moves from one release to the next: its mean size, its mean, and the largest."""
    keys = ["survey", "industry", "measure", "month"]
    stages = comparison.national.pivot(index=keys, columns="stage", values="estimate")
    stages = stages.reindex(columns=["advance", "preliminary", "revised"])
    is_level = stages.index.get_level_values("measure") == "level"
    rows = []
    for old, new in STEPS:
        moved = (stages[new] - stages[old]) * np.where(is_level, 100 / stages[old].replace(0, np.nan), 1)
        for cell, own in moved.dropna().groupby(["industry", "measure"]):
            rows.append((f"{old} to {new}", *cell, len(own), own.abs().mean(), own.mean(), own.abs().max()))
    return pd.DataFrame(rows, columns=["step", "industry", "measure", "figures", "size", "mean", "largest"])


def _gain(advance: pd.DataFrame, baseline: str) -> pd.Series:
    """By industry, the baseline's mean error over ours. A missing estimate counts as no change."""
    errors = advance[["estimate", baseline]].fillna(0).sub(advance.truth, axis=0).abs().groupby(advance.industry).mean()
    return errors[baseline] / errors.estimate


def _area_error(rows: pd.DataFrame, column: str) -> float:
    """The mean absolute error of one measure, with each area weighted by its true sales in the base month."""
    weighted = (rows[column] - rows.truth).abs() * np.where(rows.measure == "level", 100, rows.base)
    return weighted.sum() / rows.base.sum() if rows.base.sum() else np.nan
