"""Gives every unit that is due a value, and says where it came from."""

import pandas as pd

from tillroll.methods.common import positions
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
    changed = candidates.reset_index().merge(treated).set_index("index")[["value", "treatment"]].reindex(table.index)
    table = table.assign(value=changed.value, treatment=changed.treatment.fillna(""))
    parts = []
    for sample in imputed_panels(run, table, table.value.fillna(table.edited).to_numpy(float)):
        missing = (sample.rows.source == "").to_numpy()
        imputed = pd.Series(
            sample.imputed.source[sample.cells[0][missing], sample.cells[1][missing]],
            sample.rows.index[missing],
            dtype="str",
        )
        source = sample.rows.source.mask(missing, imputed)
        parts.append(
            sample.rows.drop(columns="observed").assign(value=sample.imputed.values[sample.cells], source=source)
        )
    units = pd.concat(parts, ignore_index=True)

    recent = units[units.in_force & (units.month == str(run.month - 1)) & units.source.isin(FALLBACKS)]
    for industry, source in recent[["industry", "source"]].drop_duplicates().itertuples(index=False):
        run.note(f"{run.month - 1}: {FALLBACKS[source]}.", "warning" if source == "carried" else "info", industry)
    return {"core_units": units}
