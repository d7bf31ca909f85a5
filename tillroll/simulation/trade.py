"""What every store sells, month after month."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.methods.common import Floats, Ints, generator
from tillroll.simulation.plan import Plan
from tillroll.simulation.universe import Universe, normal, state_distances

WINDFALL_RATE = 1 / 1500  # of single stores in a month: the true influential values
IDLE_RATE = 1 / 300  # of single stores in a month: the true zeros
TAX_RATE = 0.05


@dataclass(frozen=True)
class Trade:
    """One month. `usual` is each store's yearly sales at its present strength, whether or not it is open."""

    index: int
    month: pd.Period
    usual: NDArray[np.float32]
    store_sales: NDArray[np.float32]
    unit_sales: Floats
    unit_tax: Floats
    windfall_units: Ints


class Drift:
    """Effects, in logs, that keep `memory` of themselves from month to month and a steady `spread`."""

    def __init__(self, random: np.random.Generator, shape: int | tuple[int, ...], spread: float, memory: float):
        self._random, self._memory, self._step = random, memory, spread * (1 - memory**2) ** 0.5
        self._values = normal(random, shape, spread)

    def advance(self) -> NDArray[np.float32]:
        self._values = self._memory * self._values + normal(self._random, self._values.shape, self._step)
        return self._values


def trade_by_month(plan: Plan, universe: Universe, monthly_demand: pd.DataFrame) -> Iterator[Trade]:
    random, stores, firms = generator(plan.seed, "trade"), universe.stores, len(universe.firms)
    firm, unit, opened, closed = (stores[name].to_numpy() for name in ("firm", "unit", "opened", "closed"))
    cell = stores.industry.to_numpy(np.int32) * len(plan.states) + stores.state.to_numpy()
    calm = universe.firms.stores.to_numpy(np.float32) ** -0.2  # large firms move less
    singles = np.flatnonzero(universe.firms.stores.to_numpy()[firm] == 1)
    firm_drift, store_drift = Drift(random, firms, 0.25, 0.99), Drift(random, len(stores), 0.12, 0.97)
    swing, peak = normal(random, firms, 0.1), random.uniform(0, 2 * np.pi, firms).astype(np.float32)
    december = normal(random, firms, 0.12)
    taxable = TAX_RATE * np.exp(normal(random, len(universe.units), 0.3))

    for index, (month, local) in enumerate(zip(plan.months, _state_effects(plan), strict=True)):
        usual = stores.sales.to_numpy() * np.exp((calm * firm_drift.advance())[firm] + store_drift.advance())
        own = swing * np.cos(peak + month.month * np.pi / 6) + december * (month.month == 12)
        own += normal(random, firms, 0.06)
        demand = (monthly_demand.loc[month].to_numpy()[:, None] * np.exp(local)).astype(np.float32).ravel()
        sales = usual * demand[cell] * np.exp((calm * own)[firm] + normal(random, len(stores), 0.05))
        sales *= (opened <= index) & (index <= closed)
        lucky, idle = (
            random.choice(singles, random.binomial(len(singles), rate), replace=False)
            for rate in (WINDFALL_RATE, IDLE_RATE)
        )
        sales[lucky] *= random.uniform(3, 15, len(lucky))
        sales[idle] = 0
        sales = np.rint(sales)
        unit_sales = np.bincount(unit, sales, len(universe.units)).astype(float)
        tax = np.rint(unit_sales * taxable * np.exp(normal(random, len(taxable), 0.12)))
        yield Trade(index, month, usual, sales, unit_sales, tax, unit[lucky])


def _state_effects(plan: Plan) -> Iterator[Floats]:
    """Industries by states, in logs: regional cycles, local drift, climate, and now and then a storm that fades."""
    random, shape = generator(plan.seed, "states"), (len(plan.industries), len(plan.states))
    nearness = np.exp(-state_distances(plan))
    nearness /= np.linalg.norm(nearness, axis=1, keepdims=True)
    regional, own = Drift(random, shape[1], 0.04, 0.97), Drift(random, shape[1], 0.02, 0.9)
    local, exposure = Drift(random, shape, 0.025, 0.9), random.uniform(0.5, 1.5, (shape[0], 1))
    storm = np.zeros(shape[1])
    for month in plan.months:
        storm = 0.5 * storm - (random.random(shape[1]) < 0.005) * random.uniform(0.05, 0.2, shape[1])
        climate = 0.04 * plan.states.warmth.to_numpy() * np.cos((month.month - 1) * np.pi / 6)
        yield exposure * (nearness @ regional.advance() + own.advance() + storm + climate) + local.advance()
