"""Moves imputed values towards what a third party saw the same stores sell."""

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, sums_by
from tillroll.methods.imputation.evidence import Witness
from tillroll.methods.imputation.records import Level, quotient

DECAY = 0.85  # of a past month's weight
USUAL_ERROR = 0.02  # relative, of a third party's sum. It counts for one month of record
WIDEST = 6  # a sum that would make the missing units this many times their level, or its inverse, is a slip


class Testimony:
    """The record of a witness: each group's ratio of survey sales to its sum, and how steady that has been."""

    def __init__(self, groups: int) -> None:
        self.rate, self.groups = Level(groups, DECAY), np.arange(groups)
        self.squares, self.count = np.zeros((2, groups))
        self.members: Floats = np.zeros(groups)

    def heard(
        self, witness: Witness, month: int, units: Ints, values: Floats, variance: Floats, firm: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """The values and their variances afterwards, and the share of its say in each value that the witness has.

        The variance of a reported value is 0. What a group's sum leaves unexplained is shared among its imputed units
        by their variances. `firm` marks the values that rest on the unit's own past.
        """
        group, said, groups = witness.group[units, month], witness.sums[:, month], len(self.groups)
        group = np.where(group < 0, groups, group)

        def total(own: Floats | Bools) -> Floats:
            return sums_by(group, own, groups + 1)[:groups]

        members, sales, doubt = total(np.ones(len(units))), total(values), total(variance)
        self.rate.forget(np.flatnonzero(members != self.members))
        self.rate.age()
        rate = self.rate.of(self.groups)
        unproven = np.isnan(rate)
        implied = np.where(unproven, np.where(witness.whole[:, month], 1, np.nan), rate) * said
        gap = implied - sales
        error = (self.squares + USUAL_ERROR**2) / (self.count + 1) * np.where(unproven, 4, 1) * implied**2

        # A gap far beyond the witness's own error shows that the level is wrong, however steady it has been.
        widened = np.fmax(doubt, (gap**2 - 9 * error) / 4)
        missing = total(values * (variance > 0))
        slip = ((missing + gap > WIDEST * missing) | (WIDEST * (missing + gap) < missing)) & (said > 0) & (missing > 0)
        slip &= total((variance > 0) & ~firm) == 0
        gain = np.append(np.where((doubt > 0) & ~slip, np.nan_to_num(quotient(widened, widened + error)), 0), 0)[group]
        share = np.nan_to_num(quotient(variance, np.append(doubt, 0)[group]))
        gap, error = (np.append(np.nan_to_num(own), 0)[group] for own in (gap, error))
        moved = np.where(share * gain > 0, np.maximum(values + gain * share * gap, 0), values)
        left = variance * (1 - share) + share**2 * ((1 - gain) ** 2 * np.append(doubt, 0)[group] + gain**2 * error)

        credit = (
            np.nan_to_num(quotient(sales**2, sales**2 + doubt / USUAL_ERROR**2)) * (missing < sales / 2) * (said > 0)
        )
        miss = np.clip(quotient(sales, implied) - 1, -0.5, 0.5)
        scored = credit * (np.isfinite(miss) & ~unproven)
        self.squares, self.count = DECAY * self.squares + scored * np.nan_to_num(miss) ** 2, DECAY * self.count + scored
        self.rate.add(self.groups, sales, said, credit * np.where(np.abs(miss) >= 0.5, 0.1, 1))
        self.members = members
        return moved, left, gain * share
