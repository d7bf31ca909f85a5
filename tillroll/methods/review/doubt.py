"""How likely a value is to be wrong, and how much error a list of such values leaves in a total."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tillroll.methods.common import Floats
from tillroll.methods.hierarchy import TOTAL

FREEDOM = 3  # of Student's t: a witness is now and then far off, so none decides alone
FLOOR = 1e-4  # on the log scale, zero and less count as this share of the larger candidate
MEAN_ABSOLUTE = float(np.sqrt(2 / np.pi))  # of a normal error, in standard errors
NEGLIGIBLE = 0.3  # an independent error of this many standard errors adds under 5% to the root mean squared error


@dataclass(frozen=True)
class Witness:
    """Another figure for the same sales, NaN where there is none, and its error on the log scale.

    `follows` is how often it shows an unusual value that is true. A tax figure does, but next month's return only if
    the change lasts.
    """

    values: ArrayLike
    error: float
    follows: float = 1.0


def doubt_about(value: ArrayLike, rival: ArrayLike, witnesses: Iterable[Witness], prior: float) -> Floats:
    """The probability that `rival` is the truth and not `value`, by Bayes' rule. It is `prior` without witnesses."""
    value, rival = np.asarray(value, dtype=float), np.asarray(rival, dtype=float)
    floor = np.maximum(FLOOR * np.maximum(value, rival), np.finfo(float).tiny)

    def likelihood(witness: Witness, truth: Floats) -> Floats:
        distance = np.log(np.maximum(witness.values, floor)) - np.log(np.maximum(truth, floor))
        return (1 + (distance / witness.error) ** 2 / FREEDOM) ** (-(FREEDOM + 1) / 2)

    odds = np.full(value.shape, prior / (1 - prior))
    for witness in witnesses:
        if_wrong = likelihood(witness, rival)
        if_right = witness.follows * likelihood(witness, value) + (1 - witness.follows) * if_wrong
        odds *= np.nan_to_num(if_wrong / if_right, nan=1.0)
    return odds / (1 + odds)


def yardsticks(figures: pd.DataFrame) -> pd.Series:
    """By month, the total's standard error: of its level or of its monthly change, whichever is the smaller amount.

    `figures` has industry, month, measure, estimate and se. A wrong value moves both by the same amount.
    """
    total = figures[figures.industry == TOTAL].set_index("month").sort_index()
    level, change = total[total.measure == "level"], total.se[total.measure == "mom"]
    return pd.concat([level.se, change / 100 * level.estimate.shift().abs()], axis=1).min(axis=1)


def cases_that_matter(spread: ArrayLike, month: ArrayLike, se: ArrayLike) -> int:
    """How many of a ranked list must be settled before the rest are negligible in every month.

    `spread` is the root mean squared change that settling each would make to its month's total, and `se` that month's
    yardstick. The cases are taken to be independent.
    """
    squares = pd.Series(np.nan_to_num(np.asarray(spread, dtype=float)) ** 2)[::-1]
    from_here_on = np.sqrt(squares.groupby(np.asarray(month)[::-1]).cumsum().to_numpy()[::-1])
    matter = np.flatnonzero(from_here_on > NEGLIGIBLE * np.nan_to_num(np.asarray(se, dtype=float)))
    return int(matter[-1]) + 1 if len(matter) else 0
