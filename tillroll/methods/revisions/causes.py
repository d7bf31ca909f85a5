"""Splits the revision of each level into causes that sum to it."""

import numpy as np
import pandas as pd

from tillroll.methods.hierarchy import Hierarchy

CAUSES = [
    "late_returns",
    "corrected_returns",
    "overrides",
    "imputation",
    "advance_to_full",
    "benchmarks_and_linking",
    "seasonal_factors",
    "sample",
]
KEY = ["industry", "month"]


def unit_changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The units whose value, weight or place changed within one sample, with the cause and the effect on the level.

    Both tables have sample_id, unit_id, industry, month, weight, reported, override, value and `factor`, which turns a
    weighted value into its part of the published level.
    """
    key = ["sample_id", "unit_id", *KEY]
    same = _lined_up(before[key], after[key])  # a million rows, of which few have moved
    was, now = (own[["value", "weight"]].iloc[:same].to_numpy() for own in (before, after))
    moved = np.flatnonzero((was != now).any(axis=1))
    before, after = (own.take(np.append(moved, np.arange(same, len(own)))) for own in (before, after))
    both = before.merge(after, on=key, how="outer", suffixes=("", "_now"))
    months = ["sample_id", "month"]
    both = both.merge(before[months].drop_duplicates().merge(after[months].drop_duplicates()))
    was, now = (both[f"weight{own}"].fillna(0) * both[f"value{own}"].fillna(0) for own in ("", "_now"))
    both = both.assign(effect=both.factor.fillna(both.factor_now) * (now - was))[~np.isclose(was, now, rtol=1e-9)]
    cases = [
        both.weight != both.weight_now,
        (both.override != "") | (both.override_now != ""),
        both.reported.isna() & both.reported_now.notna(),
        both.reported.notna() & (both.reported != both.reported_now),
    ]
    cause = np.select(cases, ["sample", "overrides", "late_returns", "corrected_returns"], "imputation")
    return both[["unit_id", *KEY]].assign(cause=cause, effect=both.effect)


def _lined_up(before: pd.DataFrame, after: pd.DataFrame) -> int:
    """The number of leading rows, in whole months, that are alike in both tables."""
    count = min(len(before), len(after))
    alike = np.all([before[name].array[:count] == after[name].array[:count] for name in before], axis=0)
    end = int(np.append(alike, False).argmin())
    unfinished = pd.concat([before.month.iloc[end:], after.month.iloc[end:]]).unique()
    return int(np.append(before.month.iloc[:end].isin(unfinished), True).argmax())


def split_revisions(
    before: pd.DataFrame, after: pd.DataFrame, changes: pd.DataFrame, hierarchy: Hierarchy
) -> pd.DataFrame:
    """From two national tables. What the units do not explain came through the weights of the whole series.

    A month that leaves the advance stage changes its estimator, so its whole revision is put to that. While it stays
    in that stage it also moves with the month before, on which it is linked.
    """
    columns = [*KEY, "adjustment", "measure"]
    before, after = (own.loc[own.measure != "yoy", [*columns, "stage", "estimate"]] for own in (before, after))
    both = before.merge(after, on=columns, suffixes=("_before", ""))
    both = both.rename(columns={"estimate_before": "previous", "estimate": "current"}).assign(
        revision=lambda t: t.current - t.previous
    )
    levels = both[both.measure == "level"]
    raw = levels[levels.adjustment == "unadjusted"].set_index(KEY)
    effects = (
        changes.merge(hierarchy.membership())
        .groupby(["code", "month", "cause"])
        .effect.sum()
        .unstack()
        .rename_axis(KEY)
    )
    parts = effects.reindex(index=raw.index, columns=CAUSES).fillna(0.0)
    promoted, advance = (raw.stage_before == "advance") & (raw.stage != "advance"), raw.stage == "advance"
    parts[promoted] = 0.0
    rest = raw.revision - parts.sum(axis=1)
    parts["advance_to_full"] = rest.where(promoted, 0.0)
    parts["imputation"] += rest.where(advance, 0.0)
    parts["benchmarks_and_linking"] = rest.where(~promoted & ~advance, 0.0)

    adjusted = levels[levels.adjustment == "adjusted"].set_index(KEY)
    scaled = parts.reindex(adjusted.index).mul(
        (adjusted.previous / raw.previous.where(raw.previous > 0)).reindex(adjusted.index).fillna(1), axis=0
    )
    scaled["seasonal_factors"] = adjusted.revision - scaled.sum(axis=1)
    table = pd.concat([raw.join(parts), adjusted.join(scaled)]).reset_index()
    turned = both[(both.adjustment == "adjusted") & (both.measure == "mom") & (both.previous * both.current < 0)]
    table = table.merge(turned[columns[:3]].assign(sign_reversed=True), how="left")
    table["sign_reversed"] = table.sign_reversed.notna()
    table = table[(table.revision.abs() > 1e-9 * table.previous.abs()) | table.sign_reversed]
    return table[[*KEY, "adjustment", "stage", "previous", "current", "revision", *CAUSES, "sign_reversed"]]
