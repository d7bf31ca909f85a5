"""Sets each published figure beside its truth and its baseline."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tillroll.methods.hierarchy import TOTAL, Hierarchy
from tillroll.methods.scoring.baselines import plain_links, prorated, shifted, top_down

LAGS = {"mom": 1, "yoy": 12}
STATE_KEYS = ["release", "industry", "area", "month", "measure"]


@dataclass(frozen=True)
class Evidence:
    """One survey. `national` and `state` stack its releases' tables, with `release` beside each row.

    The truths hold industries alone, not aggregates. `returns` is without its known keying errors.
    """

    hierarchy: Hierarchy
    state_industries: tuple[str, ...]
    national: pd.DataFrame
    state: pd.DataFrame
    true_national: pd.DataFrame
    true_state: pd.DataFrame
    sample: pd.DataFrame
    returns: pd.DataFrame
    frame: pd.DataFrame
    successions: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["unit_id", "successor_id", "month"])
    )


@dataclass(frozen=True)
class Comparison:
    """Unadjusted figures with `truth`, `baseline` and `base`, the true level that a change starts from.

    `national` holds each release's advance, preliminary and revised figures; `state`, its newest month.
    """

    national: pd.DataFrame
    state: pd.DataFrame


def compare(evidence: Evidence) -> Comparison:
    unadjusted = evidence.national[evidence.national.adjustment == "unadjusted"]
    return Comparison(_national(evidence, unadjusted), _state(evidence, unadjusted[unadjusted.measure == "level"]))


def pool(comparisons: Iterable[Comparison]) -> Comparison:
    """Several surveys as one, to be scored together."""
    numbered = list(enumerate(comparisons))
    return Comparison(
        pd.concat([own.national.assign(survey=number) for number, own in numbered], ignore_index=True),
        pd.concat([own.state.assign(survey=number) for number, own in numbered], ignore_index=True),
    )


def _national(evidence: Evidence, unadjusted: pd.DataFrame) -> pd.DataFrame:
    hierarchy = evidence.hierarchy
    rows = unadjusted[unadjusted.stage.isin(["advance", "preliminary", "revised"])]
    truth = evidence.true_national.groupby(["industry", "month"]).sales.sum()
    rows = _with_truth(rows, _summed(truth, {code: hierarchy.members(code) for code in hierarchy.codes}))
    keys = pd.MultiIndex.from_frame(rows[["industry", "month"]])
    linked = (rows.stage == "advance") & (rows.measure == "mom")

    months = evidence.successions.month
    merged = [
        pair for side in ("unit_id", "successor_id") for pair in zip(evidence.successions[side], months, strict=True)
    ]

    def baseline(returns: pd.DataFrame, left_out: Collection[tuple[str, str]] = ()) -> np.ndarray:
        links = plain_links(evidence.sample, returns, rows.release.unique(), left_out)
        return np.where(linked, links.reindex(keys), np.nan)

    return rows.assign(
        survey=0,
        subtotal=rows.industry.isin(hierarchy.aggregates.keys() - {TOTAL}),
        baseline=baseline(evidence.returns),
        prorated_baseline=baseline(prorated(evidence.returns), merged)
        if merged or evidence.returns.period_start.count()
        else np.nan,
    )


def _state(evidence: Evidence, levels: pd.DataFrame) -> pd.DataFrame:
    if any(table.empty for table in (evidence.state, evidence.true_state, evidence.frame)):
        return pd.DataFrame(columns=[*STATE_KEYS, "estimate", "se", "baseline", "truth", "base"])
    groups = {code: evidence.hierarchy.members(code) for code in evidence.state_industries}
    groups[TOTAL] = tuple(leaf for leaves in groups.values() for leaf in leaves)
    wanted = []
    for release, own in levels.groupby("release"):
        month = shifted(str(release), -1)
        now, before = (
            _summed(top_down(evidence.frame, own[own.month == when].set_index("industry").estimate, when), groups)
            for when in (month, shifted(month, -12))
        )
        baseline = pd.DataFrame({"level": now, "yoy": 100 * (now / before[before > 0] - 1)})
        rows = baseline.rename_axis(columns="measure").stack().dropna().reset_index(name="baseline")
        wanted.append(rows.assign(release=release, month=month))
    # A cell that a release leaves out counts as zero, so that silence never scores better than an estimate.
    rows = pd.concat(wanted).merge(evidence.state[[*STATE_KEYS, "estimate", "se"]], how="left", on=STATE_KEYS)
    truth = evidence.true_state.groupby(["industry", "area", "month"]).sales.sum()
    return _with_truth(rows.fillna({"estimate": 0, "se": 0}), _summed(truth, groups))


def _summed(sales: pd.Series, groups: Mapping[str, tuple[str, ...]]) -> pd.Series:
    """Sums over the first level of the index, the industry."""
    industry, others = sales.index.get_level_values(0), list(sales.index.names[1:])
    sums = {code: sales[industry.isin(leaves)].groupby(others).sum() for code, leaves in groups.items()}
    return pd.concat(sums, names=["industry"])


def _with_truth(rows: pd.DataFrame, sales: pd.Series) -> pd.DataFrame:
    """The rows whose truth is known."""

    def true_level(months: pd.Index | pd.Series) -> np.ndarray:
        keys = rows.assign(month=np.asarray(months))[list(sales.index.names)]
        return sales.reindex(pd.MultiIndex.from_frame(keys)).to_numpy(float)

    lags = rows.measure.map(LAGS).fillna(0).to_numpy(int)
    now, base = true_level(rows.month), true_level((pd.PeriodIndex(rows.month, freq="M") - lags).astype(str))
    with np.errstate(divide="ignore", invalid="ignore"):
        truth = np.where(lags == 0, now, 100 * (now / base - 1))
    return rows.assign(truth=truth, base=base)[np.isfinite(truth)].reset_index(drop=True)
