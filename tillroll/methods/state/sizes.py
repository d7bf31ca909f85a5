"""What `best` gives the store model in place of payroll: each store's size, with the noise in payroll taken out.

All that is pooled over industries here comes from the register and from third parties. No return enters it, so a change
to one industry's returns refits that industry alone.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, Ints, group_means, group_sums, sums_by

HALF_LIFE = 12  # months, of an edition's weight in a store's payroll
CHAIN = 4  # stores that make a unit a group of its own
USUAL_NOISE, NOISE_STORES = 0.3**2, 50  # the variance of log payroll about log size, and the stores that it counts for
USUAL_SPREAD, SPREAD_STORES = 0.7**2, 3  # likewise, that of log payroll within a group
AREA_STORES = 15  # an area's own mean size is half trusted at this many stores
SHAPED = 20  # stores from which a group's own distribution is used, and not the normal
GRID = np.linspace(-4, 4, 65)  # of log payroll about a group's mean


def mean_log_payroll(payroll: Floats, age: Floats, store: Ints, industry: Ints) -> Floats:
    """For each row of a register, its store's mean over editions of `age` months, at the wages of the newest."""
    logs = np.log(np.where(payroll > 0, payroll, np.nan))
    usual = group_means(pd.factorize(age * (industry.max(initial=0) + 1) + industry)[0], logs)
    logs += np.nan_to_num(group_means(industry, np.where(age == 0, logs, np.nan)) - usual)
    weight = np.isfinite(logs) * 0.5 ** (np.abs(age) / HALF_LIFE)
    mass = group_sums(store, weight)
    return group_sums(store, weight * logs) / np.where(mass > 0, mass, np.nan)


def peer_groups(stores: pd.DataFrame) -> Ints:
    """A chain's stores are one another's peers. The others are grouped by industry and by whether they are sampled."""
    unit = stores.unit.to_numpy()
    others = -1 - 2 * stores.d.to_numpy() - stores.value.notna().to_numpy()
    return pd.factorize(np.where(np.bincount(unit)[unit] >= CHAIN, unit, others))[0]


def payroll_noise(industries: Sequence[pd.DataFrame]) -> float:
    """Sales are proportional to size, so the noise is what log payroll varies by in a chain and log sales do not."""
    excess, freedom = NOISE_STORES * USUAL_NOISE, NOISE_STORES
    for stores in industries:
        seen = stores[(stores.store_sales > 0) & stores.log_payroll.notna()]
        unit, units = pd.factorize(seen.unit)
        x, y = (own - group_means(unit, own) for own in (seen.log_payroll.to_numpy(), np.log(seen.store_sales.values)))
        excess, freedom = excess + x @ (x - y), freedom + len(seen) - len(units)
    return float(np.clip(excess / freedom, 0, USUAL_SPREAD))


def area_sizes(industries: Sequence[pd.DataFrame], areas: int) -> Floats:
    """How much more payroll, in logs, the stores of each area have than their peers elsewhere."""
    sums, counts = np.zeros((2, areas))
    for stores in industries:
        x = stores.log_payroll.to_numpy()
        apart = np.clip(x - group_means(stores.group.to_numpy(), x), -1, 1)
        sums += sums_by(stores.a, apart, areas)
        counts += np.bincount(stores.a, np.isfinite(apart), areas)
    return sums / (counts + AREA_STORES)


def denoised(x: Floats, group: Ints, noise: float) -> Floats:
    """The expected log size given log payroll, by Tweedie's formula: x plus the noise times the slope of log density.

    The density is that of the store's group: normal in a small group, and a kernel estimate with the same variance in
    a large one, where a chain may have two kinds of store. NaN stays NaN.
    """
    known, apart = np.isfinite(x), x - group_means(group, x)
    count = np.bincount(group, known)
    squares = sums_by(group, apart**2)
    spread = (squares + SPREAD_STORES * USUAL_SPREAD) / (np.maximum(count, 1) - 1 + SPREAD_STORES)
    spread = np.maximum(spread, 1.25 * noise)
    slope, large = -apart / spread[group], count >= SHAPED

    shaped = known & large[group]
    row, step = (large.cumsum() - 1)[group[shaped]], GRID[1] - GRID[0]
    place = (np.clip(apart[shaped], GRID[0], GRID[-1] - 1e-9) - GRID[0]) / step
    counts = np.bincount(row * len(GRID) + np.rint(place).astype(int), minlength=large.sum() * len(GRID))
    width = np.clip(spread * np.maximum(count, 1) ** -0.4, noise + step**2, spread + step**2)[large, None, None]
    away = np.sqrt(np.maximum(1 - width / spread[large, None, None], 0)) * GRID - GRID[:, None]
    density = counts.reshape(-1, 1, len(GRID)) * np.exp(-(away**2) / (2 * width))
    slopes = (density * away / width).sum(axis=2) / (density.sum(axis=2) + 1e-300)
    left = place.astype(int)
    slope[shaped] = slopes[row, left] + (place - left) * (slopes[row, left + 1] - slopes[row, left])
    return x + noise * slope


