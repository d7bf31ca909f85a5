"""One state industry in one month: how its stores are prepared for the model, and summed by area after it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, group_sums, sums_by
from tillroll.methods.state.composite import top_down
from tillroll.methods.state.model import StoreModel
from tillroll.methods.state.posterior import Training
from tillroll.methods.state.sizes import yearly_persistence
from tillroll.methods.state.stores import Predicted, classify, levelled, persistence, predict, residuals

KEPT_FIRMS = 12  # of each cell, for disclosure control
FALLBACKS = ("", "retried", "simpler-model", "top-down")  # from the slightest
NO_VALUE = {"value": np.nan, "value_cv": 0.0, "reported": False, "in_base": False}


@dataclass(frozen=True)
class Cell:
    """`stores` has each store's detailed industry as `d`, its place in `industries`, and its area as `a`.

    By area: `panel` is a third party's totals, `panel_se` the error of those that had to be imputed, and `factor_se`
    the relative error of the factor that all industries share, which has the correlation `factor_persistence` over a
    year.
    """

    code: str
    month: pd.Period
    industries: tuple[str, ...]
    stores: pd.DataFrame
    panel: Floats
    panel_se: Floats | float = 0.0
    factor_se: Floats | float = 0.0
    factor_persistence: float = 0.0

    @property
    def known_panel(self) -> Floats:
        return self.panel * (self.panel_se == 0)

    def valued(self, reporters: pd.DataFrame, *, best: bool) -> Self:
        """With each store's role, and the value of its `reporter`, which is a row's number or -1."""
        row = self.stores.reporter.to_numpy()
        values = {
            name: np.append(reporters[name].to_numpy(type(blank)), blank)[row] for name, blank in NO_VALUE.items()
        }
        stores = classify(self.stores.drop(columns="reporter").assign(**values), best=best)
        return replace(self, stores=stores.assign(size=levelled(stores) if best else stores["size"].astype(float)))

    def part(self, industries: Sequence[str]) -> Self:
        """The stores of some of its industries."""
        if tuple(industries) == self.industries:
            return self
        d = pd.Index(industries).get_indexer(pd.Index(self.industries))[self.stores.d]
        return replace(self, industries=tuple(industries), stores=self.stores.assign(d=d)[d >= 0])

    def training(self, basis: Floats, *, best: bool) -> Training:
        """Nothing national is in it, so the fit of a month whose stores are unchanged can be reused."""
        seen = self.stores[self.stores.train.notna()]
        sales, size, area, industry = (seen[name].to_numpy() for name in ("train", "size", "a", "d"))
        return Training(sales, size, area, industry, basis, len(self.industries), proportional=best)


@dataclass(frozen=True)
class Part:
    """The industries that share a store model, and that model in a month and in its base."""

    industries: tuple[str, ...]
    models: Sequence[StoreModel | None]


def area_sums(
    pair: Sequence[Cell], totals: Sequence[pd.DataFrame], parts: Sequence[Part], *, best: bool
) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """For a month and, if it has one, its base: the sums of each area `a`, and the shares of its largest firms.

    `totals` has, for each of the two, the national estimate and se of each detailed industry.
    """
    by_part = [_predicted([cell.part(part.industries) for cell in pair], part.models, best=best) for part in parts]
    predictions = [_joined([own[k] for own, _ in by_part], cell.stores.index) for k, cell in enumerate(pair)]
    tables = [
        _by_area(cell, totals[k], [part.models[k] for part in parts], predictions[k]) for k, cell in enumerate(pair)
    ]
    covariance = np.sum([own for _, own in by_part], axis=0)
    scale = np.sqrt(np.prod([tables[end].tied_variance + tables[end].free_variance for end in (0, -1)], axis=0))
    correlation = np.divide(covariance, scale, out=np.zeros(len(scale)), where=scale > 0)
    return [
        (table.assign(correlation=correlation), _largest(cell, predicted, table.top_down.sum()))
        for cell, predicted, table in zip(pair, predictions, tables, strict=True)
    ]


def _predicted(
    pair: Sequence[Cell], models: Sequence[StoreModel | None], *, best: bool
) -> tuple[list[Predicted], Floats]:
    """Each month's prediction, and by area the covariance of their errors, which the paper takes to be zero."""
    own = [residuals(cell.stores, model) for cell, model in zip(pair, models, strict=True)]
    linked, areas, a = best and len(pair) == 2, len(pair[0].panel), pair[0].stores.a
    rho = persistence(own[0], own[1], pair[0].stores["size"]) if linked else 0.0
    predictions = [
        predict(cell.stores, model, areas, other=other, rho=rho)
        for cell, model, other in zip(pair, models, own[::-1], strict=True)
    ]
    now, before = predictions[0], predictions[-1]
    covariance = rho * np.bincount(a, now.sd * before.sd.reindex(a.index, fill_value=0), areas)
    covariance += rho * np.sqrt(now.chain_variance * before.chain_variance)
    if linked and models[0] and models[1]:
        observed = np.bincount(a, pair[0].stores.train > 0, areas) > 0
        lasting = yearly_persistence(models[0].area.mean(axis=0), models[1].area.mean(axis=0), 1.0 * observed)
        covariance += lasting * np.sqrt(now.parameter_variance * before.parameter_variance)
    return predictions, covariance


