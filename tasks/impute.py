"""Gives every unit that is due a value, and says where it came from."""

from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables import witnesses
from tillroll.tables.imputed_units import READS, WRITES, imputed_units, witnesses_of

BORROWED = "too few reporters, so the monthly movement was borrowed from an aggregate"
FALLBACKS = {
    "ratio-parent": BORROWED,
    "level-parent": BORROWED,
    "carried": "no reporter had sales to compare, so the missing units were carried forward",
}


@step("impute", reads=["core_industries", *READS, *witnesses.SOURCES], writes=WRITES, ahead=witnesses_of)
def impute(run: Context) -> Tables:
    tables, found = imputed_units(run)
    for industry, source in (own for own in found.sources if own[1] in FALLBACKS):
        run.note(f"{run.month - 1}: {FALLBACKS[source]}.", "warning" if source == "carried" else "info", industry)
    return tables
