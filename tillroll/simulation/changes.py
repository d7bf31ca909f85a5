"""Takeovers and changes of industry. They alter who reports a store's sales and where they count, not the sales."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from tillroll.methods.common import generator
from tillroll.simulation.files import unit_ids
from tillroll.simulation.plan import Plan
from tillroll.simulation.trade import Trade
from tillroll.simulation.universe import Universe

MERGER_RATE, MOVE_RATE = 1 / 4800, 1 / 9600  # in a month, for each firm in the sample
UNDECLARED = 4  # one merger in this many is never told to the office


class Changes:
    """Holds the `universe` as it stands. Only certainty firms change, so that every weight stays exact.

    The `untouched` firms are left alone.
    """

    def __init__(self, plan: Plan, universe: Universe, untouched: Collection[int]):
        self.universe, self._plan, self._mergers = universe, plan, list[tuple[int, int, int]]()
        self._owner = np.arange(len(universe.units))
        firms = universe.firms
        self._may_change = (firms.opened <= 0) & (firms.closed >= len(plan.months)) & ~firms.index.isin(untouched)
        self._may_change &= np.bincount(universe.units.firm) == 1

    def happen(self, trade: Trade, sample: pd.DataFrame) -> pd.DataFrame:
        """The sample after this month's changes. There are none in a sample's first month, or while two overlap."""
        random, firms = generator(self._plan.seed, "changes", trade.month), self._plan.size.firms * self._plan.scale
        mergers, moves = random.poisson(firms * MERGER_RATE), random.poisson(firms * MOVE_RATE)
        samples = sum(first <= trade.index <= last for first, last in self._plan.sample_spans.values())
        if samples > 1 or not mergers + moves:
            return sample
        live = sample[sample["last"] >= trade.index]
        certain = live[(live.weight == 1) & (live["first"] < trade.index) & self._may_change.to_numpy()[live.firm]]
        certain = certain.assign(size=trade.unit_sales[certain.unit]).sort_values("size", kind="stable")
        smaller = certain[certain.groupby("industry")["size"].rank(method="first", pct=True) <= 0.75]
        for number, row in enumerate(random.permutation(smaller.index)[: mergers + moves]):
            own, free = certain.loc[row], certain[self._may_change.to_numpy()[certain.firm]]
            buyers = free[(free.industry == own.industry) & (free["size"] > own["size"])]
            if row not in free.index or buyers.empty:
                continue
            later = sample.loc[[row]].assign(first=trade.index)
            sample.loc[row, "last"], self._may_change[own.firm] = trade.index - 1, False
            if number < mergers:
                self._merge(own, buyers.iloc[random.integers(len(buyers))], trade.index)
            else:
                sample = pd.concat([sample, later.assign(industry=self._move(own))], ignore_index=True)
        return sample

    def _merge(self, bought: pd.Series, buyer: pd.Series, month: int) -> None:
        self._may_change[buyer.firm], self._owner[bought.unit] = False, buyer.unit
        self._mergers.append((bought.unit, buyer.unit, month))
        self._amend(bought, stores={"firm": buyer.firm, "unit": buyer.unit}, itself={"closed": month - 1})

    def _move(self, unit: pd.Series) -> int:
        """To the next industry in the list, or from the last to the one before."""
        industry = int(unit.industry + 1 if unit.industry + 1 < len(self._plan.industries) else unit.industry - 1)
        self._amend(unit, stores={"industry": industry}, itself={"industry": industry})
        return industry

    def _amend(self, unit: pd.Series, stores: dict[str, int], itself: dict[str, int]) -> None:
        def amended(table: pd.DataFrame, rows: np.ndarray, values: dict[str, int]) -> pd.DataFrame:
            return table.assign(**{name: table[name].mask(rows, int(value)) for name, value in values.items()})

        old = self.universe
        self.universe = Universe(
            amended(old.stores, old.stores.unit.to_numpy() == unit.unit, stores),
            amended(old.units, old.units.index == unit.unit, itself),
            amended(old.firms, old.firms.index == unit.firm, itself),
        )

    def booked(self, trade: Trade) -> Trade:
        """The month's trade, with each unit's sales and tax in the books of its present owner."""
        sales, tax = (
            np.bincount(self._owner, own, len(own)).astype(float) for own in (trade.unit_sales, trade.unit_tax)
        )
        return replace(trade, unit_sales=sales, unit_tax=tax, windfall_units=self._owner[trade.windfall_units])

    def successions(self) -> pd.DataFrame:
        """Every merger so far, and whether it was `declared`."""
        bought, buyer, month = np.array(self._mergers, dtype=int).reshape(-1, 3).T
        columns = {
            "unit_id": unit_ids(self._plan, self.universe, bought),
            "successor_id": unit_ids(self._plan, self.universe, buyer),
            "month": self._plan.months.astype(str)[month],
            "declared": np.arange(1, len(month) + 1) % UNDECLARED > 0,
        }
        return pd.DataFrame(columns)
