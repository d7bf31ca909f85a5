"""Weights up each sample, with its bootstrap, and links the samples and the history into one series by industry."""

import pandas as pd

from tillroll.methods.panel import Panel
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.linked_series import linked_series
from tillroll.tables.sample_moves import sample_moves
from tillroll.tables.sample_totals import COLUMNS, totals_by_sample


@step(
    "estimate",
    reads=[
        "core_industries",
        "core_units",
        "core_imputation_rules",
        "core_successions",
        "sample",
        "tax_totals",
        "history",
    ],
    writes=["core_totals", "core_linked", "core_sample_moves"],
)
def estimate(run: Context) -> Tables:
    panel = Panel.of(run.read("core_units", COLUMNS), successions=run.read("core_successions"))
    tables, segments = zip(*totals_by_sample(run, panel), strict=True)
    totals = pd.concat(tables, ignore_index=True)
    _note_calibration(run, totals[totals.in_force])
    linked = linked_series(run, panel, list(segments), totals)
    return {"core_totals": totals, "core_linked": linked, "core_sample_moves": sample_moves(panel)}


def _note_calibration(run: Context, totals: pd.DataFrame) -> None:
    if (totals.flag == "").all() and (totals.calibration == 1).all() and run.settings.estimation.calibrate:
        run.note("No tax_totals were given, so the totals are not calibrated.", "skipped")
    flagged = totals[(totals.flag != "") & (totals.month < str(run.month))]
    if len(flagged):
        run.note(
            f"{len(flagged)} industry-months, the latest in {flagged.month.max()}, have missing or implausible tax "
            "data. Each keeps the last good calibration factor, or has none before the first; see their flags.",
            "warning",
        )
