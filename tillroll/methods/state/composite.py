"""Top-down, bottom-up and composite estimates by area, and their changes over a year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tillroll.methods import replicated
from tillroll.methods.common import Floats, group_means, group_sums, sums_by
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.replicated import Replicated, join_flags

RATIO = (0.5, 2.0)  # how far `best` scales its modelled stores; the raking takes the rest
KEY = ["industry", "area", "month"]
ESTIMATORS = {"estimate": "se", "top_down": "top_down_se", "bottom_up": "bottom_up_se"}


def area_estimates(parts: Sequence[pd.DataFrame], national: Sequence[Replicated]) -> pd.DataFrame:
    """The levels and yearly changes of the state industries and of their total, from each one's `area_levels`.

    Negative sales cannot be shared among areas. Where an industry has them, neither it nor the total has that month.
    There is no change between months that cover different industries.
    """
    levels = pd.concat(parts, ignore_index=True)
    total = summed(levels[~levels.month.isin(levels.month[levels.negative])]).assign(industry=TOTAL)
    whole = replicated.summed(national)
    levels = pd.concat([levels[~levels.negative], _scoped(total, whole)], ignore_index=True)
    levels["coverage"] = (100 * levels.observed / levels.estimate).fillna(0)

    later = levels.month.map({month: str(pd.Period(month, "M") + 12) for month in levels.month.unique()})
    key = [*KEY, "scope"]
    now, before = levels.set_index(key).align(levels.assign(month=later).set_index(key), join="inner", axis=0)
    changes = [yearly_changes(now, before).reset_index().assign(measure="yoy")] if len(now) else []
    levels = levels.assign(measure="level", flag=join_flags(levels.flag, np.where(levels.breaks, "break", "")))
    columns = [*KEY, "measure", *ESTIMATORS, *ESTIMATORS.values(), "phi", "coverage", "flag"]
    return pd.concat([levels, *changes], ignore_index=True)[columns]


def area_levels(sums: pd.DataFrame, national: Replicated, *, best: bool) -> pd.DataFrame:
    """One industry's months, raked to `national`, each with its covariances with the month a year before."""
    covariance, blended = national.covariance(), dict[pd.Period, pd.DataFrame]()
    se = np.sqrt(pd.Series(np.diag(covariance), national.months))
    for label, cells in sums.groupby("month"):
        month = pd.Period(str(label), "M")
        level = national.estimate[national.months.get_loc(month)]
        rows = blend(cells.reset_index(drop=True), max(level, 0), se[month] / level if level > 0 else 0.0, best=best)
        if month - 12 in blended:
            gamma = np.clip(covariance[month][month - 12] / max(se[month] * se[month - 12], 1e-300), 0, 1)
            rows = rows.join(lag_covariances(rows, blended[month - 12], gamma).add_suffix("_covariance"))
        blended[month] = rows.assign(negative=level < 0)
    return _scoped(pd.concat(blended.values()), national)


def _scoped(levels: pd.DataFrame, national: Replicated) -> pd.DataFrame:
    month = national.months.astype(str).get_indexer(levels.month)
    return levels.assign(scope=national.scope[month], breaks=national.breaks[month])


def top_down(stores: pd.DataFrame, totals: pd.DataFrame, areas: int) -> tuple[Floats, Floats]:
    """Each detailed industry's `estimate`, with its `se`, shared out by payroll; or by stores where none has any."""
    payroll, a, d = stores.payroll.to_numpy(float), stores.a.to_numpy(), stores.d.to_numpy()
    payroll, cell = np.where(group_sums(d, payroll) > 0, payroll, 1.0), d * areas + a
    count, sums, squares = (
        sums_by(cell, terms, len(totals) * areas).reshape(-1, areas)
        for terms in (np.isfinite(payroll), payroll, (payroll - group_means(cell, payroll)) ** 2)
    )
    # One store, or stores all alike, show no spread. The cell's payroll is then wholly uncertain.
    spread = np.where(
        squares > 1e-20 * sums**2, squares * count / np.maximum(count - 1, 1), sums**2 / np.maximum(count, 1)
    )
    whole = np.where(sums.any(axis=1), sums.sum(axis=1), np.inf)
    per_payroll, its_se = totals.estimate.clip(lower=0).to_numpy() / whole, totals.se.to_numpy() / whole
    level, variance = per_payroll @ sums, its_se**2 @ sums**2 + per_payroll**2 @ spread
    return level, variance


