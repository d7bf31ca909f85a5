"""Adjusts each industry's values and volumes, and derives every published series from them."""

import pandas as pd

from tillroll.methods.replicated import by_industry
from tillroll.methods.seasonal.model import SHORTEST
from tillroll.methods.seasonal.variance import FORMS, movement_tests
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.derived import derived_rows, in_national, with_published
from tillroll.tables.seasonal import adjust_all, note_trouble
from tillroll.tables.volumes import volumes_of


@step(
    "adjust",
    reads=[
        "core_industries",
        "core_series",
        "core_unadjusted",
        "core_volumes",
        "core_base_year",
        "core_daily_regressors",
    ],
    writes=["core_adjusted", "core_seasonal", "core_movements", "core_derived"],
)
def adjust(run: Context) -> Tables:
    table, deflated, unadjusted = map(run.read, ("core_series", "core_volumes", "core_unadjusted"))
    values = by_industry(table)
    series = {"value": values, "volume": volumes_of(values, deflated)} if len(deflated) else {"value": values}
    months = table.month[table.covered].nunique()
    if not run.settings.seasonal.adjust or months < SHORTEST:
        short = f"The series have {months} months and adjustment needs {SHORTEST}"
        cause = short if run.settings.seasonal.adjust else "Adjustment is switched off"
        run.note(f"{cause}, so this release is not seasonally adjusted.", "skipped")
        return {"core_derived": with_published(derived_rows(run, series, deflated, [], ["unadjusted"]), unadjusted)}

    adjusted = adjust_all(run, series)
    derived = derived_rows(run, series, deflated, adjusted, ["unadjusted", *FORMS])
    note_trouble(run, adjusted, derived)
    national = derived[in_national(derived, "adjusted")].drop(columns=["valuation", "adjustment"])
    errors = [own.errors for own in adjusted if own.errors and own.valuation == "value"]
    return {
        "core_adjusted": national.assign(stage=national.month.map(dict(zip(table.month, table.stage, strict=True)))),
        "core_derived": with_published(derived, unadjusted),
        "core_seasonal": pd.DataFrame([own.described() for own in adjusted]),
        "core_movements": movement_tests(errors) if errors else pd.DataFrame(),
    }
