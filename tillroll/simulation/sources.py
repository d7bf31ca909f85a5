"""What the office gets from others: the register, tax records, third-party sales, prices and card spending."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tillroll.methods.common import Ints, generator
from tillroll.simulation.files import day_of, numbered, pick, unit_ids
from tillroll.simulation.plan import Plan
from tillroll.simulation.trade import Trade
from tillroll.simulation.universe import LARGE_CHAIN, Universe, normal

PANEL_SUBSECTORS = ("441", "446", "448", "451", "452", "453")
STORE_SUBSECTORS = ("448", "451", "452")
THIRD_PARTY_MONTHS = 36
DAILY_INDUSTRIES = ("4451", "4481")
DAILY_YEARS = 4
FUEL = "4471"  # whose prices swing
FRAME_PIECE = 1_000_000  # rows held as text at a time


def frame(plan: Plan, universe: Universe, trade: Trade, last: int) -> Iterator[pd.DataFrame]:
    """The register from this month to `last`, in pieces, for the industries that get state estimates."""
    stores, habits = universe.stores, generator(plan.seed, "wages")  # the same in every edition of the register
    wages = (
        normal(habits, len(universe.firms), 0.3)[stores.firm]
        + normal(habits, len(stores), 0.25)
        + normal(habits, len(plan.states), 0.08)[stores.state]
        + normal(generator(plan.seed, "payroll", trade.month), len(stores), 0.15)
    )
    payroll = np.where(stores.opened <= trade.index - 6, np.rint(0.11 * trade.usual * np.exp(wages)), np.nan)
    by_state = plan.industries.by_state.to_numpy()[stores.industry]
    listed = stores[by_state & (stores.closed >= trade.index) & (stores.opened <= last)]
    earliest = int(stores.opened.min())
    months = pd.period_range(plan.months[0] + earliest, plan.months[-1]).astype(str)
    for start in range(0, len(listed), FRAME_PIECE):
        own = listed.iloc[start : start + FRAME_PIECE]
        yield pd.DataFrame(
            {
                "establishment_id": numbered("E", own.index),
                "firm_id": numbered("F", own.firm),
                "industry": pick(plan.industries.industry, own.industry),
                "area": pick(plan.states.area, own.state),
                "payroll": pd.array(payroll[own.index], dtype="Int64"),
                "valid_from": str(trade.month),
                "opened": pick(months, own.opened - earliest),
                "closed": pick(months, np.where(own.closed < len(plan.months), own.closed - earliest, -1)),
            }
        )


def tax_records(plan: Plan, universe: Universe, trade: Trade, units: Ints) -> dict[str, pd.DataFrame]:
    """Sales tax of the sampled units and of whole industries. It comes too late for the advance release."""
    when = {"month": str(trade.month), "received": day_of(trade.month + 1, 25)}
    totals = np.bincount(universe.units.industry, trade.unit_tax).astype(np.int64)
    own = {"unit_id": unit_ids(plan, universe, units), "tax": trade.unit_tax[units].astype(np.int64)}
    return {
        "inbox/tax": pd.DataFrame(own | when),
        "inbox/tax_totals": pd.DataFrame({"industry": plan.industries.industry, "tax": totals} | when),
    }


def by_state(plan: Plan, stores: pd.DataFrame, trade: Trade, level: str) -> pd.DataFrame:
    """The stores' sales by `industry` or `subsector` and by state, where there are state estimates."""
    shape = len(plan.industries), len(plan.states)
    cell = stores.industry.to_numpy(np.int32) * shape[1] + stores.state.to_numpy()
    sums = np.bincount(cell, trade.store_sales[stores.index], shape[0] * shape[1]).reshape(shape)
    listed = plan.industries.by_state.to_numpy()
    row, codes = pd.factorize(plan.industries[level][listed], sort=True)
    sales = (np.eye(len(codes))[row].T @ sums[listed]).astype(np.int64)
    code, area = np.nonzero(sales)
    cells = {"industry": codes[code], "area": pick(plan.states.area, area), "month": str(trade.month)}
    return pd.DataFrame(cells | {"sales": sales[code, area]})


class ThirdParty:
    """A data vendor that has some large chains store by store, and others only as totals by state."""

    def __init__(self, plan: Plan, universe: Universe):
        firms, stores = universe.firms, universe.stores
        subsector = plan.industries.subsector.where(plan.industries.by_state)
        large, luck = firms.stores >= LARGE_CHAIN, generator(plan.seed, "vendor").random(len(firms))
        in_panel = large & subsector.isin(PANEL_SUBSECTORS).to_numpy()[firms.industry] & (luck < 0.3)
        by_store = large & subsector.isin(STORE_SUBSECTORS).to_numpy()[firms.industry] & (luck > 0.8)
        self.panel_firms = pd.DataFrame({"firm_id": numbered("F", firms.index[in_panel])})
        self.firms = firms.index[in_panel | by_store]
        self._plan, self._panel = plan, stores[in_panel.to_numpy()[stores.firm]]
        self._stores = stores[by_store.to_numpy()[stores.firm] & plan.industries.by_state.to_numpy()[stores.industry]]

    def deliver(self, trade: Trade) -> dict[str, pd.DataFrame]:
        if trade.index < len(self._plan.months) - THIRD_PARTY_MONTHS:
            return {}
        random, received = generator(self._plan.seed, "vendor", trade.month), day_of(trade.month + 1, 20)
        trading = self._stores.index[(self._stores.opened <= trade.index) & (self._stores.closed >= trade.index)]
        seen = trading[random.random(len(trading)) < 0.98]
        sales = np.rint(trade.store_sales[seen] * np.exp(random.normal(0, 0.01, len(seen)))).astype(np.int64)
        stores = pd.DataFrame({"establishment_id": numbered("E", seen), "month": str(trade.month), "sales": sales})
        return {
            "inbox/store_sales": stores.assign(received=received),
            "inbox/panel_sales": by_state(self._plan, self._panel, trade, "subsector").assign(received=received),
        }


def prices(plan: Plan, months: pd.PeriodIndex) -> Iterator[pd.DataFrame]:
    """Each industry's price index, out in time for the advance release: inflation, its own drift, and sales seasons."""
    inflation = generator(plan.seed, "inflation").normal(0.002, 0.0015, len(months))
    when = {"month": months.astype(str), "received": [day_of(month + 1, 10) for month in months]}
    for code in plan.industries.industry:
        random = generator(plan.seed, "prices", code)
        own = random.normal(random.normal(0, 0.001), 0.02 if code == FUEL else 0.003, len(months))
        logs = (inflation + own).cumsum() - random.uniform(0, 0.015) * months.month.isin([1, 7])
        yield pd.DataFrame({"industry": code, "price": np.round(100 * np.exp(logs), 2)} | when)


def daily_series(plan: Plan, demand: pd.DataFrame, truth: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """About a twentieth of an industry's true sales, day by day, three days late. `truth` is months by industries."""
    days = demand.loc[str(plan.months[-12 * DAILY_YEARS]) : str(plan.months[-1])]
    months = days.index.to_period("M")
    for code in DAILY_INDUSTRIES:
        share = days[code] / days[code].groupby(months).transform("sum")
        noise = np.exp(generator(plan.seed, "daily", code).normal(0, 0.025, len(days)))
        sales = np.rint(0.05 * truth[code].loc[months].to_numpy() * share.to_numpy() * noise).astype(np.int64)
        received = (days.index + pd.Timedelta(days=3)).date
        yield pd.DataFrame({"series": code, "date": days.index.date, "sales": sales, "received": received})
