"""Lines up the returns with the units due, converts their periods, edits them and applies the analysts' overrides."""

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import Floats
from tillroll.methods.design import CERTAIN
from tillroll.methods.editing import Returns, edit_returns, period_factors
from tillroll.methods.samples import units_due
from tillroll.schemas.datasets import DATASETS
from tillroll.tasks.run import Run
from tillroll.tasks.step import Tables, step
from tillroll.timetable import due_date
from tillroll.warehouse import sql

KEY = ["unit_id", "month"]


@step("edit", reads=["sample", "returns", "tax", "overrides"], writes=["core_edited", "core_late"])
def edit(run: Run) -> Tables:
    sample = run.known("sample")
    months = pd.period_range(sample.first_month.min(), run.month, freq="M")
    returns = run.known_by_month("returns", months).dropna(subset="sales")
    months = months[months >= pd.Period(returns.month.min(), "M")]
    due = units_due(sample, months)

    # A unit that is in two samples has one return, and so one edit.
    units = due.sort_values("in_force", ascending=False, kind="stable").drop_duplicates(KEY)
    units = units.merge(returns.rename(columns={"sales": "reported"}), on=KEY, how="left")
    units = units.merge(run.known_by_month("tax", months)[[*KEY, "tax"]], on=KEY, how="left")
    units = units.merge(run.known("overrides")[[*KEY, "action", "value"]], on=KEY, how="left")
    _refuse_empty_months(units, months)
    units = _edited(run, units, months)

    deadlines = pd.DataFrame(
        {"month": months.astype(str), "cutoff": [due_date(run.settings.calendar, m) for m in months]}
    )
    deadlines.loc[deadlines.index[-1], "cutoff"] = run.as_of
    early = run.query(sql("answered_by"), cutoffs=deadlines)
    columns = [*KEY, "reported", "received", "tax", "edited", "source", "edit", "override", "in_base"]
    edited = due.merge(units[columns], on=KEY).merge(early.assign(early=True), on=KEY, how="left")
    return {"core_edited": edited.assign(early=edited.early.notna()), "core_late": _late(run, units)}


def _refuse_empty_months(units: pd.DataFrame, months: pd.PeriodIndex) -> None:
    answered = set(units.month[units.reported.notna() | (units.action == "replace")])
    for month in months.astype(str):
        if month not in answered:
            raise Refusal(
                f"No return of a sampled unit counts for {month}: none arrived before that month closed, or no sample "
                "covers it. Add its returns with the dates on which they came in, or mend the sample's months."
            )


def _edited(run: Run, units: pd.DataFrame, months: pd.PeriodIndex) -> pd.DataFrame:
    """Adds edited, source, edit, override and in_base."""
    factor = period_factors(units.month, units.period_start, units.period_end)
    action = units.action.fillna("").to_numpy(object)
    accepted, replaced, excluded = (action == name for name in ("accept", "replace", "exclude"))
    factor[accepted & np.isnan(factor)] = 1
    values = np.select([replaced, excluded], [units.value, np.nan], units.reported * factor)
    failed = np.where(np.isnan(factor) & (action == ""), "period", "").astype(object)

    settings = run.settings.edits
    if settings.method == "hb":
        row, names = pd.factorize(units.unit_id, sort=True)
        column = months.astype(str).get_indexer(units.month)

        def spread(cells: object, blank: object) -> np.ndarray:
            matrix = np.full((len(names), len(months)), blank)
            matrix[row, column] = cells
            return matrix

        returns = Returns(
            values=spread(values, np.nan),
            decided=spread(action != "", False),
            tax=spread(units.tax, np.nan),
            later=np.dstack([spread(_later(run, units, months, lead), np.nan) for lead in (1, 2)]),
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


def _later(run: Run, units: pd.DataFrame, months: pd.PeriodIndex, lead: int) -> Floats:
    """Each unit's return for `lead` months on, as it was known at the cutoff of the row's own month."""
    earlier = {str(month + lead): month for month in months[:-lead]}
    with run.warehouse.session() as session:
        cutoffs = {label: run.timetable.cutoff(month) for label, month in earlier.items()}
        later = session.known_at_cutoffs(DATASETS["returns"], cutoffs)
    later["month"] = later.month.map({label: str(month) for label, month in earlier.items()}).astype("str")
    return units[KEY].merge(later, on=KEY, how="left").sales.to_numpy(float)


def _late(run: Run, units: pd.DataFrame) -> pd.DataFrame:
    """Returns that came after their month closed, and that no override has dealt with."""
    now = run.known("returns").dropna(subset="sales")
    late = now.merge(units.loc[units.override == "", [*KEY, "reported"]], on=KEY)
    late = late[late.sales != late.reported]
    if len(late):
        reopening = run.timetable.annual_revision + 12
        run.note(
            f"{len(late):,} returns came after their month closed. They wait for the annual revision of {reopening}."
        )
    late = late.assign(sales=late.sales * period_factors(late.month, late.period_start, late.period_end))
    return late[[*KEY, "sales", "received"]].dropna(subset="sales")
