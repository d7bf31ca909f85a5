"""The paper's nonresponse simulation on a survey's own past, and the choice of a policy from it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tillroll.methods.advance.deck import Deck, History, ratio
from tillroll.methods.advance.links import POLICIES, complete
from tillroll.methods.common import Bools, Floats, generator, group_means, sums_by
from tillroll.methods.sampling.design import CERTAIN

PROPENSITIES = (0.05, 0.95)
USUAL_RESPONSE = 2 / 3  # assumed where returns carry no dates that say who was early
WINDOW, MARGIN, WINS = 12, 0.75, 0.75  # a challenger needs, over 12 months, 25% less error and three months in four


def upper_class(sales: Floats) -> Bools:
    """Splits units in two by the cumulative square root of the frequency."""
    if len(sales) < 2 or not np.ptp(sales):
        return np.zeros(len(sales), dtype=bool)
    counts, edges = np.histogram(sales, bins=max(2 * round(np.sqrt(len(sales))), 2))
    roots = np.sqrt(counts).cumsum()
    return sales >= edges[1 + int(np.abs(roots[:-1] - roots[-1] / 2).argmin())]


def propensities(deck: Deck, sales: Floats, early: Bools) -> Floats:
    """The month's own response rates, for each industry's sampled units and its two classes of certainty units."""
    group = 3 * deck.industry + (deck.weight <= CERTAIN)
    for own in (group == label for label in np.unique(group[deck.weight <= CERTAIN])):
        group[own] += upper_class(sales[own])
    return np.clip(group_means(group, early.astype(float)), *PROPENSITIES)


def _month(history: History, month: int, *, draws: int, seed: int, detail: bool) -> list[dict[str, np.ndarray]]:
    """For each industry (by position) and method, the errors of the link and of the units over random nonresponse.

    The truth is the link of the units that did report. `detail` adds the units' errors, the test and the concentration.
    """
    deck = history.deck(month)
    current, known = history.values[deck.rows, month], history.reported[deck.rows, month]
    passed, early = history.in_base[deck.rows, month], history.early[deck.rows, month]
    if detail:  # as in the paper, only nonresponse takes a unit out of the link; `auto` also counts what edits take out
        deck, passed = replace(deck, matched=known), known
    chance = propensities(deck, current, early) if (known & ~early).any() else USUAL_RESPONSE
    responded = known & (generator(seed, "study", history.months[month]).random((draws, len(known))) < chance)
    # The truth is the subsample's own link: there is no wider sample, and units that never answered are not in it.
    certain, weight = deck.full_weight <= CERTAIN, deck.weight * known
    truth = ratio((weight * current) @ deck.membership, (weight * deck.previous) @ deck.membership)
    deck = replace(
        deck, weight=np.maximum(weight, 1e-12), full_weight=np.maximum(weight, 1e-12), best_previous=deck.previous
    )

    parts, plain = [], np.empty(0)
    for policy in POLICIES:
        tested = replace(deck, forecast=np.where(certain | (policy == "all"), deck.forecast, np.nan))
        completed = complete(tested, current, responded, passed, "all" if policy == "certainty" else policy)
        tops, bottoms = completed.sums()
        overall = np.nan_to_num(ratio(tops.sum(axis=1), bottoms.sum(axis=1)), nan=1)[:, None]
        links = np.where(bottoms > 1e-6, ratio(tops, bottoms), overall)
        plain = links if policy == "none" else plain
        columns = {
            "industry": np.arange(deck.industries),
            "method": np.full(deck.industries, policy),
            "month": np.full(deck.industries, str(history.months[month])),
            "mae": np.abs(links - truth).mean(axis=0),
            "link": truth,
        }
        if detail:
            squares = (
                np.where(completed.imputed, completed.top, links[:, deck.industry] * deck.previous) - current
            ) ** 2
            for name, among in (
                ("mspe", known),
                ("mspe_certainty", known & certain),
                ("mspe_sampled", known & ~certain),
            ):
                missing = among & ~responded
                columns[name] = (
                    pd.DataFrame(ratio((squares * missing) @ deck.membership, missing @ deck.membership))
                    .mean()
                    .to_numpy()
                )
            columns |= {"wilcoxon_p": _wilcoxon(links - plain), "herfindahl": _herfindahl(history, month)}
        parts.append(columns)
    return parts


def _wilcoxon(differences: Floats) -> Floats:
    from scipy.stats import wilcoxon

    return np.array(
        [wilcoxon(own, method="asymptotic").pvalue if own.any() else 1.0 for own in differences.round(12).T]
    )


def _herfindahl(history: History, month: int) -> Floats:
    """The estimated sum of squared percentage shares, from the whole sample."""
    weight, sales = np.nan_to_num(history.weight[:, month]), np.nan_to_num(history.values[:, month])
    squares, totals = (sums_by(history.industry, weight * sales**power, len(history.models)) for power in (2, 1))
    return 1e4 * ratio(squares, totals**2)


def choose_policy(errors: pd.DataFrame) -> tuple[str, str]:
    """From one industry's MAE by month and method: the policy, and why.

    It starts as `updated`. The months are replayed in order, and the policy in force gives way only to one that has
    been clearly and steadily better.
    """
    policy, why = (
        "updated",
        "the default; no other has been clearly better"
        if len(errors) >= WINDOW
        else "the default; the past is too short to compare",
    )
    names, table = list(errors.columns), errors.to_numpy(float)
    for end in range(WINDOW, len(errors) + 1):
        recent = dict(zip(names, table[end - WINDOW : end].T, strict=True))
        mean = {name: np.nanmean(own) for name, own in recent.items()}
        best = min(names, key=mean.__getitem__)
        if mean[best] < MARGIN * mean[policy] and (recent[best] < recent[policy]).mean() >= WINS:
            gain, last = 1 - mean[best] / mean[policy], errors.index[end - 1]
            policy, why = best, f"its error was {gain:.0%} below that of {policy} in the year to {last}"
    return policy, why


def simulate(history: History, months: Sequence[int], *, draws: int, seed: int, detail: bool = True) -> pd.DataFrame:
    """A row for each month, industry and method; see `_month`."""
    parts = [part for month in months for part in _month(history, month, draws=draws, seed=seed, detail=detail)]
    if not parts:
        return pd.DataFrame(columns=["industry", "method", "mae", "month"])
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return pd.DataFrame(columns).dropna(subset="mae").reset_index(drop=True)
