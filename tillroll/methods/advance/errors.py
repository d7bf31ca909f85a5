"""The error of the advance link, as replicates."""

import numpy as np
import pandas as pd

from tillroll.methods.advance.deck import RECORD, Deck, History, ratio
from tillroll.methods.advance.links import complete
from tillroll.methods.common import Bools, Floats, sums_by

PERSISTENCE = 0.25  # the correlation of a unit's forecast errors in two months when it reports in neither
UNSETTLED = 3  # recent months, whose levels analysts may still change


def link_errors(
    deck: Deck,
    current: Floats,
    passed: Bools,
    weights: Floats,
    turnover: Floats,
    correlation: float,
    randoms: list[np.random.Generator],
) -> Floats:
    """Industries x replicates: draws of the error of the `updated` link. `weights` are the bootstrap's.

    The bootstrap gives the sampling error. To it are added the forecast errors of every unit that is not observed in
    one month or the other, the error of both surprises, and `turnover`, none of which vanishes in a census. There is a
    random stream for each industry, and a last one for what their forecasts, of the given correlation, share.
    """
    responded = np.isfinite(current)
    completed = complete(deck, current, responded[None], passed, "updated")
    link, bottom = np.nan_to_num(completed.links()[0], nan=1), completed.sums()[1][0]
    residual = completed.top[0] - link[deck.industry] * completed.bottom[0]
    sampling = deck.membership.T @ (residual[:, None] * (weights - deck.weight[:, None]))

    # A unit seen in neither month errs alike in both, and most of that cancels in the change.
    unseen, unseen_before = (
        deck.weight - np.where(seen, deck.full_weight, 0) for seen in (responded, deck.previous_variance == 0)
    )
    variance = deck.variance * (unseen + unseen_before - 2 * PERSISTENCE * np.minimum(unseen, unseen_before))
    surprise_variance = deck.surprise(current, (responded & passed)[None])[1][0]
    of_surprise = surprise_variance * ((unseen * deck.expected) @ deck.membership) ** 2
    variance = variance @ deck.membership + of_surprise + turnover * bottom**2
    variance += deck.previous_surprise_variance * ((unseen_before * deck.previous_expected) @ deck.membership) ** 2
    # A surprise is drawn towards none, and so keeps this share of the error of the industry's forecast.
    shared = correlation * of_surprise * surprise_variance / deck.industry_variance
    *own, common = (random.standard_normal(weights.shape[1]) for random in randoms)
    noise = np.sqrt(variance - shared)[:, None] * own + np.sqrt(shared)[:, None] * common
    return np.nan_to_num(ratio(sampling + noise, bottom[:, None]))


def turnover_variance(history: History) -> Floats:
    """By industry, the relative variance that births and deaths unknown to the advance have given a monthly change.

    Units open and close independently, so it is the population's sum of their squared shares, averaged over the months
    of record. A month in which another sample takes over has none that can be told from the change of sample.
    """
    span = slice(-RECORD - 2, -1)
    squares = history.weight[:, span] * ratio(history.values[:, span], history.levels[history.industry, span]) ** 2
    now, before = squares[:, 1:], squares[:, :-1]
    turned = np.where(np.isnan(now) == np.isnan(before), 0, np.fmax(now, before))
    if history.unforeseen is not None:
        turned *= history.unforeseen[:, span][:, 1:]
    usable = (history.sample[span][1:] == history.sample[span][:-1]) & (history.sample[span][1:] >= 0)
    return sums_by(history.industry, turned @ usable, len(history.models)) / max(usable.sum(), 1)


def forecast_correlation(history: History) -> float:
    """The mean correlation of two industries' forecast errors, as from the weather or a calendar that both misjudge.

    It is taken from settled months and rounded, so that an override in one industry leaves the others' errors alone.
    """
    errors = history.forecast_errors(len(history.months) - 1 - UNSETTLED)
    pairs = pd.DataFrame(errors.T).corr(min_periods=RECORD // 4).to_numpy()[np.triu_indices(len(errors), 1)]
    return max(round(float(np.nanmean(pairs)), 1), 0.0) if np.isfinite(pairs).any() else 0.0
