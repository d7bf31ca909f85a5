"""What a decision will do to its month's unadjusted levels, before any run."""

from dataclasses import dataclass

import pandas as pd

from tillroll.desk.decisions import Decision
from tillroll.tables.desk_snapshot import Snapshot
from tillroll.timetable import REVISIONS

CHANGING = ("accept", "replace", "exclude")


@dataclass(frozen=True)
class Preview:
    value: float  # what the unit will count for
    change: float  # in its industry, and so in the total
    guessed: bool  # the run will impute or edit the value afresh


def preview(row: pd.Series, decision: Decision) -> Preview:
    """`row` is the unit's month as the newest run left it."""
    if decision.action not in CHANGING and row.override not in CHANGING:
        return Preview(row.used, 0.0, guessed=False)
    imputed = row.counted if pd.isna(row.usual) else row.usual
    if decision.action == "replace" and decision.value is not None:
        value = decision.value
    elif decision.action == "accept":
        value = _as_reported(row)
    else:
        value = imputed if decision.action == "exclude" or pd.isna(row.reported) else row.reported
    return Preview(value, row.scale * (value - row.counted), guessed=decision.action not in ("accept", "replace"))


def _as_reported(row: pd.Series) -> float:
    """The return, converted to the calendar month but not rescaled."""
    if row.edit == "thousandfold":
        return float(row.edited * (1000 if abs(row.reported) > abs(row.edited) else 0.001))
    return float(row.reported if pd.isna(row.edited) or row.override == "replace" else row.edited)


def left_out(snapshot: Snapshot, row: pd.Series) -> str:
    """What the run may do beyond the preview."""
    age = (pd.Period(snapshot.month, "M") - pd.Period(row.month, "M")).n
    if not row.in_force:
        return "This unit's sample does not supply this month, but a change can move the link between two samples."
    if not row.weight:
        return "This unit does not count in this month's estimate. The decision counts once the full sample is used."
    others = "what this does to other units' imputation and treatment"
    if age == 0 and snapshot.advance:
        return f"It allows for the weight and the advance link. It leaves out {others}, and seasonal adjustment."
    rest = "what a year's benchmark takes back" if age > REVISIONS else "the months that follow"
    return (
        "It allows for the weight, and takes the calibration and benchmark factors as fixed. "
        f"It leaves out {others}, {rest}, and seasonal adjustment."
    )
