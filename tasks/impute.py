"""Gives every unit that is due a value, and says where it came from."""

import numpy as np
import pandas as pd
import pyarrow as pa

from tillroll.methods.common import positions
from tillroll.methods.imputation.ratio import SOURCES
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.panels import COLUMNS, imputed_panels

FALLBACKS = {
    "ratio-parent": "too few matched reporters, so the ratio was borrowed from an aggregate",
    "carried": "no matched reporter had sales, so last month's values were carried forward",
}


@step("impute", reads=["core_industries", "core_edited", "core_treated"], writes=["core_units", "core_cases"])
def impute(run: Context) -> Tables:
    whole, treated = run.read_arrow("core_edited"), run.read("core_treated")
    table = whole.select([*COLUMNS, "edited", "source"]).to_pandas(split_blocks=True, categories=["source"])
    # Few units are ever treated, and only their rows are matched.
    candidates = table.loc[positions(table.unit_id, treated.unit_id) >= 0, ["sample_id", "unit_id", "month"]]
    changed = candidates.reset_index().merge(treated)
    observed, labels = table.edited.to_numpy(float, copy=True), pd.Index(["", *changed.treatment.unique()])
    treatment = np.zeros(len(table), dtype=np.int8)
    observed[changed["index"]], treatment[changed["index"]] = changed.value, labels.get_indexer(changed.treatment)
    value, missing = np.full(len(table), np.nan), np.isnan(observed)
    source, kept = table.source.cat.add_categories(SOURCES), np.zeros(len(table), dtype=bool)
    for sample in imputed_panels(run, table, observed):
        value[sample.rows], kept[sample.rows], own = sample.imputed.values[sample.cells], True, missing[sample.rows]
        source.iloc[sample.rows[own]] = sample.imputed.source[sample.cells[0][own], sample.cells[1][own]]

    recent = source.isin(FALLBACKS) & table.in_force & (table.month == str(run.month - 1))
    for industry, rule in dict.fromkeys(zip(table.industry[recent], source[recent], strict=True)):
        run.note(f"{run.month - 1}: {FALLBACKS[rule]}.", "warning" if rule == "carried" else "info", industry)
    run.log(f"Imputed {(missing & kept).sum():,} of {kept.sum():,} values.")
    units = whole.drop_columns("source")
    for name, column in {
        "value": value,
        "source": source,
        "treatment": pd.Categorical.from_codes(treatment, labels),
    }.items():
        units = units.append_column(name, pa.array(column))
    return {"core_units": units if kept.all() else units.filter(kept)}
