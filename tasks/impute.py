"""Gives every unit that is due a value, and says where it came from."""

from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables import witnesses
from tillroll.tables.imputed_units import imputed_units

BORROWED = "too few reporters, so the monthly movement was borrowed from an aggregate"
FALLBACKS = {
    "ratio-parent": BORROWED,
    "level-parent": BORROWED,
    "carried": "no reporter had sales to compare, so the missing units were carried forward",
}


@step(
    "impute",
    reads=["core_industries", "core_edited", "core_treated", "core_successions", *witnesses.SOURCES],
    writes=["core_units", "core_imputation_rules"],
)
def impute(run: Context) -> Tables:
    units, rules, imputed = imputed_units(run)
    counts = ", ".join(f"{count:,} by {source}" for source, count in imputed.source.value_counts().items() if count)
    run.log(f"Imputed {len(imputed):,} of {len(units):,} values{f': {counts}' if counts else ''}.")
    recent = imputed[imputed.source.isin(FALLBACKS) & imputed.in_force & (imputed.month == str(run.month - 1))]
    for industry, source in dict.fromkeys(zip(recent.industry, recent.source, strict=True)):
        run.note(f"{run.month - 1}: {FALLBACKS[source]}.", "warning" if source == "carried" else "info", industry)
    return {"core_units": units, "core_imputation_rules": rules}
