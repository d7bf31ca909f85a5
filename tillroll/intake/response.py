"""Counts the units that have answered, and refuses a release that has no returns."""

import pandas as pd

from tillroll.intake.refusing import refuse
from tillroll.methods.sampling.samples import OPEN, Roll
from tillroll.publishing.wording import counted
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.timetable import due_date
from tillroll.warehouse import Session, cutoff_table, dataset_sql, known_at_cutoffs_sql

RETURNS = DATASETS["returns"]
STAGES = ("advance", "preliminary")


def response(run: Context, stage: Session, sample: pd.DataFrame) -> pd.DataFrame:
    """For this release and the twelve before, the units due at each stage, those that had answered, and all returns."""
    first = stage.query("SELECT min(month) AS month FROM raw_returns WHERE sales IS NOT NULL").month.fillna(OPEN)[0]
    start = min(run.month, max(run.month - 13, pd.Period(max(first, sample.first_month.min()), "M")))
    months = pd.period_range(start, run.month, freq="M")
    due, parts = Roll.of(sample, months).due(), []
    for age, name in enumerate(STAGES):
        dates = {
            str(m): min(run.as_of, due_date(run.settings.calendar, m + age)) if m + age < run.month else run.as_of
            for m in months[: len(months) - age]
        }
        counts = stage.query(
            f"""
            SELECT month, count(*) FILTER (asked) AS due, count(sales) FILTER (asked) AS answered,
                count(sales) AS arrived
            FROM (SELECT unit_id::VARCHAR AS unit_id, month::VARCHAR AS month, asked FROM due)
            LEFT JOIN ({known_at_cutoffs_sql(RETURNS, columns="unit_id, month, sales")}) USING (unit_id, month)
            GROUP BY month
            """,
            due=due.assign(asked=due.advance_weight.notna() | (age > 0)).loc[
                due.in_force, ["unit_id", "month", "asked"]
            ],
            cutoffs=cutoff_table(dates),
        )
        counts = counts.set_index("month").reindex(pd.Index(dates, dtype="str", name="month"), fill_value=0)
        parts.append(counts.reset_index().assign(stage=name))
    return pd.concat(parts, ignore_index=True)


def check_response(run: Context, stage: Session, counts: pd.DataFrame) -> None:
    late = stage.query(dataset_sql("returns_left_out", RETURNS), month=str(run.month), as_of=run.as_of).iloc[0]
    cure = f"To take them in, run with --as-of {late.latest:%Y-%m-%d}." if late.returns else ""
    for age, name in enumerate(STAGES):
        month, own = str(run.month - age), counts[counts.stage == name].set_index("month")
        if month not in own.index:
            continue
        if not own.arrived[month]:
            advice = f"Some came later. {cure}" if cure else "Add them to the inbox, or choose another month."
            refuse([f"There are no returns for {month} as of {run.as_of}. {advice}"])
        rates = (own.answered / own.due)[own.due > 0]
        usual = rates.iloc[:-1].median()
        if month in rates.index and rates[month] < run.settings.validation.low_response * usual:
            run.note(
                f"Only {rates[month]:.0%} of the units due answered for the {name} estimate of {month}; "
                f"{usual:.0%} is usual.",
                "warning",
            )
    if late.returns:
        returns, were = counted(late.returns, "return", "returns"), "was" if late.returns == 1 else "were"
        run.note(f"{returns} arrived after the as-of date, {run.as_of}, and {were} left out. {cure}", "skipped")
