"""Lines up the returns with the units due, converts their periods, edits them and applies the analysts' overrides."""

import pandas as pd

from tillroll.publishing.wording import counted
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.edit_sources import SOURCES
from tillroll.tables.edited_units import BY_MONTH, edited_units


@step(
    "edit",
    reads=[*SOURCES, "overrides", "core_suspect_returns"],
    writes=[*BY_MONTH, "core_late", "core_industries", "core_cases"],
)
def edit(run: Context) -> Tables:
    tables, found = edited_units(run)
    run.log(f"Failed edits: {', '.join(f'{count:,} {edit}' for edit, count in found.failed.items())}.")
    if late := len(tables["core_late"]):
        reopening = run.timetable.annual_revision + 12
        came = counted(
            late, "return came after its month closed. It waits", "returns came after their month closed. They wait"
        )
        run.note(f"{came} for the annual revision of {reopening}.")
    if found.mended_tax:
        run.note(
            f"{found.mended_tax:,} tax figures were borne out neither by sales nor by their unit's record, and were "
            "mended."
        )
    if found.mergers:
        mergers = counted(found.mergers, "merger in the open months is", "mergers in the open months are")
        run.note(f"{mergers} plain but not declared. Add a row for each to `successions`.")
    return {**tables, "core_industries": pd.DataFrame({"industry": sorted(found.industries)})}
