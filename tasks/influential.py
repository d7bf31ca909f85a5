"""Treats the values whose weight would let one unit move its industry."""

from functools import partial

from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.runtime.stretches import in_stretches
from tillroll.tables.influence import BY_MONTH, treated_tables

READS = ("core_edited", "core_successions")


@step("influential", reads=[*READS, "history"], writes=[*BY_MONTH, "core_influence_curves"])
def influential(run: Context) -> Tables:
    months, rows = list(run.digests("core_edited")), run.count("core_edited")
    linked = months[0] in set(run.known("history").month)
    work = partial(treated_tables, run, meets_history=linked)
    return in_stretches(run, work, months, rows=rows, reads=READS, writes=BY_MONTH, also=lambda _: linked)[0]
