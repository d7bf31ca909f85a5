"""Ranks what an analyst should look at by what a decision could still change, and lays it out for the desk."""

from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.desk_snapshot import write_snapshot
from tillroll.tables.review_queue import review_queue
from tillroll.tables.unit_months import store_sums, unit_months
from tillroll.warehouse import dataset_sql, sql

READS = [
    *("core_industries", "core_units", "core_cases", "core_late", "core_successions", "core_influence_units"),
    *("core_totals", "core_advance", "core_advance_units", "core_series", "core_unadjusted"),
    *("sample", "overrides", "frame", "store_sales"),
]
HISTORY = 24  # months of each queued unit that the report plots


@step("review", reads=READS, writes=["core_review", "core_review_history", "core_overrides"], ahead=store_sums)
def review(run: Context) -> Tables:
    units = unit_months(run)
    known = dataset_sql("known", DATASETS["overrides"], columns="file_id, file_row")
    overrides = run.query(sql("override_history", known=known), as_of=run.as_of)
    queue = review_queue(run, units, overrides)
    write_snapshot(run, units, queue, overrides)
    run.log(f"Queued {len(queue):,} cases, of which {queue.sure.sum():,} are sure mends.")
    history = units[units.in_force & units.unit_id.isin(queue.unit_id) & (units.month > str(run.month - HISTORY))]
    return {
        "core_review": queue,
        "core_review_history": history.assign(value=history.used)[["unit_id", "month", "reported", "value", "source"]],
        "core_overrides": overrides,
    }
