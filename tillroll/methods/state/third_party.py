"""Edits a third party's monthly figures, by store or by area, against their own past and their peers' month."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, group_sums

PAST = 12  # months that a figure is compared with
FEWEST_MONTHS, FEWEST_PEERS = 3, 5
DIGIT = np.log(10)
CLEAR = np.log(200)  # a departure this large is nearer a thousandfold slip than any true change
SUSPECT = np.log(5)  # a smaller slip departs by this much at least,
SPREADS = 6  # and by this many of the series' own standard deviations,
UNPRECEDENTED = np.log(3)  # and by this much more than the series has before
NEAR = 3  # standard deviations within which the mended figure must come of what is expected
LEAST_SPREAD = 0.1
WIDENED = 1.3  # what is expected has the error of a median of three months too, and a spread from twelve runs low
DISTURBED = 0.1  # where this share of peers fell to a third, a fall to a tenth is taken for a true one
BEYOND_PEERS = np.log(20)


@dataclass(frozen=True)
class Edited:
    """What each figure is to be multiplied by; and what its past leads one to expect, with a relative error."""

    factor: Floats
    expected: Floats
    cv: Floats


def edit_figures(figures: Floats, group: Ints, unsettled: Bools) -> Edited:
    """`figures` is series x months as delivered: `PAST` months, and then the one to be edited. NaN is missing.

    The series of a `group` are peers. An `unsettled` one may truly change tenfold, as when a store opens or closes.
    """
    logs = np.log(np.where(figures > 0, figures, np.nan))
    months = np.isfinite(logs[:, :-1]).sum(axis=1)
    level = np.where(months >= FEWEST_MONTHS, _median(logs[:, :-1]), np.nan)
    moves = logs - level[:, None]
    peers = pd.DataFrame(moves).groupby(group)
    common = peers.transform("median").where(peers.transform("count") >= FEWEST_PEERS).to_numpy()
    common = np.where(np.isnan(common[:, -1:]), 0, np.nan_to_num(common))
    own = moves - common

    spread = 1.48 * _median(np.abs(own[:, :-1]))
    usual = pd.Series(spread).groupby(group).transform("median").to_numpy()
    spread = np.sqrt((months * spread**2 + FEWEST_MONTHS * usual**2) / (months + FEWEST_MONTHS))
    spread = np.maximum(spread, LEAST_SPREAD)
    fell = (figures[:, -1] == 0) | (moves[:, -1] < -UNPRECEDENTED)
    calm = group_sums(group, fell) - fell <= DISTURBED * group_sums(group, np.isfinite(figures[:, -1]))

    alone = _slips(own, spread, may_rise=~unsettled, may_fall=~unsettled & calm)
    whole = _slips(common, np.full(len(own), LEAST_SPREAD), may_rise=True, may_fall=False)
    digits = whole + np.where(months >= FEWEST_MONTHS, alone, 3 * _outlandish(logs[:, -1], group))
    lately = np.nan_to_num(_median(own[:, -1 - FEWEST_MONTHS : -1]))
    expected = np.exp(level + lately + common[:, -1] - DIGIT * whole)
    return Edited(np.where(figures[:, -1] > 0, 10.0**-digits, 1), expected, np.sqrt(np.expm1((WIDENED * spread) ** 2)))


def _slips(departures: Floats, spread: Floats, *, may_rise: Bools | bool, may_fall: Bools | bool) -> Floats:
    """How many digits too many the last month of each series has, from its departures in logs; negative for too few."""
    now, past = departures[:, -1], np.nan_to_num(departures[:, :-1])
    digits, alike = np.rint(now / DIGIT), np.sign(now)[:, None] * past
    # One earlier slip is no precedent, unless it was last month or a year ago.
    precedent = np.max([np.sort(alike, axis=1)[:, -2], alike[:, 0], alike[:, -1]], axis=0)
    suspect = np.abs(now) > np.max([np.full(len(now), SUSPECT), SPREADS * spread, precedent + UNPRECEDENTED], axis=0)
    suspect &= np.where(now > 0, may_rise, may_fall) & (np.abs(now - digits * DIGIT) < NEAR * spread)
    # A series that is erratic, or has just opened or is closing, can truly fall to next to nothing.
    clear = (now > CLEAR) | ((now < -CLEAR) & (np.abs(now + 3 * DIGIT) < np.minimum(NEAR * spread, 1)))
    return np.where(suspect, digits, np.where(clear, np.sign(now) * np.maximum(np.abs(digits), 3), 0))


def _outlandish(logs: Floats, group: Ints) -> Bools:
    """For a series with no past: hundreds of times its peers' median, and far beyond the largest of them."""
    peers = pd.Series(logs).groupby(group)
    runner_up = pd.Series(np.where(logs < peers.transform("max"), logs, np.nan)).groupby(group).transform("max")
    return ((logs > peers.transform("median") + CLEAR) & (logs > runner_up + BEYOND_PEERS)).to_numpy()


def _median(values: Floats) -> Floats:
    """Of each row, leaving out NaN."""
    ranked, count, rows = np.sort(values, axis=1), np.isfinite(values).sum(axis=1), np.arange(len(values))
    return (ranked[rows, np.maximum(count - 1, 0) // 2] + ranked[rows, count // 2]) / 2
