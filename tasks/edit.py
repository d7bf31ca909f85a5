"""Lines up the returns with the units due, converts their periods, edits them and applies the analysts' overrides."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import Floats, Ints, as_matrix, positions
from tillroll.methods.design import CERTAIN
from tillroll.methods.editing import Returns, edit_returns
from tillroll.methods.periods import period_factors
from tillroll.methods.samples import units_due
from tillroll.schemas.datasets import DATASETS
from tillroll.tasks.run import Run
from tillroll.tasks.step import Tables, step
from tillroll.timetable import due_date
from tillroll.warehouse import cutoff_table, dataset_sql, sql

KEY = ["unit_id", "month"]
SALES = "unit_id, month, sales"


@dataclass(frozen=True)
class Grid:
    """Numbers each unit-month, so that long tables are joined on one integer and not on two texts."""

    units: pd.Index
    months: pd.PeriodIndex

    def cells(self, rows: pd.DataFrame) -> Ints:
        """-1 for a row outside the grid."""
        unit, month = positions(rows.unit_id, self.units), positions(rows.month, self.months.astype(str))
        return np.where((unit < 0) | (month < 0), -1, unit * len(self.months) + month)

    def lined_up(self, rows: pd.DataFrame, cells: pd.Series) -> pd.DataFrame:
        """The rows' other columns for each of the cells, blank where there is no row."""
        found = np.full(len(self.units) * len(self.months) + 1, -1)
        found[self.cells(rows)] = np.arange(len(rows))
        return rows.drop(columns=KEY).reset_index(drop=True).reindex(found[cells]).set_axis(cells.index)


@step("edit", reads=["sample", "returns", "tax", "overrides"], writes=["core_edited", "core_late"])
def edit(run: Run) -> Tables:
    sample = run.known("sample")
    months = pd.period_range(sample.first_month.min(), run.month, freq="M")
    returns = run.known_by_month("returns", months).dropna(subset="sales")
    months = months[months >= pd.Period(returns.month.min(), "M")]
    due = units_due(sample, months)

    # A unit that is in two samples has one return, and so one edit.
    grid = Grid(pd.Index(sample.unit_id.unique()).sort_values(), months)
    due["cell"] = grid.cells(due)
    units = due.sort_values("in_force", ascending=False, kind="stable").drop_duplicates("cell").reset_index(drop=True)
    for rows in (
        returns.rename(columns={"sales": "reported"}),
        run.known_by_month("tax", months)[[*KEY, "tax"]],
        run.known("overrides")[[*KEY, "action", "value"]],
    ):
        units = units.join(grid.lined_up(rows, units.cell))
    _refuse_empty_months(units, months)
    units = _edited(run, units, grid)

    deadlines = {str(month): due_date(run.settings.calendar, month) for month in months} | {str(run.month): run.as_of}
    early = grid.cells(run.query(sql("answered_by"), cutoffs=cutoff_table(deadlines)))
    columns = ["cell", "reported", "received", "tax", "edited", "source", "edit", "override", "in_base"]
    edited = due.merge(units[columns], on="cell").assign(early=lambda rows: rows.cell.isin(early))
    return {"core_edited": edited.drop(columns="cell"), "core_late": _late(run, units, grid)}


def _refuse_empty_months(units: pd.DataFrame, months: pd.PeriodIndex) -> None:
    answered = set(units.month[units.reported.notna() | (units.action == "replace")].unique())
    for month in months.astype(str):
        if month not in answered:
            raise Refusal(
                f"No return of a sampled unit counts for {month}: none arrived before that month closed, or no sample "
                "covers it. Add its returns with the dates on which they came in, or mend the sample's months."
            )


def _edited(run: Run, units: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Adds edited, source, edit, override and in_base."""
    factor = period_factors(units.month, units.period_start, units.period_end)
    action = units.action.fillna("").to_numpy(object)
    accepted, replaced, excluded = (action == name for name in ("accept", "replace", "exclude"))
    factor[accepted & np.isnan(factor)] = 1
    values = np.select([replaced, excluded], [units.value, np.nan], units.reported * factor)
    failed = np.where(np.isnan(factor) & (action == ""), "period", "").astype(object)

    settings = run.settings.edits
    if settings.method == "hb":
        row, column = np.divmod(units.cell.to_numpy(), len(grid.months))
        spread = partial(as_matrix, (len(grid.units), len(grid.months)), (row, column))
        returns = Returns(
            values=spread(values, np.nan),
            decided=spread(action != "", False),
            tax=spread(units.tax, np.nan),
            later=np.dstack([spread(_later(run, units, grid, lead), np.nan) for lead in (1, 2)]),
            stratum=spread(units.groupby(["sample_id", "stratum"]).ngroup(), 0),
            certain=spread(units.weight <= CERTAIN, False),
            industry=spread(pd.factorize(units.industry, sort=True)[0], 0),
        )
        result = edit_returns(returns, u=settings.u, a=settings.a, c=settings.c)
        values, failed = result.values[row, column], np.where(failed == "", result.failed[row, column], failed)

    cases = [np.isnan(values), replaced, failed == "thousandfold", factor != 1]
    source = np.select(cases, ["", "override", "rescaled", "converted"], "reported")
    in_base = np.isfinite(values) & (failed == "")
    return units.assign(edited=values, source=source, edit=failed, override=action, in_base=in_base)


def _later(run: Run, units: pd.DataFrame, grid: Grid, lead: int) -> Floats:
    """Each unit's return for `lead` months on, as it was known at the cutoff of the row's own month."""
    cutoffs = {str(month + lead): run.timetable.cutoff(month) for month in grid.months[:-lead]}
    later = run.query(dataset_sql("known_at_cutoff", DATASETS["returns"], columns=SALES), cutoffs=cutoff_table(cutoffs))
    return replace(grid, months=grid.months + lead).lined_up(later, units.cell).sales.to_numpy(float)


def _late(run: Run, units: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Returns that came after their month closed, and that no override has dealt with."""
    now = grid.lined_up(run.query(dataset_sql("known", DATASETS["returns"]), as_of=run.as_of), units.cell)
    late = units[KEY].join(now)[now.sales.notna() & (now.sales != units.reported) & (units.override == "")]
    if len(late):
        reopening = run.timetable.annual_revision + 12
        run.note(
            f"{len(late):,} returns came after their month closed. They wait for the annual revision of {reopening}."
        )
    late = late.assign(sales=late.sales * period_factors(late.month, late.period_start, late.period_end))
    return late[[*KEY, "sales", "received"]].dropna(subset="sales")
