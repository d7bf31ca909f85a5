"""What `best` gives the store model in place of payroll: each store's size, with the noise in payroll taken out.

All that is pooled over industries here comes from the register, from third parties, and from returns as they arrived a
year ago. No edited value enters it, so an override refits its own industry alone.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, Ints, group_means, group_sums, sums_by

HALF_LIFE = 12  # months, of an edition's weight in a store's payroll
CHAIN = 4  # stores that make a unit a group of its own
USUAL_NOISE, NOISE_SD = 0.3**2, 0.05  # the prior of the variance of log payroll about log size
WILD = 3  # a store whose log payroll and log sales are this far out of line says nothing of that variance
SPREAD_STORES = 3  # the stores that the mean variance within groups counts for in a group's own
USUAL_PERSISTENCE, PRIOR_PAIRS = 0.7, 10  # the prior of a correlation over a year, and the pairs that it counts for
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
    others = -1 - 2 * stores.d.to_numpy() - (stores.reporter.to_numpy() >= 0)
    return pd.factorize(np.where(np.bincount(unit)[unit] >= CHAIN, unit, others))[0]


def payroll_noise(payroll: Floats, sales: Floats, group: Ints, prior: float = USUAL_NOISE) -> float:
    """The variance of log payroll about log size, from stores whose log payroll and log sales are both given.

    Sales are proportional to size, so the noise is what payroll varies by in a group and sales do not. The estimate
    and the prior are weighted by their precisions.
    """
    excess = payroll - sales
    usable = np.abs(excess - pd.Series(excess).groupby(group).transform("median").to_numpy()) < WILD
    group, groups = pd.factorize(group[usable])
    x, excess = (own[usable] - group_means(group, own[usable]) for own in (payroll, excess))
    freedom = len(x) - len(groups)
    if freedom < SHAPED:
        return prior
    variance = (x * excess).var() / freedom
    return max(prior + (x @ excess / freedom - prior) * NOISE_SD**2 / (NOISE_SD**2 + variance), 0)


def area_sizes(industries: Sequence[pd.DataFrame], areas: int) -> Floats:
    """How much more payroll, in logs, the stores of each area have than their peers elsewhere.

    An area's mean is drawn towards 0 by as much as chance explains the differences between areas.
    """
    sums, counts, squares = *np.zeros((2, areas)), 0.0
    for stores in industries:
        x = stores.log_payroll.to_numpy(float)
        apart = np.clip(x - group_means(stores.group.to_numpy(), x), -1, 1)
        sums += sums_by(stores.a, apart, areas)
        counts += np.bincount(stores.a, np.isfinite(apart), areas)
        squares += np.nansum(apart**2)
    explained, listed = (sums**2 / np.maximum(counts, 1)).sum(), np.count_nonzero(counts)
    within = (squares - explained) / max(counts.sum() - listed, 1)
    between = max(explained - listed * within, 0) / max(counts.sum(), 1)
    return between * sums / np.maximum(between * counts + within, 1e-300)


def denoised(x: Floats, group: Ints, noise: Floats) -> Floats:
    """The expected log size given log payroll, by Tweedie's formula: x plus the noise times the slope of log density.

    The density is that of the store's group: normal in a small group, and a kernel estimate with the same variance in
    a large one, where a chain may have two kinds of store. NaN stays NaN. `noise` is that of each group.
    """
    known, apart = np.isfinite(x), x - group_means(group, x)
    count = np.bincount(group, known)
    squares = sums_by(group, apart**2)
    freedom = np.maximum(count - 1, 0)
    spread = (squares + SPREAD_STORES * squares.sum() / max(freedom.sum(), 1)) / (freedom + SPREAD_STORES)
    spread = np.maximum(spread, 1.25 * noise + 1e-6)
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
    return x + noise[group] * slope


def store_sizes(stores: pd.DataFrame, chain_noise: float, lone_noise: float, by_area: Floats) -> Floats:
    """On the scale of payroll. A store without any is put halfway, in logs, between its peers and its industry."""
    group, unit, local = stores.group.to_numpy(), stores.unit.to_numpy(), by_area[stores.a]
    chains = np.bincount(group, np.bincount(unit)[unit] >= CHAIN) > 0
    logs = denoised(stores.log_payroll.to_numpy() - local, group, np.where(chains, chain_noise, lone_noise))
    overall = float(np.nanmean(logs)) if np.isfinite(logs).any() else 0.0
    industry = np.nan_to_num(group_means(stores.d.to_numpy(), logs), nan=overall)
    peers = np.log(group_means(group, np.exp(logs)))
    born = np.where(np.isnan(peers), industry, (peers + industry) / 2)
    return np.exp(np.where(np.isnan(logs), born, logs) + local)


def yearly_persistence(now: Floats, before: Floats, weight: Floats) -> float:
    """The correlation of what is estimated twelve months apart; where little shows it, nearer the usual one."""
    seen = weight > 0
    if seen.sum() < 3 or not (np.ptp(now[seen]) > 0 and np.ptp(before[seen]) > 0):
        return USUAL_PERSISTENCE
    covariance = np.cov(now[seen], before[seen], aweights=weight[seen])
    own, count = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]), seen.sum()
    return float(np.clip((count * own + PRIOR_PAIRS * USUAL_PERSISTENCE) / (count + PRIOR_PAIRS), 0, 0.95))


def area_factors(industries: Sequence[tuple[pd.DataFrame, Floats]], areas: int) -> tuple[Floats, Floats]:
    """How far each area's sales run above its stores' sizes in a month, in every industry alike; and its relative se.

    Each industry brings its stores and its panel's totals by area. Their evidence is averaged by its precision, and
    drawn towards 1 by as much as the sources disagree. One source alone moves nothing.
    """
    evidence = []
    for stores, panel in industries:
        seen, pooled = stores[stores.store_sales.notna()], stores[stores.in_panel]
        unit, sales, size = seen.unit.to_numpy(), seen.store_sales.to_numpy(), seen["size"].to_numpy(float)
        expected = size * group_sums(unit, sales) / group_sums(unit, size)
        evidence += [
            _area_evidence(sums_by(seen.a, sales, areas), seen.a.to_numpy(), expected),
            _area_evidence(panel, pooled.a.to_numpy(), pooled["size"].to_numpy(float)),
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
