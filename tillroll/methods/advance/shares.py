"""Forecasts each unit's share of its industry from its own past, however short or patchy."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, sums_by

DECAYS = (0.15, 0.45, 0.7, 0.85)  # how slowly a unit's level forgets
SEASONALS = (0.0, 0.4, 0.8)  # the power of its own relative of a year before
IMPUTED = 0.02  # the weight of an imputed month beside a reported one
MEMORY = 0.93  # of past errors, each month
SHARPNESS = 8  # a forecaster with 10% more squared error than another gets half its weight
POWER = 1.5  # error variance grows with size to this power
PRIOR_MONTHS = 3.0  # the industry's error variance counts for this many of a unit's own errors


@dataclass(frozen=True)
class ShareForecasts:
    """Units x months, each made from earlier months only. NaN for a unit with no past."""

    mean: Floats
    variance: Floats


def forecast_shares(shares: Floats, reported: Bools, weight: Floats, industry: Ints) -> ShareForecasts:
    """An exponentially weighted level times a power of the unit's relative in the same month of earlier years.

    No decay or power suits both a steady chain and a store that orders now and then, so all are run, and each industry
    averages them by how well they have forecast its reporters so far.
    """
    units, months = shares.shape
    decay, power = (np.array(values)[:, None] for values in zip(*product(DECAYS, SEASONALS), strict=True))
    sums, mass = np.zeros((2, len(decay), units))
    losses = np.zeros((len(decay), industry.max(initial=0) + 1))
    relatives, years = np.zeros((2, 12, units))
    slow, slow_mass, squares, count = np.zeros((4, units))
    mean, variance = np.full((2, units, months), np.nan)
    by_industry = partial(sums_by, industry, groups=losses.shape[1])
    cells = (np.arange(len(decay))[:, None] * losses.shape[1] + industry).ravel()

    with np.errstate(invalid="ignore", divide="ignore"):
        for month in range(months):
            share, seen, season = shares[:, month], reported[:, month], month % 12
            seasonal = np.exp(power * np.nan_to_num(relatives[season] / np.maximum(years[season], 1)))
            candidates = sums / mass * seasonal
            trust = np.nan_to_num((losses.min(axis=0) / losses) ** SHARPNESS, nan=1.0)
            mean[:, month] = (candidates * (trust / trust.sum(axis=0))[:, industry]).sum(axis=0)

            size = np.fmax(slow / slow_mass, mean[:, month]) ** POWER
            prior = np.nan_to_num(by_industry(squares) / by_industry(count), nan=0.0)[industry]
            variance[:, month] = size * (squares + PRIOR_MONTHS * prior) / (count + PRIOR_MONTHS)
            scored = seen & (mean[:, month] > 0)
            scaled = (share - mean[:, month]) ** 2 / np.fmax(size, (share / 3) ** POWER)
            squares, count = MEMORY * squares + np.where(scored, scaled, 0), MEMORY * count + scored
            lost = np.where(scored, weight[:, month] * (share - candidates) ** 2, 0)
            losses = MEMORY * losses + sums_by(cells, lost.ravel(), losses.size).reshape(losses.shape)

            usable = seen & (share > 0) & (slow_mass > 2) & (slow > 0)
            relative = np.where(usable, np.clip(np.log(share * slow_mass / slow), -0.7, 0.7), 0)
            relatives[season], years[season] = 0.6 * relatives[season] + relative, 0.6 * years[season] + usable
            credit, share = np.where(seen, 1, IMPUTED * np.isfinite(share)), np.nan_to_num(share)
            sums, mass = decay * sums + credit * share / seasonal, decay * mass + credit
            slow, slow_mass = 0.85 * slow + credit * share, 0.85 * slow_mass + credit
    return ShareForecasts(mean, variance)
