"""The cells from which each kind of published figure is made. A figure that is not described here cannot be published.

A cell is the level of one series in one month. A series is an industry or aggregate, in an area or in the whole
nation, in one view: a valuation and an adjustment.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, month_numbers

SERIES = ["industry", "area", "valuation", "adjustment"]
NATION, VALUE, VOLUME, UNADJUSTED, ADJUSTED, TREND = "", "value", "volume", "unadjusted", "adjusted", "trend"
LAGS = {"level": (0,), "index": (0,), "mom": (0, 1), "yoy": (0, 12), "3m3m": (0, 1, 2, 3, 4, 5)}
KNOWN = {"valuation": (VALUE, VOLUME), "adjustment": (UNADJUSTED, "calendar", ADJUSTED, TREND), "measure": tuple(LAGS)}
KEYS = {  # what tells the rows of each table apart, beside industry, month and measure
    "national": ("adjustment",),
    "state": ("area",),
    "series": ("valuation", "adjustment"),
}
LONGEST_LAG = 12


class Unknown(ValueError):
    """A table or a kind of figure of which nobody has said what it gives away."""


def month_label(number: int) -> str:
    return str(np.datetime64(int(number), "M"))


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of all tables in turn, each with its series, month number, measure and estimate."""
    if strange := tables.keys() - KEYS.keys():
        raise Unknown(f"the table {min(strange)}")
    usual, parts = {"area": NATION, "valuation": VALUE, "adjustment": UNADJUSTED}, []
    for name, table in tables.items():
        implied = {key: value for key, value in usual.items() if key not in KEYS[name]}
        if strange := implied.keys() & set(table.columns):
            raise Unknown(f"the table {name} by {min(strange)}")
        parts.append(table.assign(**implied)[[*SERIES, "month", "measure", "estimate"]])
    rows = pd.concat(parts, ignore_index=True).astype(dict.fromkeys([*SERIES, "measure"], "str") | {"estimate": float})
    for column, known in KNOWN.items():
        if strange := set(rows[column].unique()) - set(known):
            raise Unknown(f"the {column} {min(map(str, strange))}")
    return rows.assign(month=month_numbers(rows.month))


def plain(code: str, area: str = NATION) -> tuple[str, str, str, str]:
    """The series of unadjusted values, from which the other views are made."""
    return code, area, VALUE, UNADJUSTED


@dataclass(frozen=True)
class Grid:
    """Series x months, with the place in it of each row of some figures."""

    series: pd.MultiIndex
    months: Ints
    rows: pd.DataFrame
    row_series: Ints
    row_month: Ints

    @classmethod
    def of(cls, rows: pd.DataFrame, also: Iterable[tuple[str, ...]] = ()) -> Self:
        """From stacked rows. The months start early enough for every change to have its base."""
        groups = rows.groupby(SERIES, sort=False)
        series = pd.MultiIndex.from_tuples(list(dict.fromkeys([*groups.size().index, *also])), names=SERIES)
        months = np.arange(rows.month.min() - LONGEST_LAG, rows.month.max() + 1)
        return cls(series, months, rows, groups.ngroup().to_numpy(), rows.month.to_numpy() - months[0])

    def blank(self) -> Bools:
        return np.zeros((len(self.series), len(self.months)), bool)

    def find(self, series: Iterable[tuple[str, ...]]) -> Ints:
        """The position of each, or -1."""
        return np.array([self._positions.get(own, -1) for own in series], dtype=np.int64)

    @cached_property
    def _positions(self) -> dict[tuple[str, ...], int]:
        return {own: position for position, own in enumerate(self.series)}

    @cached_property
    def _measured(self) -> dict[str, Bools]:
        """The rows of each measure."""
        return {measure: (self.rows.measure == measure).to_numpy() for measure in LAGS}

    def estimates(self, measure: str) -> Floats:
        """NaN where there is none."""
        own, values = self._measured[measure], np.full(self.blank().shape, np.nan)
        values[self.row_series[own], self.row_month[own]] = self.rows.estimate.to_numpy()[own]
        return values

    def cells_of(self, chosen: Bools) -> Bools:
        """The cells that the chosen rows give away. A change counts as both its ends, since one may be known."""
        cells = self.blank()
        for measure, lags in LAGS.items():
            own = chosen & self._measured[measure]
            series, month = self.row_series[own], self.row_month[own]
            for lag in lags:
                cells[series, month - lag] = True
        return cells

    def rows_of(self, cells: Bools) -> Bools:
        """The rows that are made from any of the cells."""
        made = np.zeros(len(self.rows), bool)
        for measure, lags in LAGS.items():
            own = np.flatnonzero(self._measured[measure])
            series, month = self.row_series[own], self.row_month[own]
            made[own] = np.any([cells[series, month - lag] for lag in lags], axis=0)
        return made

    def based_on(self, cells: Bools) -> Bools:
        """The indices and the volumes in money that are scaled by any of the cells, in their base year.

        That is the year in which the index averages 100. Where none does, every month counts.
        """
        index, years = self.estimates("index"), self.months // 12
        base = pd.DataFrame(index.T).groupby(years).transform("mean").sub(100).abs().lt(1e-6).to_numpy().T
        spoilt = (cells & (base | ~base.any(axis=1, keepdims=True))).any(axis=1)
        scaled = self._measured["index"] | (self._measured["level"] & (self.rows.valuation == VOLUME).to_numpy())
        return scaled & spoilt[self.row_series]

    def labelled(self, cells: Bools) -> pd.DataFrame:
        """The cells in a form that another grid can take."""
        return pd.DataFrame(cells, self.series, self.months)[cells.any(axis=1)]

    def placed(self, labelled: pd.DataFrame) -> Bools:
        """The reverse of `labelled`, leaving out the series and months that this grid lacks."""
        cells, series = self.blank(), self.find(labelled.index)
        given = labelled.reindex(columns=self.months, fill_value=False).to_numpy(bool)
        np.logical_or.at(cells, series[series >= 0], given[series >= 0])
        return cells
