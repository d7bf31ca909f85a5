"""One state industry in one month: how its stores are prepared for the model, and summed by area after it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, group_sums, sums_by
from tillroll.methods.state.composite import AREA_PERSISTENCE, top_down
from tillroll.methods.state.model import StoreModel, Training
from tillroll.methods.state.sizes import area_factors, area_sizes, payroll_noise, peer_groups, store_sizes
from tillroll.methods.state.stores import Predicted, classify, levelled, persistence, predict, residuals

KEPT_FIRMS = 5


@dataclass(frozen=True)
class Cell:
    """`panel` has the third party's totals by area, and `totals` the estimate and se of each detailed industry `d`.

    `factor_se` is the relative error, by area, of the factor that all industries share.
    """

    code: str
    month: pd.Period
    stores: pd.DataFrame
    panel: Floats
    totals: pd.DataFrame
    factor_se: Floats | float = 0.0

    def training(self, basis: Floats, *, best: bool) -> Training:
        """Nothing national is in it, so the fit of a month whose stores are unchanged can be reused."""
        seen = self.stores[self.stores.train.notna()]
        sales, size, area, industry = (seen[name].to_numpy() for name in ("train", "size", "a", "d"))
        return Training(sales, size, area, industry, basis, len(self.totals), proportional=best)


@dataclass(frozen=True)
class Pooled:
    """What `best` takes from all industries together. It depends on which units are sampled, but on no return."""

    noise: float
    area_sizes: Floats
    factors: list[tuple[Floats, Floats]]  # for each month: the area factors and their relative errors


def prepared(
    industries: Sequence[Sequence[Cell]], *, best: bool, pooled: Pooled | None = None
) -> tuple[list[list[Cell]], Pooled | None]:
    """Each industry's month and its base, with every store's role and `size`, which is what the model regresses on.

    For `best` a store has one size for both months, so that the error in it cancels in their change. Given what was
    pooled from all industries, some of them can be prepared again without the others.
    """
    if not best:
        return [
            [replace(cell, stores=classify(cell.stores.assign(size=_payroll(cell)), best=False)) for cell in pair]
            for pair in industries
        ], None
    areas, both = len(industries[0][0].panel), []
    for pair in industries:
        now, base = pair[0].stores, pair[-1].stores
        stores = pd.concat([now, base[~base.index.isin(now.index)]])[["unit", "a", "d", "log_payroll", "value"]]
        both.append(stores.assign(group=peer_groups(stores)))
    noise = pooled.noise if pooled else payroll_noise([pair[0].stores for pair in industries])
    by_area = pooled.area_sizes if pooled else area_sizes(both, areas)
    sizes = [pd.Series(store_sizes(stores, noise, by_area), stores.index) for stores in both]
    months, factors = [], list(pooled.factors if pooled else [])
    for position, cells in enumerate(zip(*industries, strict=True)):
        sized = [cell.stores.assign(size=own) for cell, own in zip(cells, sizes, strict=True)]
        if not pooled:
            factors.append(area_factors([(own, cell.panel) for own, cell in zip(sized, cells, strict=True)], areas))
        factor, se = factors[position]
        classed = [classify(own.assign(size=own["size"] * factor[own.a]), best=True) for own in sized]
        ready = [own.assign(size=levelled(own)) for own in classed]
        months.append([replace(cell, stores=own, factor_se=se) for cell, own in zip(cells, ready, strict=True)])
    return [list(pair) for pair in zip(*months, strict=True)], Pooled(noise, by_area, factors)


def _payroll(cell: Cell) -> pd.Series:
    """A store without any counts as the median one."""
    payroll = cell.stores.payroll.where(cell.stores.payroll > 0)
    return payroll.fillna(payroll.groupby(cell.stores.d).transform("median")).fillna(1.0)


def area_sums(
    pair: Sequence[Cell], models: Sequence[StoreModel | None], *, best: bool
) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """For a month and, if it has one, its base: the sums of each area `a`, and the shares of its largest firms."""
    own = [residuals(cell.stores, model) for cell, model in zip(pair, models, strict=True)]
    rho = persistence(own[0], own[1], pair[0].stores["size"]) if len(own) == 2 and best else 0.0
    areas = len(pair[0].panel)
    predictions = [
        predict(cell.stores, model, areas, other=other, rho=rho)
        for cell, model, other in zip(pair, models, own[::-1], strict=True)
    ]
    tables = [_by_area(*parts) for parts in zip(pair, models, predictions, strict=True)]
    now, before, a = predictions[0], predictions[-1], pair[0].stores.a
    shared = rho * np.bincount(a, now.sd * before.sd.reindex(a.index, fill_value=0), areas)
    shared += rho * np.sqrt(now.chain_variance * before.chain_variance)
    shared += best * AREA_PERSISTENCE * np.sqrt(now.parameter_variance * before.parameter_variance)
    scale = np.sqrt(np.prod([tables[end].tied_variance + tables[end].free_variance for end in (0, -1)], axis=0))
    correlation = np.divide(shared, scale, out=np.zeros(areas), where=scale > 0)
    return [
        (table.assign(correlation=correlation), _largest(cell, predicted, table.top_down.sum()))
        for cell, predicted, table in zip(pair, predictions, tables, strict=True)
    ]


def _by_area(cell: Cell, model: StoreModel | None, predicted: Predicted) -> pd.DataFrame:
    stores, role, areas = cell.stores, cell.stores.role, len(cell.panel)

    def summed(values: pd.Series) -> Floats:
        return sums_by(stores.a, values, areas)

    level, variance = top_down(stores, cell.totals, areas)
    free_variance = summed(predicted.sd**2 * (role == "free")) + predicted.chain_variance + predicted.parameter_variance
    columns = {
        "a": np.arange(areas),
        "top_down": level,
        "top_down_variance": variance,
        "known": cell.panel + summed(predicted.sales * (role != "free")),
        "direct": cell.panel + summed(predicted.sales * ((role == "store") | stores.direct)),
        "free": summed(predicted.sales * (role == "free")),
        "tied_variance": summed(predicted.sd**2 * (role == "tied")),
        "free_variance": free_variance,
        "parameter_variance": predicted.parameter_variance,
        "factor_se": cell.factor_se * predicted.exposed,
        "ignored_share": summed(stores.payroll * (role == "ignored")) / np.maximum(summed(stores.payroll), 1e-300),
        "flag": model.flag if model else "top-down" * bool((role == "free").any()),
    }
    return pd.DataFrame(columns)


def _largest(cell: Cell, predicted: Predicted, total: float) -> pd.DataFrame:
    """A store with no figure of its own counts by its size, and a panel's stores share its total."""
    stores, areas = cell.stores, len(cell.panel)
    a, size, pooled = stores.a.to_numpy(), stores["size"].to_numpy(), (stores.role == "panel").to_numpy()
    unknown = stores.role.isin(["free", "ignored"]) & (predicted.sales == 0)
    sales = np.select(
        [pooled, unknown],
        [cell.panel[a] * size * pooled / (group_sums(a, size * pooled) + 1e-300), size * total / size.sum()],
        predicted.sales,
    )
    member, keys = pd.factorize(stores.firm.to_numpy(np.int64) * areas + a)
    area, left = keys % areas, np.bincount(member, sales)
    shares, kept = left / (group_sums(area, left) + 1e-300), []
    for _ in range(KEPT_FIRMS):  # quicker than sorting a million firms
        most = np.zeros(areas)
        np.maximum.at(most, area, left)
        tied = np.flatnonzero((left > 0) & (left == most[area]))
        kept.append(tied[np.unique(area[tied], return_index=True)[1]])
        left[kept[-1]] = 0
    rows = np.concatenate(kept)
    return pd.DataFrame({"a": area[rows], "firm": keys[rows] // areas, "share": shares[rows]})
