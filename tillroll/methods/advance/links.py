"""The link relative under each policy of imputation, for many patterns of response at once."""

from dataclasses import dataclass

import numpy as np

from tillroll.methods.advance.deck import Deck, fences, ratio
from tillroll.methods.common import Bools, Floats
from tillroll.methods.design import CERTAIN

POLICIES = ("none", "certainty", "all", "updated")
PERSISTENCE = 0.25  # the correlation of a unit's forecast errors in two months when it reports in neither


@dataclass(frozen=True)
class Completed:
    """Draws x units: what each unit adds to the top and bottom of the link, unweighted; zero if it is left out."""

    deck: Deck
    top: Floats
    bottom: Floats
    imputed: Bools

    def sums(self) -> tuple[Floats, Floats]:
        """Draws x industries."""
        weight, membership = self.deck.weight, self.deck.membership
        return (self.top * weight) @ membership, (self.bottom * weight) @ membership

    def links(self) -> Floats:
        """NaN for an industry with nothing at the bottom."""
        return ratio(*self.sums())


def complete(deck: Deck, current: Floats, responded: Bools, passed: Bools, policy: str) -> Completed:
    """`responded` is draws x units; `passed` marks the current values that passed the edits."""
    if policy == "updated":
        return _updated(deck, current, responded, passed)
    matched = responded & passed & deck.matched
    imputed = ~responded & np.isfinite(deck.forecast) & (policy != "none")
    if policy == "certainty":
        imputed &= deck.full_weight <= CERTAIN
    if policy != "none":
        changes, proposed = (
            np.where(matched, ratio(current, deck.previous), np.nan),
            ratio(deck.forecast, deck.previous),
        )
        for own in (np.flatnonzero(deck.industry == industry) for industry in range(deck.industries)):
            low, high = fences(changes[:, own])
            imputed[:, own] &= (low <= proposed[own]) & (proposed[own] <= high)
    top = np.where(matched, current, np.where(imputed, deck.forecast, 0))
    return Completed(deck, top, np.where(matched | imputed, deck.previous, 0), imputed)


def _updated(deck: Deck, current: Floats, responded: Bools, passed: Bools) -> Completed:
    """Every unit counts in both months: a nonrespondent by its forecast, moved by the reporters' surprise.

    The advance estimate is a forecast of the preliminary one, in which a reporter's departure from its forecast will
    carry only its weight in the whole sample. The rest of its advance weight stands for units not yet heard from.
    """
    predicted = deck.expected * deck.surprise(current, responded & passed)[0][:, deck.industry]
    own = deck.full_weight / deck.weight
    top = predicted + np.where(responded, own * (current - predicted), 0)
    bottom = deck.previous_expected + own * (deck.best_previous - deck.previous_expected)
    return Completed(deck, top, np.broadcast_to(bottom, top.shape), ~responded)


def link_errors(
    deck: Deck, current: Floats, passed: Bools, weights: Floats, randoms: list[np.random.Generator]
) -> Floats:
    """Industries x replicates: draws of the error of the `updated` link. `weights` are the bootstrap's.

    The bootstrap gives the sampling error. To it are added the forecast errors of every unit that is not observed in
    one month or the other, and the error of both surprises, none of which vanishes in a census.
    """
    responded = np.isfinite(current)
    completed = _updated(deck, current, responded[None], passed)
    link, bottom = np.nan_to_num(completed.links()[0], nan=1), completed.sums()[1][0]
    residual = completed.top[0] - link[deck.industry] * completed.bottom[0]
    sampling = deck.membership.T @ (residual[:, None] * (weights - deck.weight[:, None]))

    # A unit seen in neither month errs alike in both, and most of that cancels in the change.
    unseen, unseen_before = (
        deck.weight - np.where(seen, deck.full_weight, 0) for seen in (responded, deck.previous_variance == 0)
    )
    variance = deck.variance * (unseen + unseen_before - 2 * PERSISTENCE * np.minimum(unseen, unseen_before))
    surprise_variance = deck.surprise(current, (responded & passed)[None])[1][0]
    variance = variance @ deck.membership + surprise_variance * ((unseen * deck.expected) @ deck.membership) ** 2
    variance += deck.previous_surprise_variance * ((unseen_before * deck.previous_expected) @ deck.membership) ** 2
    noise = np.array([random.standard_normal(weights.shape[1]) for random in randoms])
    return np.nan_to_num(ratio(sampling + np.sqrt(variance)[:, None] * noise, bottom[:, None]))
