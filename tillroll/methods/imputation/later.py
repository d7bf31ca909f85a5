"""The returns of the months after the one that is imputed, which no edit has seen yet."""

from dataclasses import dataclass

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.editing.keying import tax_as_sales
from tillroll.methods.imputation.records import Level
from tillroll.methods.imputation.rules import Month
from tillroll.methods.sampling.design import CERTAIN

KEYED = 100  # times the least that is known of a unit's size
OUTLANDISH = 20  # times the largest unit of its kind, where nothing is known


def without_keying_errors(month: Month, usual: Floats, later: list[Floats]) -> list[Floats]:
    """Passes over a return that is both far beyond its unit's size and larger than any unit of its kind."""
    size, sampled = np.fmax(usual, month.sales), month.weight > CERTAIN
    largest = np.full((2, len(month.parents)), np.nan)
    np.fmax.at(largest[0], month.industry, size)
    np.fmax.at(largest[1], month.industry[sampled], size[sampled])
    mark = np.where(sampled & (largest[1, month.industry] > 0), *largest[::-1, month.industry])
    hints = [usual, tax_as_sales(month.sales, month.tax, month.industry), *later]
    least = np.fmin.reduce([np.where(own > 0, own, np.nan) for own in hints])
    kept = []
    for values in later:
        keyed = np.where(
            least < values, (values > KEYED * least) & (values > mark), (values > OUTLANDISH * mark) & (mark > 0)
        )
        kept.append(np.where(keyed, np.nan, np.maximum(values, 0)))
    return kept


@dataclass(frozen=True)
class Later:
    """For each of the next months, the units' returns, their industry's factor, and the returns' weight."""

    returns: list[Floats]
    factors: list[Floats]
    credits: list[Floats]
    shifted: Bools  # the returns on both sides show that the old level no longer holds

    def level(self, past: Level, units: Ints) -> Floats:
        amounts, factors = past.amounts[units] * ~self.shifted, past.factors[units] * ~self.shifted
        for lead, (values, factor, credits) in enumerate(zip(self.returns, self.factors, self.credits, strict=True), 1):
            weight = past.decay**lead * credits * np.isfinite(values)
            amounts, factors = amounts + weight * np.nan_to_num(values), factors + weight * factor
        return np.where(factors > 0, amounts / factors, past.of(units))
