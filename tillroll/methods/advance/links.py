"""The link relative under each policy of imputation, for many patterns of response at once."""

from dataclasses import dataclass

import numpy as np

from tillroll.methods.advance.deck import Deck, fences, ratio
from tillroll.methods.common import Bools, Floats
from tillroll.methods.sampling.design import CERTAIN

POLICIES = ("none", "certainty", "all", "updated")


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
