"""Benchmarks the series, adds the advance month, holds what was published, and derives the unadjusted figures."""

import pandas as pd

from tillroll.methods.replicated import by_industry
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.benchmarks import benchmarked, note_disagreements, usable_benchmarks
from tillroll.tables.effects import Effects, wide
from tillroll.tables.hold import hold, state_of_record
from tillroll.tables.unadjusted import tables_of, with_advance
from tillroll.tasks.edit import edit
from tillroll.tasks.estimate import estimate
from tillroll.tasks.impute import impute
from tillroll.tasks.influential import influential

FROM_OVERRIDES = (edit, influential, impute, estimate)  # the steps by which an override reaches the linked series


@step(
    "benchmark",
    reads=["core_industries", "core_units", "core_totals", "core_linked", "core_advance", "benchmarks", "overrides"],
    writes=["core_series", "core_unadjusted", "core_moves"],
    outside=state_of_record,
)
def benchmark(run: Context) -> Tables:
    table, advance = run.read("core_linked"), run.read("core_advance")
    linked = by_industry(table)
    benchmarks, settled = usable_benchmarks(run, linked)
    fresh = benchmarked(linked, benchmarks)
    note_disagreements(run, settled, fresh)

    effects = Effects(run, FROM_OVERRIDES, lambda series: benchmarked(series, benchmarks), wide(fresh))
    held = hold(run, with_advance(run, fresh, advance), effects)
    labels = pd.concat([table, advance.assign(month=str(run.month), stage="advance")])
    return tables_of(run, held, with_advance(run, linked, advance), labels) | {"core_moves": held.moves}
