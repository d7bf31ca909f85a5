"""Mergers and splits: whose past each unit takes over."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, positions


@dataclass(frozen=True)
class Handover:
    """In one month, each of `successors` takes its share of the past of the unit beside it in `units`.

    A successor that goes on with its own business is listed as its own predecessor too.
    """

    units: Ints
    successors: Ints
    shares: Floats

    def carried(self, past: Floats) -> Floats:
        """Amounts by unit, along the first axis, with each successor's replaced by what it takes over.

        A predecessor is left with nothing, and its missing amount leaves the successor's missing.
        """
        taken = past[self.units] * self.shares.reshape(-1, *[1] * (past.ndim - 1))
        after = past.copy()
        after[self.successors] = after[self.units] = 0
        np.add.at(after, self.successors, taken)
        return after

    def involved(self, count: int) -> Bools:
        return np.isin(np.arange(count), [self.units, self.successors])


@dataclass(frozen=True)
class Lineage:
    """The handovers, by the position of their month."""

    handovers: dict[int, Handover] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: pd.DataFrame, units: pd.Index, months: pd.PeriodIndex) -> Self:
        """From a table with unit_id, successor_id, month and share."""
        numbered = pd.DataFrame(
            {
                "unit": positions(rows.unit_id, units),
                "successor": positions(rows.successor_id, units),
                "month": positions(rows.month, months.astype(str)),
            }
        )
        usable = numbered.assign(share=rows.share.to_numpy())[(numbered >= 0).all(axis=1)]
        return cls(
            {
                int(own.month.iloc[0]): Handover(own.unit.to_numpy(), own.successor.to_numpy(), own.share.to_numpy())
                for _, own in usable.groupby("month")
            }
        )

    def carried(self, month: int, past: Floats) -> Floats:
        """What units had before a month, as it stands after that month's handover."""
        return self.handovers[month].carried(past) if month in self.handovers else past

    def involved(self, month: int, count: int) -> Bools:
        return self.handovers[month].involved(count) if month in self.handovers else np.zeros(count, dtype=bool)
