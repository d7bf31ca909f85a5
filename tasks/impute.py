"""Gives every unit that is due a value, and says where it came from."""

import numpy as np
import pandas as pd

from tillroll.methods.common import positions
from tillroll.methods.imputation import SOURCES
from tillroll.tasks.panels import imputed_panels
from tillroll.tasks.run import Run
from tillroll.tasks.step import Tables, step

FALLBACKS = {
    "ratio-parent": "too few matched reporters, so the ratio was borrowed from an aggregate",
    "carried": "no matched reporter had sales, so last month's values were carried forward",
}


@step("impute", reads=["core_edited", "core_treated"], writes=["core_units"])
def impute(run: Run) -> Tables:
    table, treated = run.read("core_edited"), run.read("core_treated")
    # Few units are ever treated, and only their rows are matched.
    candidates = table.loc[positions(table.unit_id, treated.unit_id) >= 0, ["sample_id", "unit_id", "month"]]
    changed = candidates.reset_index().merge(treated)
    observed, treatment = table.edited.to_numpy(float, copy=True), np.full(len(table), "", dtype=object)
    observed[changed["index"]], treatment[changed["index"]] = changed.value, changed.treatment
    value, missing = np.full(len(table), np.nan), np.isnan(observed)
    source, kept = table.source.astype("category").cat.add_categories(SOURCES), np.zeros(len(table), dtype=bool)
    for sample in imputed_panels(run, table, observed):
        value[sample.rows], kept[sample.rows], own = sample.imputed.values[sample.cells], True, missing[sample.rows]
        source.iloc[sample.rows[own]] = sample.imputed.source[sample.cells[0][own], sample.cells[1][own]]
    units = table.assign(value=value, source=source, treatment=pd.Categorical(treatment))
    units = units if kept.all() else units[kept]

    recent = units[units.in_force & (units.month == str(run.month - 1)) & units.source.isin(FALLBACKS)]
    for industry, rule in recent[["industry", "source"]].drop_duplicates().itertuples(index=False):
        run.note(f"{run.month - 1}: {FALLBACKS[rule]}.", "warning" if rule == "carried" else "info", industry)
    return {"core_units": units}
