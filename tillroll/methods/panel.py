"""A long table of unit-months, laid out as units by months."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tillroll.methods.common import Bools, Floats, Ints, positions
from tillroll.methods.lineage import Lineage


@dataclass(frozen=True)
class Panel:
    """`table` has a row for each unit of each sample in each month that it is due, with that month's design.

    Its columns include sample_id, unit_id, month, industry, stratum, weight and in_force. A panel shows the rows
    marked in `shown`; of a unit that is in two samples at once it shows the row of the sample in force.
    """

    table: pd.DataFrame
    units: pd.Index
    months: pd.PeriodIndex
    industries: pd.Index
    cells: tuple[Ints, Ints]  # the unit and the month of each row
    shown: Bools
    lineage: Lineage = field(default_factory=Lineage)
    industry_before: Ints | None = None  # by unit, for the months before it is due

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        months: pd.PeriodIndex | None = None,
        successions: pd.DataFrame | None = None,
        *,
        units: pd.Index | None = None,
        industries: pd.Index | None = None,
    ) -> Self:
        """The table's units and industries, and any others given, are in the order of their codes.

        The months are by default all that the table spans.
        """
        unit, listed = pd.factorize(table.unit_id)
        units, industries = _codes(listed, units), _codes(table.industry.unique(), industries)
        if months is None:
            labels = pd.Index(table.month.unique()).astype("str")
            months = pd.period_range(labels.min(), labels.max(), freq="M")
        cells = positions(listed, units)[unit], positions(table.month, months.astype(str))
        lineage = Lineage() if successions is None else Lineage.of(successions, units, months)
        return cls(table, units, months, industries, cells, cells[1] >= 0, lineage)

    def only(self, rows: Bools) -> Self:
        """The same units and months, showing some of the rows."""
        return replace(self, shown=self.shown & rows)

    def samples(self) -> dict[str, Self]:
        """A panel for each sample, in the order in which they follow each other."""
        number, names = pd.factorize(self.table.sample_id)
        return {str(name): self.only(number == position) for position, name in enumerate(names)}

    @cached_property
    def row(self) -> Ints:
        """Each cell's row of the table, or -1."""
        row = np.full((len(self.units), len(self.months)), -1, dtype=np.int32, order="F")
        in_force = self.table.in_force.to_numpy(bool)
        for rows in (np.flatnonzero(self.shown & ~in_force)[::-1], np.flatnonzero(self.shown & in_force)):
            row[self.cells[0][rows], self.cells[1][rows]] = rows
        return row  # type: ignore[return-value]

    @cached_property
    def due(self) -> Bools:
        return self.row >= 0

    @cached_property
    def in_force(self) -> Bools:
        return self.spread("in_force", False)

    @cached_property
    def weight(self) -> Floats:
        """Zero where a unit is not due."""
        return self.spread("weight", 0.0)

    @cached_property
    def industry(self) -> Ints:
        """Positions in `industries`. A unit that is not due is in the industry that it last had, else its first."""
        industry = self.spread(positions(self.table.industry, self.industries).astype(np.int16), -1)
        first = np.maximum(industry[np.arange(len(industry)), self.due.argmax(axis=1)], 0)
        last = first if self.industry_before is None else self.industry_before
        for month in range(len(self.months)):
            last = industry[:, month] = np.where(self.due[:, month], industry[:, month], last)
        return industry

    @cached_property
    def stratum(self) -> Ints:
        """Numbers that tell strata apart, also those of one name in two samples; -1 where a unit is not due."""
        sample, (stratum, names) = pd.factorize(self.table.sample_id)[0], pd.factorize(self.table.stratum, sort=True)
        return self.spread((sample * len(names) + stratum).astype(np.int32), -1)

    def spread(self, column: str | ArrayLike, blank: object = np.nan) -> NDArray:
        """A column of the table, or a value for each of its rows, as units x months."""
        values = self.table[column].to_numpy() if isinstance(column, str) else np.asarray(column)
        padded = np.append(values, np.array([blank], dtype=np.result_type(values, blank)))  # type: ignore[arg-type]
        return padded[self.row.T].T

    def gather(self, matrix: NDArray) -> NDArray:
        """The reverse: for each row of the table, the value of its unit and month."""
        return matrix[self.cells]

    def previous(self, values: Floats) -> Floats:
        """For each cell, the unit's value of the month before, with those of the units that it has just taken over."""
        before = np.full(values.shape, np.nan, order="F")
        before[:, 1:] = values[:, :-1]
        for month, handover in self.lineage.handovers.items():
            before[:, month] = handover.carried(before[:, month])
        return before

    def totals(self, values: Floats) -> Floats:
        """Industries x months: the weighted sums, in which NaN counts as nothing."""
        weighted = np.where(np.isnan(values), 0, self.weight * values)
        by_month = zip(self.industry.T, weighted.T, strict=True)
        return np.column_stack([np.bincount(industry, own, len(self.industries)) for industry, own in by_month])

    @cached_property
    def covered(self) -> Bools:
        """Industries x months: whether any unit is due."""
        return self.totals(self.due.astype(float)) > 0


def _codes(listed: Any, others: pd.Index | None) -> pd.Index:
    codes = pd.Index(listed).astype("str")
    distinct = codes.array if others is None else codes.append(others).array.unique()
    return pd.Index(distinct.take(distinct.argsort()))
