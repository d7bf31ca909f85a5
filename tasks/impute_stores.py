"""Fits the store model of each state industry and month, and sums what is observed and modelled by area."""

import pandas as pd

from tillroll.engines import stan
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.store_layout import Layouts, outline_of, read_ahead, spans_of
from tillroll.tables.store_sums import StoreSums, area_basis, state_codes
from tillroll.tables.third_party import gaps

DATASETS = ["frame", "adjacency", "store_sales", "panel_sales", "panel_firms"]


@step(
    "impute-stores",
    reads=[*DATASETS, "core_industries", "core_successions", "core_units", "core_totals", "core_linked"],
    writes=["core_stores", "core_store_firms", "core_store_fits", "core_store_edits"],
    ahead=read_ahead,
)
def impute_stores(run: Context) -> Tables:
    outline = outline_of(run)
    if outline.digests.empty:
        run.note("No frame was given, so there are no state estimates.", "skipped")
        return {}
    codes = state_codes(run)
    if not (spans := spans_of(run, outline, codes)):
        run.note("No month is preliminary yet, so there are no state estimates.", "skipped")
        return {}
    engine = stan.choose(run.settings.state.engine)
    if engine.note:
        run.note(engine.note, "warning")
    layouts = Layouts(run, outline, codes, [span[0].month for span in spans])
    sums = StoreSums(run, layouts, area_basis(run.known("adjacency"), outline.areas), engine)
    tables = sums.of(spans)
    for text in gaps(run, codes, outline.areas, [own.month for span in spans for own in span]):
        run.note(text, "warning")
    _tell(run, tables["core_store_fits"], tables["core_store_edits"])
    return tables


def _tell(run: Context, fits: pd.DataFrame, edits: pd.DataFrame) -> None:
    for code, own in fits[fits.flag.isin(["top-down", "simpler-model"])].groupby("part"):
        months = ", ".join(sorted(own.month))
        run.note(f"The store model fell back ({', '.join(own.flag.unique())}) in {months}.", "warning", str(code))
    for (dataset, action), own in edits.groupby(["dataset", "action"]):
        run.note(f"{len(own):,} of the figures in {dataset} had to be {action}. The report lists them.")
