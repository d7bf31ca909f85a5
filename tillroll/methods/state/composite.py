"""Top-down, bottom-up and composite estimates of one industry's month, and their changes over a year."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats
from tillroll.methods.replicated import join_flags

RATIO = (0.5, 2.0)  # how far `best` scales its modelled stores; the raking takes the rest
ESTIMATORS = {"estimate": "se", "top_down": "top_down_se", "bottom_up": "bottom_up_se"}


def top_down(stores: pd.DataFrame, totals: pd.DataFrame, areas: int) -> tuple[Floats, Floats]:
    """Each detailed industry's `estimate`, with its `se`, shared out by payroll; or by stores where none has any."""
    level, variance = np.zeros((2, areas))
    for industry, own in stores.groupby("industry"):
        payroll = own.payroll.dropna() if own.payroll.sum() > 0 else pd.Series(1.0, own.index)
        cells = payroll.groupby(own.a).agg(["sum", "count", "var"]).reindex(range(areas))
        share = cells["sum"].fillna(0).to_numpy() / payroll.sum()
        # One store, or stores all alike, show no spread. The cell's payroll is then wholly uncertain.
        spread = (
            (cells["count"] * cells["var"])
            .where(cells["var"] > 0, cells["sum"] ** 2 / cells["count"])
            .fillna(0)
            .to_numpy()
        )
        level += share * totals.estimate[industry]
        variance += (share * totals.se[industry]) ** 2 + (totals.estimate[industry] / payroll.sum()) ** 2 * spread
    return level, variance


def blend(cells: pd.DataFrame, published: float, cv: float, *, best: bool) -> pd.DataFrame:
    """`cells` are the rows of core_stores for one industry and month; `cv` is the national level's."""
    known, free, top, top_variance = (
        cells[name].to_numpy() for name in ("known", "free", "top_down", "top_down_variance")
    )
    left = (published if best else top.sum()) - known.sum()
    ratio = left / free.sum() if free.sum() > 0 else 0.0
    flag = "direct-exceeds-national" if left < 0 and (free.any() or not best) else ""
    ratio = float(np.clip(ratio, *RATIO)) if best else max(ratio, 0)
    bottom = known + ratio * free
    variance = cells.tied_variance.to_numpy() + ratio**2 * cells.free_variance.to_numpy()
    if best:
        # The posterior knows the payroll too, so it says how wrong top-down is likely to be.
        top, bottom = (own * published / max(own.sum(), 1e-300) for own in (top, bottom))
        top_variance = variance + (top - bottom) ** 2
    else:  # the paper gives no error to the stores that it leaves out
        variance = variance + cells.ignored_share.to_numpy() * top_variance
    phi = np.divide(top_variance, top_variance + variance, out=np.ones(len(top)), where=top_variance + variance > 0)
    if cells.flag.iloc[0] == "top-down" or not bottom.any():
        phi, own, flag = 0 * phi, cells.top_down_variance.to_numpy(), "" if cells.flag.iloc[0] else "top-down"
    else:
        own = variance + ((1 - phi) * (top - bottom)) ** 2 if best else phi * variance
    mixed = phi * bottom + (1 - phi) * top
    rake = published / mixed.sum() if mixed.sum() > 0 else 0.0
    estimate = rake * mixed
    return cells[["industry", "area", "month"]].assign(
        estimate=estimate,
        se=np.sqrt(rake**2 * own + (cv * estimate) ** 2),
        top_down=top,
        top_down_se=np.sqrt(cells.top_down_variance),
        bottom_up=bottom,
        bottom_up_se=np.sqrt(variance),
        phi=phi,
        observed=np.minimum(phi * cells.direct, estimate),
        national_se=cv * estimate,
        correlation=cells.correlation,
        top_part=(1 - phi) * rake * np.sqrt(cells.top_down_variance) * (not best or not phi.any()),
        flag=join_flags(cells.flag, [flag] * len(cells)),
    )


def lag_covariances(now: pd.DataFrame, before: pd.DataFrame, gamma: float) -> pd.DataFrame:
    """Of each estimator with itself twelve months before. `gamma` is the national level's correlation at that lag."""

    def own(cells: pd.DataFrame) -> pd.Series:
        return np.sqrt((cells.se**2 - cells.national_se**2).clip(lower=0))

    local = np.maximum(now.correlation * own(now) * own(before), gamma * now.top_part * before.top_part)
    return pd.DataFrame(
        {
            "estimate": local + gamma * now.national_se * before.national_se,
            "top_down": gamma * now.top_down_se * before.top_down_se,
            "bottom_up": now.correlation * now.bottom_up_se * before.bottom_up_se,
        }
    )


def summed(cells: pd.DataFrame) -> pd.DataFrame:
    """Over industries, whose errors are taken for independent, by area and month."""
    errors = list(ESTIMATORS.values())
    squared = cells.assign(**{name: cells[name] ** 2 for name in errors}, phi=cells.phi * cells.estimate)
    grouped = squared.assign(fell_back=cells.flag.str.contains("top-down")).groupby(["area", "month"])
    total = grouped.sum(numeric_only=True)
    flag = np.where(total.fell_back > 0, "part-top-down", "")
    return total.assign(
        **{name: np.sqrt(total[name]) for name in errors}, phi=total.phi / total.estimate, flag=flag
    ).reset_index()


def yearly_changes(now: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """In percent, by linearisation. `now` has each estimator's lag covariance as `NAME_covariance`."""
    changes = now.copy()
    for name, se in ESTIMATORS.items():
        base = before[name].where(before[name] > 0)
        ratio = now[name] / base
        variance = now[se] ** 2 + (ratio * before[se]) ** 2 - 2 * ratio * now[f"{name}_covariance"]
        changes[name], changes[se] = 100 * (ratio - 1), 100 * np.sqrt(variance.clip(lower=0)) / base
    return changes.dropna(subset="estimate")
