"""Gives every store of a month and of its base the size that the store model regresses on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, Ints
from tillroll.methods.state.cells import Cell
from tillroll.methods.state.sizes import (
    area_factors,
    area_sizes,
    payroll_noise,
    peer_groups,
    store_sizes,
    yearly_persistence,
)

Pair = list[Cell]  # a state industry's month and, if it has one, its base


def units_of(stores: pd.DataFrame) -> Ints:
    """A number for each firm's stores in one industry."""
    return pd.factorize(stores.firm.to_numpy(np.int64) * (stores.d.max() + 1) + stores.d.to_numpy())[0]


def sized(pairs: Sequence[Pair], *, best: bool) -> list[Pair]:
    """The paper's size is payroll. Ours is the same in both months, so that the error in it cancels in their change.

    Stores come with their `log_payroll` over editions, and with their unit's return as it `arrived`.
    """
    if not best:
        return [[_with_size(cell, _payroll(cell.stores)) for cell in pair] for pair in pairs]
    areas, both = len(pairs[0][0].panel), [_in_either(pair) for pair in pairs]
    chain_noise = payroll_noise(*_stacked([_in_chains(pair[0].stores) for pair in pairs]))
    lone_noise = payroll_noise(*_stacked([_alone(pair[-1].stores) for pair in pairs]), prior=chain_noise)
    by_area = area_sizes(both, areas)
    sizes = [pd.Series(store_sizes(stores, chain_noise, lone_noise, by_area), stores.index) for stores in both]
    pairs = [[_with_size(cell, own) for cell in pair] for pair, own in zip(pairs, sizes, strict=True)]

    cells = [cell for pair in pairs for cell in pair]
    factors = {
        month: area_factors([(cell.stores, cell.known_panel) for cell in cells if cell.month == month], areas)
        for month in sorted({cell.month for cell in cells})
    }
    lasting = yearly_persistence(np.log(factors[max(factors)][0]), np.log(factors[min(factors)][0]), np.ones(areas))

    def scaled(cell: Cell) -> Cell:
        factor, se = factors[cell.month]
        stores = cell.stores.assign(size=(cell.stores["size"] * factor[cell.stores.a]).astype(np.float32))
        return replace(cell, stores=stores, factor_se=se, factor_persistence=lasting)

    return [[scaled(cell) for cell in pair] for pair in pairs]


def _with_size(cell: Cell, size: pd.Series) -> Cell:
    stores = cell.stores.drop(columns=["log_payroll", "arrived"]).assign(size=size.astype(np.float32))
    return replace(cell, stores=stores)


def _payroll(stores: pd.DataFrame) -> pd.Series:
    """A store without any counts as the median one."""
    payroll = stores.payroll.where(stores.payroll > 0)
    return payroll.fillna(payroll.groupby(stores.d).transform("median")).fillna(1.0)


def _in_either(pair: Pair) -> pd.DataFrame:
    now, base = (cell.stores[["firm", "a", "d", "log_payroll", "reporter"]] for cell in (pair[0], pair[-1]))
    stores = pd.concat([now, base[~base.index.isin(now.index)]])
    stores["unit"] = units_of(stores)
    return stores.assign(group=peer_groups(stores))


def _in_chains(stores: pd.DataFrame) -> pd.DataFrame:
    seen = stores[stores.store_sales > 0]
    return pd.DataFrame({"payroll": seen.log_payroll, "sales": seen.store_sales, "group": seen.unit})


def _alone(stores: pd.DataFrame) -> pd.DataFrame:
    seen = stores[(stores.arrived > 0) & (np.bincount(stores.unit)[stores.unit] == 1)]
    return pd.DataFrame({"payroll": seen.log_payroll, "sales": seen.arrived, "group": seen.d})


def _stacked(industries: Sequence[pd.DataFrame]) -> tuple[Floats, Floats, Ints]:
    """Log payroll, log sales, and groups numbered across the industries."""
    rows = pd.concat([own.assign(industry=number) for number, own in enumerate(industries)])
    group = rows.groupby(["industry", "group"]).ngroup().to_numpy()
    return rows.payroll.to_numpy(float), np.log(rows.sales.to_numpy(float)), group