def store_sizes(stores: pd.DataFrame, noise: float, by_area: Floats) -> Floats:
    """On the scale of payroll. A store without any is put halfway, in logs, between its peers and its industry."""
    group, local = stores.group.to_numpy(), by_area[stores.a]
    logs = denoised(stores.log_payroll.to_numpy() - local, group, noise)
    overall = float(np.nanmean(logs)) if np.isfinite(logs).any() else 0.0
    industry = np.nan_to_num(group_means(stores.d.to_numpy(), logs), nan=overall)
    peers = np.log(group_means(group, np.exp(logs)))
    born = np.where(np.isnan(peers), industry, (peers + industry) / 2)
    return np.exp(np.where(np.isnan(logs), born, logs) + local)


def area_factors(industries: Sequence[tuple[pd.DataFrame, Floats]], areas: int) -> tuple[Floats, Floats]:
    """How far each area's sales run above its stores' sizes in a month, in every industry alike; and its relative se.

    Each industry brings its stores and its panel's totals by area. Their evidence is averaged by its precision, and
    drawn towards 1 by as much as the sources disagree. One source alone moves nothing.
    """
    evidence = []
    for stores, panel in industries:
        seen, pooled = stores[stores.store_sales.notna()], stores[stores.in_panel]
        unit, sales, size = seen.unit.to_numpy(), seen.store_sales.to_numpy(), seen["size"].to_numpy()
        expected = size * group_sums(unit, sales) / group_sums(unit, size)
        evidence += [
            _area_evidence(sums_by(seen.a, sales, areas), seen.a.to_numpy(), expected),
            _area_evidence(panel, pooled.a.to_numpy(), pooled["size"].to_numpy()),
        ]
    excess, count = np.array(evidence).transpose(1, 0, 2)
    heard = np.maximum(np.count_nonzero(count, axis=1), 1)[:, None]
    scatter, usual = (count * excess**2).sum(axis=1)[:, None] / heard + 1e-12, count.sum(axis=1)[:, None] / heard

    def across_sources(terms: Floats) -> float:
        return float((terms.sum(axis=0) ** 2 - (terms**2).sum(axis=0)).sum() / 2)

    # The variance of what is real is the covariance between sources, less twice what chance would give.
    weight = np.sqrt(count / scatter)
    beyond_chance = across_sources(weight * excess) - 2 * np.sqrt(max(across_sources((weight * excess) ** 2), 0))
    if beyond_chance <= 1e-6:
        return np.ones(areas), np.zeros(areas)
    real = beyond_chance / across_sources(weight)
    precision = count / np.maximum(scatter - real * usual, scatter / 10)
    variance = 1 / (precision.sum(axis=0) + 1 / real)
    return np.exp((precision * excess).sum(axis=0) * variance), np.sqrt(variance)


def _area_evidence(sales: Floats, area: Ints, expected: Floats) -> Floats:
    """By area, the log of sales over what is expected, about its mean; and the effective number of stores behind it."""
    sums, squares = (np.bincount(area, expected**power, len(sales)) for power in (1, 2))
    usable = (sales > 0) & (sums > 0)
    excess, weight = np.zeros((2, len(sales)))
    if usable.sum() > 1:
        weight[usable], logs = sums[usable] ** 2 / squares[usable], np.log(sales[usable] / sums[usable])
        excess[usable] = logs - np.average(logs, weights=weight[usable])
    return np.array([excess, weight])
