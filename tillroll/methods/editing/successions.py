"""Finds each month's mergers and splits, declared or plain to see, and how much of whose past they hand over."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, group_medians, group_sums, lower_median

LINKS = ["unit", "successor"]
TOLERANCE = 0.1  # how far a jump may be from the size of the unit that ended
STANDOUT = 6  # times the unit's usual monthly change
LEAST_NOISE = 0.015
LEAST_SHARE = 0.005  # of its industry: a smaller unit's successor is not looked for


@dataclass(frozen=True)
class Turnover:
    """Arrays of units x months. `declared` has the positions unit, successor and month; some months may be earlier."""

    due: Bools
    was_due: Bools  # in the month before
    died: Floats  # the last weight of a unit whose spell ended the month before and was not replaced, else 0
    declared: pd.DataFrame

    @cached_property
    def _absorbed_from(self) -> Floats:
        kept = self.declared.unit[self.declared.unit == self.declared.successor]
        first = self.declared[~self.declared.unit.isin(kept)].groupby("unit").month.min()
        return first.reindex(range(len(self.due))).to_numpy(float)

    def absorbed(self, month: int) -> Ints:
        """The units for which others report by now."""
        return np.flatnonzero(self._absorbed_from <= month)

    def declared_in(self, month: int) -> Ints:
        """Rows of unit and successor."""
        links = self._links[self._links[:, 2] == month, :2]
        return links[self.was_due[links[:, 0], month] & self.due[links[:, 1], month]]

    @cached_property
    def _links(self) -> Ints:
        return self.declared[[*LINKS, "month"]].to_numpy(int)


def plain_successions(
    died: Floats, past: Floats, current: Floats, following: Floats, industry: Ints, certain: Bools, weight: Floats
) -> Ints:
    """Pairs a unit that has died with the one whose sales rise by its size, far beyond their wont, and stay there.

    The two are in one industry, or failing that both certain. The arrays are by unit; `past` has the months before.
    """
    before, pairs = past[:, -1], dict[int, int]()
    size = last_known(past)
    sought = np.flatnonzero(died * size > LEAST_SHARE * group_sums(industry, np.fmax(weight, died) * size))
    if len(sought):
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.where(before > 0, current / before, np.nan)
            growth = np.nan_to_num(group_medians(industry, change), nan=1)
            jump, noise = current - growth * before, group_medians(industry, np.abs(change - growth))
            jumped = np.flatnonzero(
                jump > STANDOUT * np.fmax(1.5 * noise, LEAST_NOISE) * np.where(before > 0, before, np.nan)
            )
            steps = past[jumped, 1:] / past[jumped, :-1] - 1
            wont = np.nan_to_num(lower_median(np.abs(steps)), posinf=0)
        lasting = ~(following[jumped] < current[jumped] - jump[jumped] / 2)
        jumped = jumped[lasting & (jump[jumped] > STANDOUT / 2 * wont * before[jumped])]
        for across, unit in product((False, True), sought[np.argsort(-size[sought], kind="stable")]):
            near = certain[jumped] & (died[unit] == 1) if across else industry[jumped] == industry[unit]
            miss = np.where(near, np.abs(jump[jumped] / (growth[unit] * size[unit] or np.nan) - 1), np.inf)
            if unit not in pairs and (miss < TOLERANCE).any():
                pairs[unit] = jumped[np.nanargmin(miss)]
                jumped = jumped[jumped != pairs[unit]]
    return np.array(list(pairs.items()), dtype=int).reshape(-1, 2)


def with_shares(links: pd.DataFrame, size: Floats, current: Floats, was_due: Bools) -> pd.DataFrame:
    """Adds each successor that goes on with its own business, and the share of each unit that a successor takes.

    A unit that is split is shared as its successors' first returns are. Those that are silent share what is left.
    """
    going_on = np.union1d(
        np.setdiff1d(links.successor[was_due[links.successor]], links.unit), links.unit[current[links.unit] > 0]
    )
    links = pd.concat([links, pd.DataFrame({"unit": going_on, "successor": going_on})]).drop_duplicates(LINKS)
    unit, successor = links.unit.to_numpy(), links.successor.to_numpy()
    own_business = np.where(np.isin(successor, going_on) & (successor != unit), np.nan_to_num(size[successor]), 0)
    shown = np.clip((current[successor] - own_business) / np.where(size[unit] > 0, size[unit], np.nan), 0, 1)
    left = np.maximum(1 - group_sums(unit, shown), 0) / np.maximum(group_sums(unit, np.isnan(shown)), 1)
    shares = np.where(np.isnan(shown), left, shown) + 1e-12
    return links.assign(share=shares / group_sums(unit, shares))


def last_known(past: Floats) -> Floats:
    """Each row's last value that is not missing."""
    return past[np.arange(len(past)), past.shape[1] - 1 - np.isfinite(past)[:, ::-1].argmax(axis=1)]
