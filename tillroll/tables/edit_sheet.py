"""Edits some months on matrices of units by months, so that a unit in two samples has one return and one edit."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.errors import Refusal
from tillroll.methods.common import Bools, Floats, positions
from tillroll.methods.editing.returns import Bounds, Edited, Returns, edit_returns
from tillroll.methods.editing.successions import Turnover
from tillroll.methods.panel import Panel
from tillroll.methods.sampling.design import CERTAIN
from tillroll.runtime.context import Context
from tillroll.tables.calendar_months import REACH, CalendarReturns
from tillroll.tables.versions import Versions
from tillroll.timetable import due_date

LABELS = {
    "source": pd.Index(["", "override", "rescaled", "spread", "converted", "succeeded", "reported"]),
    "edit": pd.Index(["", "period", "thousandfold", "low", "high", "negative", "cut"]),
    "override": pd.Index(["", "accept", "replace", "exclude", "confirm"]),
}
SAME = 0.01  # a return this near an analyst's value bears it out


@dataclass(frozen=True)
class Recent:
    """The last months of those edited so far, as units x months."""

    taken: Floats  # sales before the edits
    past: Floats  # and after them, as the units hold them after the successions


@dataclass(frozen=True)
class Block:
    """Consecutive months: a matrix for each column of `core_edited`, with texts numbered by LABELS, and all else."""

    columns: dict[str, NDArray]
    successions: pd.DataFrame
    recent: Recent


@dataclass(frozen=True)
class Sheet:
    run: Context
    panel: Panel
    returns: CalendarReturns
    taxes: Versions
    overrides: pd.DataFrame
    declared: pd.DataFrame  # successions
    doubtful: pd.DataFrame  # the unit-months that end a file which may be cut short

    def edited(self, span: slice, earlier: Recent | None) -> Block:
        run, panel, months = self.run, self.panel, self.panel.months[span]
        returns, taxes, overrides = self.returns, self.taxes, self.overrides
        due, cutoffs = panel.due[:, span], run.timetable.cutoffs(months)
        found = returns.found(cutoffs)
        found[~due | np.isnan(returns.values("sales", found))] = -1
        returned, factor = returns.values("sales", found), np.where(found < 0, 1, returns.values("factor", found))
        accepted, replaced, excluded = (
            self._marked(overrides[overrides.action == own], span) for own in LABELS["override"][1:4]
        )
        replacement = self._spread(overrides, "value", span)
        factor[accepted & np.isnan(factor)] = 1
        taken, spread = returns.with_long_periods(returned * factor, found, cutoffs, earlier.taken if earlier else None)
        spread &= due
        taken, reported = np.where(due, taken, np.nan), np.where(spread, taken, returned)
        _refuse_empty_months(np.isfinite(reported) | replaced, months)

        differs = np.abs(replacement - reported) > SAME * np.abs(reported)
        estimated = replaced & (np.isnan(reported) | (differs & self._marked(overrides[overrides.overtakes], span)))
        decided = accepted | replaced | excluded
        tax, later = taxes.values("tax", taxes.found(cutoffs)), [_ahead(cutoffs, lead) for lead in (1, 2)]
        following = [returns.monthly(returns.found(own)) for own in later]
        values = np.select([estimated | excluded, replaced], [np.nan, replacement], taken)
        result = self._edit(span, values, decided, tax, np.dstack(following), earlier)
        failed = np.where(np.isnan(factor) & ~decided & ~spread, "period", result.failed)

        edits, marked = np.zeros(failed.shape, dtype=np.int8), failed.astype(bool)
        edits[marked] = LABELS["edit"].get_indexer(failed[marked])
        confirmed = self._marked(overrides[(overrides.action == "confirm") & ~overrides.follows], span)
        rescaled = edits == LABELS["edit"].get_loc("thousandfold")
        sources = [np.isnan(result.values), replaced, rescaled, spread, factor != 1, result.succeeded]
        deadlines = {m: run.as_of if m == run.month else due_date(run.settings.calendar, m) for m in months}
        columns = {
            "reported": reported,
            "received": returns.values("received", found),
            "early": returns.found(deadlines, returns.rows.sales.notna().to_numpy()) >= 0,
            "tax": tax,
            "edited": result.values,
            "estimated": np.where(estimated, replacement, np.nan),
            "source": np.select(sources, range(len(sources)), len(sources)).astype(np.int8),
            "edit": edits,
            "override": np.select([accepted, replaced, excluded, confirmed], range(1, 5), 0).astype(np.int8),
            "in_base": np.isfinite(result.values) & (edits == 0) & ~spread & ~result.succeeded,
            "next_1": following[0],
            "next_2": following[1],
            "next_tax": taxes.values("tax", taxes.found(later[0])),
        }
        taken = np.hstack([*([earlier.taken] if earlier else []), taken[:, -REACH:]])[:, -REACH:]
        return Block(columns, self._named(result.successions, months), Recent(taken, result.past))

    def _edit(
        self, span: slice, values: Floats, decided: Bools, tax: Floats, later: Floats, earlier: Recent | None
    ) -> Edited:
        panel, settings = self.panel, self.run.settings.edits
        weight, doubtful = panel.weight[:, span], self._marked(self.doubtful, span)
        design = weight, panel.stratum[:, span], weight <= CERTAIN, panel.industry[:, span].astype(int)
        returns = Returns(values, decided, doubtful, tax, later, *design, self._turnover(span))
        bounds = Bounds(settings.u, settings.a, settings.c) if settings.method == "hb" else None
        return edit_returns(returns, bounds, earlier.past if earlier else None)

    def _turnover(self, span: slice) -> Turnover:
        panel, (first, end, _) = self.panel, span.indices(len(self.panel.months))
        was_due, died = np.zeros(panel.due.shape, dtype=bool), np.zeros(panel.due.shape)
        was_due[:, 1:] = panel.due[:, :-1]
        for month in range(max(first, 1), end):
            gone, weight = panel.in_force[:, month - 1] & ~panel.due[:, month], panel.weight[:, month - 1]
            entered = panel.stratum[panel.due[:, month] & ~was_due[:, month], month]
            replaced = np.isin(panel.stratum[:, month - 1], entered) & (weight > CERTAIN)
            died[:, month] = weight * (gone & ~replaced)
        links = pd.DataFrame(
            {
                "unit": positions(self.declared.unit_id, panel.units),
                "successor": positions(self.declared.successor_id, panel.units),
                "month": pd.PeriodIndex(self.declared.month, freq="M").asi8 - panel.months[first].ordinal,
            }
        )
        return Turnover(
            panel.due[:, span], was_due[:, span], died[:, span], links[(links.unit >= 0) & (links.successor >= 0)]
        )

    def _named(self, successions: pd.DataFrame, months: pd.PeriodIndex) -> pd.DataFrame:
        units = self.panel.units
        names = {"unit_id": units[successions.unit], "successor_id": units[successions.successor]}
        return successions[["share", "declared"]].assign(**names, month=months.astype(str)[successions.month])

    def _spread(self, rows: pd.DataFrame, column: str, span: slice) -> Floats:
        """A column of a table of unit-months, for those that are due."""
        due = self.panel.due[:, span]
        unit, month = (
            positions(rows.unit_id, self.panel.units),
            positions(rows.month, self.panel.months[span].astype(str)),
        )
        matrix, kept = np.full(due.shape, np.nan), (unit >= 0) & (month >= 0)
        matrix[unit[kept], month[kept]] = rows[column].to_numpy(float)[kept]
        return np.where(due, matrix, np.nan)

    def _marked(self, rows: pd.DataFrame, span: slice) -> Bools:
        return self._spread(rows.assign(listed=1), "listed", span) == 1


def _ahead(cutoffs: dict[pd.Period, date], lead: int) -> dict[pd.Period, date]:
    """Later months, each as it stood at the cutoff of the month that is edited."""
    return {month + lead: day for month, day in cutoffs.items()}


def _refuse_empty_months(answered: Bools, months: pd.PeriodIndex) -> None:
    for month in months[~answered.any(axis=0)]:
        raise Refusal(
            f"No return of a sampled unit counts for {month}: none arrived before that month closed, or no sample "
            "covers it. Add its returns with the dates on which they came in, or mend the sample's months."
        )