def _joined(parts: Sequence[Predicted], stores: pd.Index) -> Predicted:
    if len(parts) == 1:
        return parts[0]
    sales, sd, *by_area = zip(*(vars(part).values() for part in parts), strict=True)
    return Predicted(pd.concat(sales)[stores], pd.concat(sd)[stores], *np.sum(by_area, axis=1))


def _by_area(
    cell: Cell, totals: pd.DataFrame, models: Sequence[StoreModel | None], predicted: Predicted
) -> pd.DataFrame:
    stores, role, areas = cell.stores, cell.stores.role, len(cell.panel)

    def summed(values: pd.Series) -> Floats:
        return sums_by(stores.a, values, areas)

    level, variance = top_down(stores, totals, areas)
    free_variance = summed(predicted.sd**2 * (role == "free")) + predicted.chain_variance + predicted.parameter_variance
    flags = [model.flag if model else "top-down" * bool((role == "free").any()) for model in models]
    columns = {
        "a": np.arange(areas),
        "top_down": level,
        "top_down_variance": variance,
        "known": cell.panel + summed(predicted.sales * (role != "free")),
        "direct": cell.known_panel + summed(predicted.sales * ((role == "store") | stores.direct)),
        "free": summed(predicted.sales * (role == "free")),
        "tied_variance": summed(predicted.sd**2 * (role == "tied")) + predicted.imputation_variance + cell.panel_se**2,
        "free_variance": free_variance,
        "parameter_variance": predicted.parameter_variance,
        "factor_se": cell.factor_se * predicted.exposed,
        "factor_persistence": cell.factor_persistence,
        "ignored_share": summed(stores.payroll * (role == "ignored")) / np.maximum(summed(stores.payroll), 1e-300),
        "flag": max(flags, key=FALLBACKS.index),
    }
    return pd.DataFrame(columns)


def _largest(cell: Cell, predicted: Predicted, total: float) -> pd.DataFrame:
    """A store with no figure of its own counts by its size, and a panel's stores share its total.

    What a firm sold is `held` where a third party or a return gives it for the area. A return that is still to come
    counts at its imputed value and one standard error more.
    """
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
    unit, part = stores.unit.to_numpy(), stores.part.to_numpy()
    returned = (stores.role == "tied").to_numpy() & (np.bincount(part)[part] == np.bincount(unit)[unit])
    held = np.bincount(member, sales * np.where(returned, 1 + stores.value_cv, pooled | (stores.role == "store")))
    for _ in range(KEPT_FIRMS):  # quicker than sorting a million firms
        most = np.zeros(areas)
        np.maximum.at(most, area, left)
        tied = np.flatnonzero((left > 0) & (left == most[area]))
        kept.append(tied[np.unique(area[tied], return_index=True)[1]])
        left[kept[-1]] = 0
    rows = np.concatenate(kept)
    return pd.DataFrame({"a": area[rows], "firm": keys[rows] // areas, "share": shares[rows], "held": held[rows]})
