"""Lines up the returns with the units due, converts their periods, edits them and applies the analysts' overrides."""

from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.edit_cases import edit_cases
from tillroll.tables.edited_units import SOURCES, edited_units
from tillroll.timetable import REVISIONS


@step(
    "edit",
    reads=[*SOURCES, "overrides", "core_suspect_returns"],
    writes=["core_edited", "core_late", "core_industries", "core_successions", "core_cases"],
)
def edit(run: Context) -> Tables:
    edited = edited_units(run)
    table, first_open = edited.table, str(run.month - REVISIONS)
    failed = table.edit.value_counts(sort=False).drop("")
    run.log(f"Failed edits: {', '.join(f'{count:,} {edit}' for edit, count in failed.items())}.")
    if late := len(edited.late):
        reopening = run.timetable.annual_revision + 12
        run.note(f"{late:,} returns came after their month closed. They wait for the annual revision of {reopening}.")
    if mended := table.tax_given.count():
        run.note(f"{mended:,} tax figures were borne out neither by sales nor by their unit's record, and were mended.")
    if found := (~edited.successions.declared & (edited.successions.month >= first_open)).sum():
        run.note(f"{found} mergers in the open months are plain but not declared. Add them to `successions`.")
    return {
        "core_edited": table,
        "core_late": edited.late.dropna(subset="sales"),
        "core_industries": table.loc[table.in_force, ["industry"]].drop_duplicates(),
        "core_successions": edited.successions,
        "core_cases": edit_cases(edited, first_open),
    }
