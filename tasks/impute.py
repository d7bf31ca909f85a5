"""Gives every unit that is due a value, and says where it came from."""

import numpy as np
import pandas as pd

from tillroll.tasks.panels import imputed_panels
from tillroll.tasks.run import Run
from tillroll.tasks.step import Tables, step

FALLBACKS = {
    "ratio-parent": "too few matched reporters, so the ratio was borrowed from an aggregate",
    "carried": "no matched reporter had sales, so last month's values were carried forward",
}


@step("impute", reads=["core_edited", "core_treated"], writes=["core_units"])
def impute(run: Run) -> Tables:
    key = ["sample_id", "unit_id", "month"]
    treated = run.read("core_treated")
    table = run.read("core_edited").merge(treated, on=key, how="left").fillna({"treatment": ""})
    parts = []
    for sample in imputed_panels(run, table, table.value.fillna(table.edited).to_numpy(float)):
        source = np.where(sample.rows.source == "", sample.imputed.source[sample.cells], sample.rows.source)
        parts.append(
            sample.rows.drop(columns="observed").assign(value=sample.imputed.values[sample.cells], source=source)
        )
    units = pd.concat(parts, ignore_index=True)

    recent = units[units.in_force & (units.month == str(run.month - 1)) & units.source.isin(FALLBACKS)]
    for industry, source in recent[["industry", "source"]].drop_duplicates().itertuples(index=False):
        run.note(f"{run.month - 1}: {FALLBACKS[source]}.", "warning" if source == "carried" else "info", industry)
    return {"core_units": units}
