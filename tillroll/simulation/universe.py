"""Every firm and store that ever exists in the simulated country."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from tillroll.methods.common import Ints, generator
from tillroll.simulation.plan import Plan

CHAIN_TURNOVER, SINGLE_TURNOVER = 0.0025, 0.006  # the share of stores that open, and that close, in a month
LARGE_CHAIN = 10  # stores


@dataclass(frozen=True)
class Universe:
    """Each table is known by its row numbers. `opened` and `closed` count months from the survey's start.

    stores: firm, unit, industry, state, opened, closed, sales (a usual year's). units: firm, industry, opened, closed,
    and the industry that it is `named` after, which never changes.
    firms: industry (the main one), stores, opened, closed.
    """

    stores: pd.DataFrame
    units: pd.DataFrame
    firms: pd.DataFrame


def normal(random: np.random.Generator, shape: int | tuple[int, ...], spread: float = 1.0) -> NDArray[np.float32]:
    """Normal draws in single precision, which halves the memory of ten million stores."""
    return random.standard_normal(shape, dtype=np.float32) * np.float32(spread)


def make_universe(plan: Plan) -> Universe:
    random, months, count = generator(plan.seed, "universe"), len(plan.months), len(plan.industries)
    share = plan.size.store_share * plan.scale
    sizes = [
        _firm_sizes(row.stores_thousands * 1000 * share, row.chain_share, months)
        for row in plan.industries.itertuples()
    ]
    firms = pd.DataFrame({"industry": np.repeat(np.arange(count, dtype=np.int16), list(map(len, sizes)))})
    firms["stores"] = np.concatenate(sizes)
    firm = np.repeat(np.arange(len(firms), dtype=np.int32), firms.stores)
    chain = (firms.stores > 1).to_numpy()[firm]

    diversified = (firms.stores >= LARGE_CHAIN).to_numpy() & (random.random(len(firms)) < 0.2)
    sideline = diversified[firm] & (random.random(len(firm)) < 0.1)
    industry = ((firms.industry.to_numpy()[firm] + sideline) % count).astype(np.int16)
    state = _place(plan, random, firms.stores.to_numpy(), firm)

    turnover = np.where(chain, CHAIN_TURNOVER, SINGLE_TURNOVER)
    born = random.random(len(firm)) < turnover * months / (1 + turnover * months)
    opened = np.where(born, random.integers(1, months, len(firm)), -random.integers(1, 120, len(firm))).astype(np.int16)
    closed = np.minimum(np.maximum(opened, 0) + random.geometric(turnover), months).astype(np.int16)

    sales = np.exp(
        normal(random, len(firms))[firm] * np.where(chain, 0.55, 0.9).astype(np.float32)
        + normal(random, len(firm), 0.4)
        + 0.15 * np.log(firms.stores.to_numpy(np.float32))[firm]
        + normal(random, (count, len(plan.states)), 0.1)[industry, state]
    )
    wanted = plan.industries.sales_billions.to_numpy() * 1e9 * share
    sales *= (wanted / np.bincount(industry, sales * ~born, count)).astype(np.float32)[industry]

    unit, keys = pd.factorize(firm.astype(np.int64) * count + industry, sort=True)
    columns = {"firm": firm, "unit": unit.astype(np.int32), "industry": industry, "state": state}
    stores = pd.DataFrame(columns | {"opened": opened, "closed": closed, "sales": sales})
    units = pd.DataFrame({"firm": (keys // count).astype(np.int32), "industry": (keys % count).astype(np.int16)})
    units["named"] = units.industry
    life = {"opened": "min", "closed": "max"}
    return Universe(stores, units.join(stores.groupby("unit").agg(life)), firms.join(stores.groupby("firm").agg(life)))


def _firm_sizes(stores: float, chain_share: float, months: int) -> Ints:
    """Stores per firm, later births included. Chains follow Zipf's law, down to two stores."""
    in_chains = max(stores * chain_share * (1 + CHAIN_TURNOVER * months), 20)
    weights = 1 / np.arange(2, in_chains)
    chains = np.count_nonzero(in_chains * weights / weights.cumsum() >= 2)
    sizes = np.rint(in_chains * weights[:chains] / weights[:chains].sum()).astype(np.int64)
    singles = max(round(stores * (1 - chain_share) * (1 + SINGLE_TURNOVER * months)), 20)
    return np.concatenate([sizes, np.ones(singles, np.int64)])


def state_distances(plan: Plan) -> NDArray[np.float64]:
    """How many borders lie between each two states. An island is five from everywhere."""
    areas = pd.Index(plan.states.area)
    borders = np.zeros((len(areas), len(areas)))
    borders[areas.get_indexer(plan.adjacency.a), areas.get_indexer(plan.adjacency.b)] = 1
    return np.nan_to_num(shortest_path(borders, directed=False), posinf=5)


def _place(plan: Plan, random: np.random.Generator, sizes: Ints, firm: NDArray[np.int32]) -> NDArray[np.int8]:
    """Each store's state. A chain spreads unevenly from its home, and the further the larger it is."""
    population = plan.states.population_millions.to_numpy()
    home = random.choice(len(population), len(sizes), p=population / population.sum())
    chains = np.flatnonzero(sizes > 1)
    reach = 0.15 * np.sqrt(sizes[chains, None])
    pull = population * np.exp(-state_distances(plan)[home[chains]] / reach)
    pull *= random.gamma(3, size=pull.shape)
    # With each chain's shares summing to 1, one running sum lets a single search place every store.
    edges = (pull / pull.sum(axis=1, keepdims=True)).cumsum()
    state, in_chain = home[firm].astype(np.int8), sizes[firm] > 1
    draws = np.searchsorted(chains, firm[in_chain]) + random.random(in_chain.sum())
    state[in_chain] = np.searchsorted(edges, draws) % len(population)
    return state
