"""Joins an industry's samples and its history into one series."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.methods.common import Bools, Floats
from tillroll.methods.estimation.linking import link_replicated
from tillroll.methods.replicated import Replicated


@dataclass(frozen=True)
class Segment:
    """One sample by month: the estimate and its replicates, and the months that it supplies."""

    columns: Floats
    covered: Bools
    in_force: Bools
    excess: Floats  # the part of the estimate that single units had for one month

    def within(self, first: int, months: int) -> "Segment":
        """Among all the survey's months, of which its own begin at `first`."""

        def padded(own: NDArray) -> NDArray:
            whole = np.zeros((months, *own.shape[1:]), own.dtype)
            whole[first : first + len(own)] = own
            return whole

        return Segment(*map(padded, (self.columns, self.covered, self.in_force, self.excess)))


def linked_samples(segments: list[Segment], *, tau: float, lam: float, linear: bool) -> tuple[Floats, Bools, list[int]]:
    """The columns, the months covered, and the months in which a link had to be by difference for want of sales.

    Each sample is linked to the next in the month in which that takes over. A unit's excess has no part in the step.
    """
    columns, covered, by_difference = np.zeros(segments[0].columns.shape), np.zeros(len(segments[0].covered), bool), []
    for old, new in zip(segments, [*segments[1:], None], strict=True):
        supplied = old.in_force & old.covered
        columns[supplied], covered[supplied] = old.columns[supplied], True
        shared = int(new.in_force.argmax()) if new else 0
        if new and old.covered[shared] and new.covered[shared] and (first := _run_before(supplied, shared)) < shared:
            target = new.columns[shared] - new.excess[shared] + old.excess[shared]
            by_ratio = old.columns[shared, 0] > 0 and target[0] > 0
            by_difference += [shared] * bool(lam and not by_ratio)
            linked = link_replicated(
                old.columns[first : shared + 1], target, tau=tau, lam=lam * by_ratio, linear=linear
            )
            columns[first:shared] = linked[:-1]
    return columns, covered, by_difference


def with_history(months: pd.PeriodIndex, columns: Floats, covered: Bools, history: Floats) -> Replicated:
    """`history` has all the months, of which the columns are the last. It fills those before the first one covered.

    It is scaled to meet the survey in that month if it has it, and is used as far back as it has no gap.
    """
    columns = np.pad(columns, ((len(months) - len(columns), 0), (0, 0)))
    covered = np.pad(covered, (len(months) - len(covered), 0))
    start = int(covered.argmax())
    first = _run_before(np.isfinite(history), start)
    scale = columns[start] / history[start] if history[start] > 0 and columns[start, 0] > 0 else 1
    columns[first:start], covered[first:start] = history[first:start, None] * scale, True
    return Replicated.from_columns(months, columns, covered)


def _run_before(known: Bools, month: int) -> int:
    """The first of the unbroken run of known months that ends just before the given one."""
    while month and known[month - 1]:
        month -= 1
    return month
