"""Weights up each sample, with its bootstrap, and links the samples and the history into one series by industry."""

import pandas as pd

from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.linked_series import linked_series
from tillroll.tables.sample_totals import BY_MONTH, estimated_samples


@step(
    "estimate",
    reads=["core_industries", *BY_MONTH, "sample", "tax_totals", "history"],
    writes=["core_totals", "core_linked", "core_sample_moves"],
)
def estimate(run: Context) -> Tables:
    samples = estimated_samples(run)
    for text in (text for sample in samples for text in sample.notes):
        run.note(text)
    totals = pd.concat([sample.totals for sample in samples], ignore_index=True)
    _note_calibration(run, totals[totals.in_force])
    moves = pd.concat([sample.moves for sample in samples])
    return {"core_totals": totals, "core_linked": linked_series(run, samples, totals), "core_sample_moves": moves}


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
