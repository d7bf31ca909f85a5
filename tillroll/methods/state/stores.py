"""What is known of each store in a month, and what the model says of the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.methods.common import Floats, group_means, group_sums, sums_by
from tillroll.methods.state.model import StoreModel
from tillroll.methods.state.sizes import CHAIN, yearly_persistence

ROLES = ("panel", "store", "tied", "free", "ignored")
CLASS_WIDTH = 1.0  # of log size, within which stores share a draw's departure from the posterior mean
BIRTH_CV = 1.0  # the prior of the error that a store without payroll has besides
WILDEST = 25  # the most that one such store's squared relative error counts for
ENOUGH = 20  # stores from which a spread is estimated, or which a prior counts for


def classify(stores: pd.DataFrame, *, best: bool) -> pd.DataFrame:
    """Gives each store one `role`, so that none is counted twice, and the sales that may `train` the model.

    `stores` has the numbers of its firm, unit and area `a`; payroll, size, store_sales and in_panel; and its unit's
    value, value_cv, reported and in_base. Roles: `panel`, in a third party's totals; `store`, with its own figure;
    `tied`, sharing what is left of its unit's value; `free`, modelled; `ignored`, left by the paper to its ratio.
    A `part` is a unit's stores in one area.
    """
    unit, firm, a = stores.unit.to_numpy(), stores.firm.to_numpy(), stores.a.to_numpy()
    payroll, value, third = (stores[name].to_numpy(float) for name in ("payroll", "value", "store_sales"))
    part, count = pd.factorize(unit.astype(np.int64) * (a.max() + 1) + a)[0], np.bincount(unit)[unit]
    direct, chained = stores.reported.to_numpy() & (np.bincount(part)[part] == count), np.bincount(firm)[firm] > 1
    tied, free = (np.isfinite(value), True) if best else (direct, chained & (payroll > 0))
    role = np.select([stores.in_panel.to_numpy(), np.isfinite(third), tied, free], range(4), 4)

    # The paper shares a chain's return out by payroll. That hides how stores differ, so `best` avoids it.
    shared = np.where(
        stores.in_base & (value >= 0), value * payroll / np.maximum(group_sums(unit, payroll), 1e-300), np.nan
    )
    for allowed in (count == 1 if best else chained, True):
        train = np.where(payroll > 0, np.where(np.isnan(third) & allowed, shared, third), np.nan)
        if (train > 0).sum() >= ENOUGH:
            break
    return stores.assign(
        part=part,
        role=pd.Categorical.from_codes(role, ROLES),
        left=np.maximum(value - group_sums(unit, third), 0),
        direct=direct,
        train=train,
    )


def levelled(stores: pd.DataFrame) -> Floats:
    """The sizes, with each chain among the training stores moved to the level of the other training stores.

    Otherwise the wages of one large chain would pass for the slope, or for the areas where it trades.
    """
    size, unit = stores["size"].to_numpy(float, copy=True), stores.unit.to_numpy()
    seen = np.flatnonzero(stores.train > 0)
    excess = np.log(stores.train.to_numpy()[seen] / size[seen])
    chain = np.bincount(unit[seen])[unit[seen]] >= CHAIN
    if chain.any():
        usual = excess[~chain].mean() if (~chain).sum() >= ENOUGH else excess.mean()
        shifts = np.zeros(unit.max() + 1)
        shifts[unit[seen][chain]] = (group_means(unit[seen], excess) - usual)[chain]
        size *= np.exp(shifts[unit])
    return size


def residuals(stores: pd.DataFrame, model: StoreModel | None) -> pd.Series:
    """Of the training stores with sales, in logs, by store."""
    seen = stores[(stores.train > 0) & (model is not None)]
    fitted = model.central().log_mean(seen["size"].to_numpy(), seen.a.to_numpy(), seen.d.to_numpy())[0] if model else 0
    return np.log1p(seen.train) - fitted


def persistence(now: pd.Series, other: pd.Series, size: pd.Series) -> float:
    """The correlation of stores' residuals. Large stores weigh more, as they do in an area's error."""
    both = now.index.intersection(other.index)
    return yearly_persistence(now[both].to_numpy(), other[both].to_numpy(), size[both].to_numpy())


@dataclass(frozen=True)
class Predicted:
    """By store, its sales and their own standard deviation. By area: the sales that move with the area's effect, the
    variance from the level that a free chain's stores have in common, that from the parameters, and that from the
    values that the survey imputed.
    """

    sales: pd.Series
    sd: pd.Series
    exposed: Floats
    chain_variance: Floats
    parameter_variance: Floats
    imputation_variance: Floats


def predict(stores: pd.DataFrame, model: StoreModel | None, areas: int, *, other: pd.Series, rho: float) -> Predicted:
    """`other` holds stores' residuals twelve months away, of which the share `rho` persists.

    Given the parameters, a store's mean and variance are known in closed form, so only the parameters are drawn.
    Without a model, a unit's value is shared by size and no free store has sales.
    """
    pooled, own, tied, free = ((stores.role == role).to_numpy() for role in ROLES[:4])
    unit, part, a, size = (stores[name].to_numpy() for name in ("unit", "part", "a", "size"))
    mean, spread, within, between, birth = size, np.zeros(len(a)), 0.25, 0.0, BIRTH_CV**2
    if model is not None:
        known = other.reindex(stores.index).to_numpy()
        unexplained, central = np.where(np.isnan(known), 1, 1 - rho**2), model.central()
        variance, selling = central.sigma[0] ** 2 * unexplained, 1 - central.zero[0, a]
        logs = central.log_mean(size, a, stores.d.to_numpy())[0] + rho * np.nan_to_num(known)
        mean = np.exp(logs + variance / 2) * selling
        spread, between = np.exp(variance) / selling - 1, _between_chains(stores, mean)
        within, birth = np.minimum(spread, _within_chains(stores, mean)), _of_births(stores, mean, spread)

    whole = group_sums(unit, mean * (tied | pooled)) + 1e-300  # a unit's value holds its stores in a panel too
    elsewhere = np.maximum(1 - group_sums(part, mean * tied) / whole, 0)
    sales = np.select([free, tied, own], [mean, stores.left.to_numpy() * tied * mean / whole, stores.store_sales], 0)
    exposed = sales * np.select([free, tied], [1, elsewhere], 0)
    parameter_variance: Floats = np.zeros(areas)
    if model is not None and exposed.any():
        lift, parameter_variance = _over_draws(stores[["size", "a", "d"]], exposed, model, areas)
        sales[free] *= lift[free]
    born = birth * ~(stores.payroll.to_numpy() > 0)
    variance = sales**2 * np.select([free, tied], [spread + born, (within + born) * elsewhere], 0)
    pairs = free * sales * (group_sums(part, free * sales) - sales)
    return Predicted(
        pd.Series(sales, stores.index),
        pd.Series(np.sqrt(variance), stores.index),
        sums_by(a, exposed, areas),
        between * sums_by(a, pairs, areas),
        parameter_variance,
        _from_imputation(stores, sales * tied, sums_by(a, np.where(pooled, mean, sales), areas)),
    )


def _from_imputation(stores: pd.DataFrame, shared: Floats, by_area: Floats) -> Floats:
    """The variance that imputed values give each area, beyond its share of what they give the national figure."""
    a, share, errors = stores.a.to_numpy(), by_area / max(by_area.sum(), 1e-300), stores.value_cv.to_numpy() * shared
    here, whole = (group_sums(stores[name].to_numpy(), errors) for name in ("part", "unit"))
    own = sums_by(a, errors * (here - 2 * share[a] * whole), len(share))
    return np.maximum(own + share**2 * (errors @ whole), 0)


def _over_draws(stores: pd.DataFrame, sales: Floats, model: StoreModel, areas: int) -> tuple[Floats, Floats]:
    """Each store's posterior mean over its mean at the central parameters, and the variance of each area's `sales`.

    A draw's departure from the centre is that of the store's area times that of its class of size and industry. So
    the cost of the draws does not grow with the number of stores.
    """
    logs, a, d = np.log1p(stores["size"].to_numpy()), stores.a.to_numpy(), stores.d.to_numpy()
    member, classes = pd.factorize(np.rint(logs / CLASS_WIDTH).astype(np.int64) * (d.max() + 1) + d)
    size, industry = np.expm1(np.bincount(member, logs) / np.bincount(member)), classes % (d.max() + 1)
    central, first = model.central(), np.zeros(areas, dtype=int)

    def departure(*like: NDArray) -> Floats:
        return model.mean(*like) / central.mean(*like)

    of_class = departure(size, 0 * industry, industry)
    of_area = departure(size[first], np.arange(areas), industry[first]) / of_class[:, :1]
    sums = of_area * (of_class @ np.bincount(member * areas + a, sales, len(classes) * areas).reshape(-1, areas))
    lift = of_class.T @ of_area / len(sums)
    totals = sums.sum(axis=1, keepdims=True)  # the ratio adjustment takes out what all areas have in common
    return lift[member, a], (sums / np.maximum(totals, 1e-300)).var(axis=0) * totals.mean() ** 2


def _within_chains(stores: pd.DataFrame, mean: Floats) -> float:
    """The relative variance of stores about their own chain's level, where third-party data show it."""
    seen = stores.store_sales.notna().to_numpy()
    (unit, units), sales = pd.factorize(stores.unit[seen]), stores.store_sales.to_numpy()[seen]
    freedom = len(unit) - len(units)
    if freedom < ENOUGH or not sales.any():
        return np.inf
    expected = mean[seen] * group_sums(unit, sales) / group_sums(unit, mean[seen])
    return float(((sales - expected) ** 2).sum() / (expected**2).sum() * len(unit) / freedom)


def _of_births(stores: pd.DataFrame, mean: Floats, spread: Floats) -> float:
    """The relative variance that stores without payroll have beyond that of the others, where their sales are seen."""
    alone = stores.direct.to_numpy() & (np.bincount(stores.unit)[stores.unit] == 1)
    sales = np.where(alone, stores.value, stores.store_sales)
    seen = ~(stores.payroll.to_numpy() > 0) & (sales >= 0)
    beyond = np.minimum((sales[seen] / mean[seen] - 1) ** 2, WILDEST) - spread[seen]
    return max(float(beyond.sum() + ENOUGH * BIRTH_CV**2) / (seen.sum() + ENOUGH), 0)


def _between_chains(stores: pd.DataFrame, mean: Floats) -> float:
    """The variance in logs of reporting chains about what the model expects of them."""
    unit = stores.unit.to_numpy()
    chains = stores.reported.to_numpy() & (stores.value.to_numpy() > 0) & (np.bincount(unit)[unit] >= CHAIN)
    first = np.unique(unit[chains], return_index=True)[1]
    excess = np.log(stores.value.to_numpy()[chains] / group_sums(unit, mean)[chains])[first]
    return float(excess.var(ddof=1)) if len(excess) > 2 else 0.0
