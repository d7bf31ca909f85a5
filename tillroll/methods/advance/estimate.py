"""One industry's advance estimate, which rests on no other industry's returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.advance.deck import History, ratio
from tillroll.methods.advance.errors import link_errors, turnover_variance
from tillroll.methods.advance.links import POLICIES, complete
from tillroll.methods.advance.study import choose_policy, simulate
from tillroll.methods.common import Floats, derive_seed, generator
from tillroll.methods.sampling.bootstrap import replicate_factors
from tillroll.methods.sampling.design import Design

DRAWS = 60  # of the study from which `auto` chooses


@dataclass(frozen=True)
class Advance:
    """`sums` has the top and bottom of the link under each policy, for an industry that must borrow it."""

    policy: str
    why: str
    study_errors: pd.Series  # by policy
    sums: dict[str, Floats]
    errors: Floats  # replicates of the error of the `updated` link
    blind_errors: Floats  # likewise, of the industry's forecast alone
    noise: Floats  # standard normal
    forecasts: Floats  # for the deck's units; NaN where the policy gives none
    reported_share: float

    def replicates(self, link: float, *, borrowed: bool) -> Floats:
        """Where the link differs from the best forecast of it, that distance is error too."""
        distance = np.nan_to_num(link - ratio(*self.sums["updated"]))
        return link + (self.blind_errors if borrowed and not self.errors.any() else self.errors) + distance * self.noise


def industry_advance(
    history: History,
    code: str,
    policy: str,
    studied: list[int],
    design: Design,
    correlation: float,
    replicates: int,
    seed: int,
) -> Advance:
    """For the last month of a history of one industry. `design` is that of the advance subsample, for its deck."""
    study = simulate(history, studied, draws=DRAWS, seed=seed, detail=False)
    past = study.pivot(index="month", columns="method", values="mae")
    deck, month = history.deck(len(history.months) - 1), history.months[-1]
    responded, passed = history.reported[deck.rows, -1], history.in_base[deck.rows, -1]
    if policy != "auto":
        why = "set in survey.toml"
    else:
        policy, why = ("updated", "every unit has answered") if responded.all() else choose_policy(past)
    current = np.where(responded, history.values[deck.rows, -1], np.nan)
    completed = {own: complete(deck, current, responded[None], passed, own) for own in POLICIES}
    weights = deck.weight[:, None] * replicate_factors(design, replicates, derive_seed(seed, "advance"))[design.firm_of]
    randoms = [generator(seed, "advance", code, month), generator(seed, "advance", month)]
    (errors,) = link_errors(deck, current, passed, weights, turnover_variance(history), correlation, randoms)
    noise, blind = randoms[0].standard_normal((2, replicates))
    size = deck.weight * deck.previous
    return Advance(
        policy,
        why,
        past.mean(),
        {own: np.ravel(result.sums()) for own, result in completed.items()},
        errors,
        np.sqrt(deck.industry_variance) * blind,
        noise,
        np.where(completed[policy].imputed[0], completed[policy].top[0], np.nan),
        float(ratio(size @ responded, size.sum())),
    )
