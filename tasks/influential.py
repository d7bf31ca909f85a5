"""Treats the values whose weight would let one unit move its industry."""

from functools import partial

from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.runtime.stretches import in_stretches
from tillroll.tables.influence import BY_MONTH, meets_history, treated_tables

READS = ("core_edited", "core_successions")


@step("influential", reads=[*READS, "history"], writes=[*BY_MONTH, "core_influence_curves"])
def influential(run: Context) -> Tables:
    months, work = list(run.digests("core_edited")), partial(treated_tables, run)
    linked = meets_history(run, months[0])
    return in_stretches(run, work, months, reads=READS, writes=BY_MONTH, also=lambda _: linked)[0]