def blend(cells: pd.DataFrame, published: float, cv: float, *, best: bool) -> pd.DataFrame:
    """`cells` are the rows of core_stores for one industry and month; `cv` is the national level's."""
    cell = {name: own.to_numpy() for name, own in cells.items()}
    known, free, top, top_variance = cell["known"], cell["free"], cell["top_down"], cell["top_down_variance"]
    left = (published if best else top.sum()) - known.sum()
    ratio = left / free.sum() if free.sum() > 0 else 0.0
    flag = "direct-exceeds-national" if left < 0 and (free.any() or not best) else ""
    ratio = float(np.clip(ratio, *RATIO)) if best else max(ratio, 0)
    bottom = known + ratio * free
    variance = cell["tied_variance"] + ratio**2 * cell["free_variance"]
    if best:
        # Both miss what stores do on their own, so that part does not weigh. Top-down misses all that the posterior has
        # learnt besides, and bottom-up has the error of its parameters.
        top, bottom = (own * published / max(own.sum(), 1e-300) for own in (top, bottom))
        bottom_variance = ratio**2 * cell["parameter_variance"]
        apart = (top - bottom) ** 2
        top_variance = bottom_variance + np.maximum(apart, top**2 * apart.sum() / max(top @ top, 1e-300))
    else:  # the paper gives no error to the stores that it leaves out
        variance = bottom_variance = variance + cell["ignored_share"] * top_variance
    both = top_variance + bottom_variance
    phi = np.divide(top_variance, both, out=np.ones(len(top)), where=both > 0)
    if cell["flag"][0] == "top-down" or not bottom.any():
        phi, own, flag = 0 * phi, cell["top_down_variance"], "" if cell["flag"][0] == "top-down" else "top-down"
    else:
        own = variance + ((1 - phi) * (top - bottom)) ** 2 if best else phi * variance
    mixed = phi * bottom + (1 - phi) * top
    rake = published / mixed.sum() if mixed.sum() > 0 else 0.0
    estimate = rake * mixed
    columns = {
        "estimate": estimate,
        "se": np.sqrt(rake**2 * own + cell["factor_se"] ** 2 + (cv * estimate) ** 2),
        "own_se": rake * np.sqrt(own),
        "national_se": cv * estimate,
        "top_down": top,
        "top_down_se": np.sqrt(cell["top_down_variance"]),
        "top_part": (1 - phi) * rake * np.sqrt(cell["top_down_variance"]) * (not best or not phi.any()),
        "bottom_up": bottom,
        "bottom_up_se": np.sqrt(variance),
        "phi": phi,
        "observed": np.minimum(phi * cell["direct"], estimate),
        "flag": join_flags(cell["flag"], [flag] * len(cells), cell["edit"]),
    }
    return pd.DataFrame(
        {name: cell[name] for name in (*KEY, "factor_se", "factor_persistence", "correlation")} | columns
    )


def lag_covariances(now: pd.DataFrame, before: pd.DataFrame, gamma: float) -> pd.DataFrame:
    """Of each estimator with itself twelve months before. `gamma` is the national level's correlation at that lag."""

    def both(name: str) -> Floats:
        return np.asarray(now[name].to_numpy() * before[name].to_numpy())

    correlation, lasting = now.correlation.to_numpy(), now.factor_persistence.to_numpy()
    local = np.maximum(correlation * both("own_se"), gamma * both("top_part"))
    return pd.DataFrame(
        {
            "estimate": local + lasting * both("factor_se") + gamma * both("national_se"),
            "top_down": gamma * both("top_down_se"),
            "bottom_up": correlation * both("bottom_up_se"),
        }
    )


def summed(cells: pd.DataFrame) -> pd.DataFrame:
    """Over industries, by area and month. Their errors are independent, but for that of the area's common factor."""
    errors, key = list(ESTIMATORS.values()), ["area", "month"]
    squared = cells.assign(**{name: cells[name] ** 2 for name in errors}, phi=cells.phi * cells.estimate)
    marks = {"fell_back": cells.flag.str.contains("top-down"), "edited": cells.flag.str.contains("panel-|store-")}
    total = squared.assign(**marks).groupby(key).sum(numeric_only=True)

    common = cells.pivot(index=key, columns="industry", values="factor_se")
    year_before = [(area, str(pd.Period(month, "M") - 12)) for area, month in common.index]
    base = common.reindex(year_before).set_axis(common.index)
    total["se"] += common.sum(axis=1) ** 2 - (common**2).sum(axis=1)
    if "estimate_covariance" in total:
        across = common.sum(axis=1) * base.sum(axis=1) - (common * base).sum(axis=1)
        total["estimate_covariance"] += cells.groupby(key).factor_persistence.max() * across
    flag = join_flags(np.where(total.fell_back > 0, "part-top-down", ""), np.where(total.edited > 0, "part-edited", ""))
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
