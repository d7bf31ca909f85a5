"""Lays out a dataset of unit-months as it stood on any number of dates, from one reading of it."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.methods.common import Bools, Ints, positions
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import dataset_sql

EPOCH = date(1970, 1, 1)
Cutoffs = Mapping[pd.Period, date]


class Versions:
    """What `Run.known_by_month` gives, for many dates at little cost, as matrices of `units` by some months."""

    def __init__(self, run: Context, dataset: str, units: pd.Index, first: pd.Period, last: pd.Period) -> None:
        self.rows = run.query(dataset_sql("versions_in_days", DATASETS[dataset]), first=str(first), last=str(last))
        self._month, labels = pd.factorize(self.rows.month)
        self._months, self._units = pd.PeriodIndex(labels, freq="M"), len(units)
        # A last row and column take what is of no unit, and give what is of no month.
        self.unit = positions(self.rows.pop("unit_id"), units)
        self._cell = self.unit % (len(units) + 1) * (len(labels) + 1) + self._month

    @property
    def month_numbers(self) -> Ints:
        """Of each row, counted from January 1970."""
        return self._months.asi8[self._month]

    def found(self, cutoffs: Cutoffs, among: Bools | bool = True) -> Ints:
        """For each unit and each month of `cutoffs`, the row that stood on that month's date, or -1."""
        days = np.array([(cutoffs.get(month, EPOCH) - EPOCH).days for month in self._months], np.int32)[self._month]
        rows = np.flatnonzero(among & (self.rows.since.to_numpy() <= days) & (days < self.rows.until.to_numpy()))
        newest = np.full((self._units + 1, len(self._months) + 1), -1)
        np.maximum.at(newest.ravel(), self._cell[rows], rows)
        return newest[:-1].take(self._months.get_indexer(pd.PeriodIndex(list(cutoffs), freq="M")), axis=1)

    def values(self, column: str, found: Ints) -> NDArray:
        """A column of numbers or dates at the rows found, blank where there is none."""
        own = self.rows[column].to_numpy()
        return np.append(own, np.array([None], own.dtype)).take(found)
