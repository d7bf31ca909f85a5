"""Draws a stratified sample of firms, with its advance subsample, its quarterly births and its rotation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, Ints, generator
from tillroll.simulation.plan import Plan
from tillroll.simulation.trade import Trade
from tillroll.simulation.universe import Universe, normal

Stratum = tuple[str, Ints, int]  # its name, its firms and how many of them to draw
LARGE_BIRTH = 0.5  # of the size that makes an older firm certain
ROTATION = 0.05  # the share of a stratum's sample that is replaced each quarter, certain firms and births apart


def draw_sample(plan: Plan, universe: Universe, trade: Trade, name: str) -> pd.DataFrame:
    """A row for each spell: sample_id, unit, firm, industry, stratum, stratum_size, the weights, first and last."""
    random, (first, last) = generator(plan.seed, "sample", name), plan.sample_spans[name]
    firms, stores = universe.firms, universe.stores
    trading = ((stores.closed >= first) & (stores.opened <= first)) | (firms.opened.to_numpy()[stores.firm] > first)
    # The office knows a firm's size only roughly.
    size = np.bincount(stores.firm, trade.usual * trading, len(firms)).astype(np.float64)
    size *= np.exp(normal(random, len(firms), 0.25))
    strata = list(_strata(plan, firms[(firms.closed >= first) & (firms.opened <= last)], size, first))

    parts = []
    for (stratum, members, count), early in zip(strata, _advance_counts(plan, strata), strict=True):
        quarters = 0 if "births" in stratum else (last - first - 2) // 3
        firm, enters, leaves = _turns(random, members, count, quarters)
        advance = np.where(random.permutation(count) < early, len(members) / early, np.nan)
        spells = {
            "firm": firm,
            "first": first + 3 * enters,
            "last": np.where(leaves > quarters, last, first + 3 * leaves - 1),
            "advance_weight": np.resize(advance, len(firm)),
        }
        design = {"stratum": stratum, "stratum_size": len(members), "weight": len(members) / count}
        parts.append(spells | {name: np.full(len(firm), value) for name, value in design.items()})
    chosen = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    rows = chosen.merge(universe.units[universe.units.firm.isin(chosen.firm)].reset_index(names="unit"), on="firm")
    starts, ends = np.maximum(firms.opened.to_numpy()[rows.firm], rows["first"]), np.minimum(rows.closed, rows["last"])
    return rows.assign(sample_id=name, first=starts, last=ends)[starts <= ends]


def _turns(random: np.random.Generator, members: Ints, count: int, quarters: int) -> tuple[Ints, Ints, Ints]:
    """Each firm that is drawn, with the quarter in which it enters and that in which it leaves.

    The sample is a window that slides along the members in random order, so it is always a simple random sample.
    A firm takes the place of the one `count` before it.
    """
    passed = np.minimum(count * ROTATION * np.arange(quarters + 1) + random.random(), len(members) - count).astype(int)
    place = np.arange(count + passed[-1])
    enters, leaves = (np.searchsorted(edge, place, side="right") for edge in (passed + count, passed))
    return random.choice(members, len(place), replace=False), enters, leaves


def _advance_counts(plan: Plan, strata: list[Stratum]) -> Ints:
    """Every certain firm, and the one share of each other stratum (two firms at least) that gives the planned size."""
    sizes, drawn = np.array([(len(members), count) for _, members, count in strata]).T
    shares = np.linspace(0.1, 1, 181)[:, None]
    options = np.where(drawn == sizes, drawn, np.maximum(2, np.rint(shares * drawn))).astype(np.int64)
    wanted = drawn.sum() * plan.size.advance_firms / plan.size.firms
    return options[np.abs(options.sum(axis=1) - wanted).argmin()]


def _strata(plan: Plan, firms: pd.DataFrame, size: Floats, first: int) -> Iterator[Stratum]:
    allocation = plan.industries.sales_billions.to_numpy() ** 0.4
    allocation *= plan.size.firms * plan.scale / allocation.sum()
    quarters = plan.months.asfreq("Q").astype(str).to_numpy(str)
    for industry, own in firms.groupby("industry"):
        code, wanted = plan.industries.industry[industry], max(round(allocation[industry]), 8)
        existing = own.index[own.opened <= first].to_numpy()
        ranked = existing[np.argsort(-size[existing], kind="stable")]
        # Certain is a firm that a draw in proportion to size would take more likely than not.
        chance = size[ranked] * (wanted - np.arange(len(ranked))) / np.maximum(size[ranked][::-1].cumsum()[::-1], 1)
        certain = min(max(int(np.cumprod(chance > 0.5).sum()), 1), wanted // 2)
        yield f"{code}-certain", ranked[:certain], len(ranked[:certain])

        rest, classes = ranked[certain:], int(np.clip((wanted - certain) // 8, 1, 8))
        mass = (size[rest] ** 0.8).cumsum()
        cuts = np.searchsorted(mass, mass[-1:] * np.arange(1, classes) / classes) if len(rest) else []
        for number, members in enumerate(np.split(rest, cuts), 1):
            if len(members):
                yield f"{code}-{number}", members, min(len(members), max(2, round((wanted - certain) / classes)))

        births, opened = own.index[own.opened > first].to_numpy(), own.opened[own.opened > first].to_numpy()
        large = size[births] > LARGE_BIRTH * size[ranked[certain - 1]]
        for quarter, all_taken in sorted(set(zip(quarters[opened], large, strict=True))):
            cohort = births[(quarters[opened] == quarter) & (large == all_taken)]
            count = len(cohort) if all_taken else max(2, round(len(cohort) * (wanted - certain) / max(len(rest), 1)))
            yield f"{code}-births-{quarter}{'-certain' if all_taken else ''}", cohort, min(count, len(cohort))
