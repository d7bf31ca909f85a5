"""Edits some months on matrices of units by months, so that a unit in two samples has one return and one edit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.errors import Refusal
from tillroll.methods.common import Bools, Floats, Ints, as_matrix, positions
from tillroll.methods.editing.periods import period_factors
from tillroll.methods.editing.returns import Returns, edit_returns
from tillroll.methods.sampling.design import CERTAIN
from tillroll.runtime.context import Context
from tillroll.tables.versions import Versions
from tillroll.timetable import due_date

LATE = ["unit_id", "month", "sales", "received"]
LABELS = {
    "source": pd.Index(["", "override", "rescaled", "converted", "reported"]),
    "edit": pd.Index(["", "period", "thousandfold", "low", "high"]),
    "override": pd.Index(["", "accept", "replace", "exclude"]),
}


@dataclass(frozen=True)
class Block:
    """Consecutive months: a matrix for each column of `core_edited`, texts numbered by LABELS, and the late returns."""

    columns: dict[str, NDArray]
    late: pd.DataFrame


@dataclass(frozen=True)
class Sheet:
    """`cells` says where each row of `due` lies among the units and months."""

    run: Context
    units: pd.Index
    months: pd.PeriodIndex
    due: pd.DataFrame
    cells: tuple[Ints, Ints]

    def edited(self, span: slice, returns: Versions, overrides: pd.DataFrame, earlier: Floats | None = None) -> Block:
        """`earlier` has the edited values of the months before the span."""
        run, months = self.run, self.months[span]
        is_due, stratum, certain, industry = self._design(span)
        cutoffs = run.timetable.cutoffs(months)
        returns.rows["factor"] = period_factors(returns.rows.month, returns.rows.period_start, returns.rows.period_end)
        found = returns.found(cutoffs)
        found[~is_due | np.isnan(returns.values("sales", found))] = -1
        reported, factor = returns.values("sales", found), np.where(found < 0, 1, returns.values("factor", found))
        action, replacement = self._overrides(overrides, months, is_due)
        accepted, replaced, excluded = (action == code for code in (1, 2, 3))
        _refuse_empty_months(np.isfinite(reported) | replaced, months)
        factor[accepted & np.isnan(factor)] = 1
        values = np.select([replaced, excluded], [replacement, np.nan], reported * factor)
        taxes = Versions(run, "tax", self.units, months[0])
        tax, failed = taxes.values("tax", taxes.found(cutoffs)), np.full(values.shape, "", dtype=object)

        if (settings := run.settings.edits).method == "hb":
            # Each unit's next two returns, as they were known at the cutoff of the month that is edited.
            later = [returns.found({month + lead: day for month, day in cutoffs.items()}) for lead in (1, 2)]
            own = Returns(
                values, action > 0, tax, returns.values("sales", np.dstack(later)), stratum, certain, industry
            )
            result = edit_returns(own, u=settings.u, a=settings.a, c=settings.c, earlier=earlier)
            values, failed = result.values, result.failed
        failed[np.isnan(factor) & (action == 0)] = "period"

        edits = LABELS["edit"].astype(object).get_indexer(failed.ravel()).reshape(failed.shape).astype(np.int8)
        deadlines = {m: run.as_of if m == run.month else due_date(run.settings.calendar, m) for m in months}
        columns = {
            "reported": reported,
            "received": returns.values("received", found),
            "early": returns.found(deadlines, returns.rows.sales.notna().to_numpy()) >= 0,
            "tax": tax,
            "edited": values,
            "source": np.select(
                [np.isnan(values), replaced, failed == "thousandfold", factor != 1], range(4), 4
            ).astype(np.int8),
            "edit": edits,
            "override": action,
            "in_base": np.isfinite(values) & (edits == 0),
        }
        return Block(columns, self._late(returns, months, reported, is_due & (action == 0)))

    def _design(self, span: slice) -> tuple[Bools, Ints, Bools, Ints]:
        """Which cells are due, and their stratum, certainty and industry: in the sample in force, else the earliest."""
        first, end, _ = span.indices(len(self.months))
        within = (first <= self.cells[1]) & (self.cells[1] < end)
        due = self.due.loc[within, ["sample_id", "stratum", "weight", "industry", "in_force"]]
        rank = np.full((len(self.units), end - first), 2 * len(due))
        cells = self.cells[0][within], self.cells[1][within] - first
        np.minimum.at(rank, cells, np.arange(len(due)) + len(due) * ~due.in_force.to_numpy())
        row = rank % max(len(due), 1)
        stratum, industry = due.groupby(["sample_id", "stratum"]).ngroup(), pd.factorize(due.industry, sort=True)[0]
        stratum, weight, industry = (np.append(own, 0)[row] for own in (stratum, due.weight, industry))
        return rank < 2 * len(due), stratum, weight <= CERTAIN, industry

    def _overrides(self, rows: pd.DataFrame, months: pd.PeriodIndex, is_due: Bools) -> tuple[NDArray, Floats]:
        """Each cell's action, and its replacement."""
        unit, month = positions(rows.unit_id, self.units), positions(rows.month, months.astype(str))
        kept = (unit >= 0) & (month >= 0) & is_due[unit, month]
        rows, cells = rows[kept], (unit[kept], month[kept])
        action = as_matrix(is_due.shape, cells, LABELS["override"].get_indexer(rows.action), np.int8(0))
        return action, as_matrix(is_due.shape, cells, rows.value, np.nan)

    def _late(self, returns: Versions, months: pd.PeriodIndex, reported: Floats, among: Bools) -> pd.DataFrame:
        """Returns that came after their month closed."""
        found = returns.found(dict.fromkeys(months, self.run.as_of))
        sales = returns.values("sales", found)
        unit, month = np.nonzero(among & np.isfinite(sales) & (sales != reported))
        late = returns.rows.iloc[found[unit, month]]
        return late.assign(unit_id=self.units[unit], sales=late.sales * late.factor)[LATE]


def _refuse_empty_months(answered: Bools, months: pd.PeriodIndex) -> None:
    for month in months[~answered.any(axis=0)]:
        raise Refusal(
            f"No return of a sampled unit counts for {month}: none arrived before that month closed, or no sample "
            "covers it. Add its returns with the dates on which they came in, or mend the sample's months."
        )
