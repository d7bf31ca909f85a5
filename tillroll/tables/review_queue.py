"""The analysts' queue: which unit-months are in it, why, and in what order."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tillroll.methods.common import positions
from tillroll.methods.editing.keying import CLEAR
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.review.doubt import MEAN_ABSOLUTE, Witness, doubt_about
from tillroll.runtime.context import Context
from tillroll.timetable import REVISIONS

KEY = ["unit_id", "month"]
COLUMNS = [
    *(*KEY, "action", "value", "reason", "author", "rank", "industry", "kind", "why", "done"),
    *("reported", "used", "alternative", "weight", "total_with", "total_without"),
    *("effect", "effect_pct", "industry_effect_pct", "doubt", "stake", "spread", "sure"),
]
UNTREATED = {
    "mse-rising": "Influential, but the MSE rises with phi throughout",
    "offsetting": "Influential, but high and low outliers offset each other",
    "too-many": "Influential, but the given phi would treat many units",
}
# The doubt about a value before any witness is heard, and that below which a mend is sure.
UNUSUAL, MENDED, SURE = 0.2, 0.05, 0.001
UNKNOWN_ERROR = 0.1  # relative, of an imputed value that has no standard error


def review_queue(run: Context, units: pd.DataFrame, overrides: pd.DataFrame) -> pd.DataFrame:
    """`units` are those of `unit_months`. A unit-month is queued once, under the first reason that fits it."""
    totals = run.query(
        "SELECT month, estimate AS total FROM core_unadjusted WHERE industry = $code AND measure = 'level'", code=TOTAL
    )
    undecided = ~units.override.isin(["accept", "replace", "exclude"]) & units.in_force & (units.weight > 0)
    recent, late = (units[undecided & own] for own in (units.month >= str(run.month - REVISIONS), units.late.notna()))
    parts = [_found_earlier(run, units), _late(late), *_unusual(recent), _nonresponse(run, recent, totals)]
    cases = pd.concat(parts, ignore_index=True).drop_duplicates(KEY).merge(totals, how="left")
    effect = (cases.used - cases.alternative) * cases.scale
    matters = cases.always | (effect.abs() >= run.settings.review.min_effect * cases.level.abs())
    sure = (cases.done == "Rescaled") & (cases.doubt < SURE)
    # `gap` is how far the value is off if it is wrong. An imputed one is off by some amount in any case.
    size = (cases.gap * cases.scale).abs().fillna(0).mask(sure, 0)
    queue = cases.assign(
        reason=cases.why.str.lower(),
        author="review queue",
        total_with=cases.total,
        total_without=cases.total - effect,
        effect=effect,
        effect_pct=100 * effect / cases.total,
        industry_effect_pct=100 * effect / cases.level,
        stake=size * cases.doubt,
        spread=size * np.sqrt(cases.doubt).mask(cases.kind == "nonresponse", cases.doubt / MEAN_ABSOLUTE),
        sure=sure,
        magnitude=effect.abs(),
    )[matters & ~_confirmed(cases, overrides)]
    queue = queue.sort_values(["sure", "stake", "magnitude", *KEY], ascending=[True, False, False, True, True])
    return queue.assign(rank=np.arange(1, len(queue) + 1))[COLUMNS].reset_index(drop=True)


def _cases(rows: pd.DataFrame, kind: str, why: Any, done: Any, **columns: Any) -> pd.DataFrame:
    usual = {"action": "accept", "value": np.nan, "always": False}
    return rows.assign(kind=kind, why=why, done=done, **usual | columns)


def _found_earlier(run: Context, units: pd.DataFrame) -> pd.DataFrame:
    """The cases that earlier steps raised. One outside the sample in force counts by its weight."""
    cases = run.read("core_cases").sort_values("doubt", ascending=False, kind="stable")
    cases = cases.merge(units[positions(units.unit_id, cases.unit_id) >= 0], how="left", on=KEY)
    return cases.assign(
        scale=cases.scale.where(cases.scale > 0, cases.weight),
        gap=cases.used - cases.alternative.fillna(0),
        doubt=cases.doubt.fillna(UNUSUAL).clip(0, 1),
        always=True,
    )


def _late(rows: pd.DataFrame) -> pd.DataFrame:
    mistyped = rows.late > CLEAR * rows.used.where(rows.used > 0)
    value = rows.late.mask(mistyped, rows.late / 1000)
    why = np.where(
        mistyped, "Came after its month closed, and looks like a keying error", "Came after its month closed"
    )
    taken_in = {"alternative": value, "action": "replace", "value": value}
    return _cases(rows, "late", why, "Left for the annual revision", **taken_in, gap=rows.used - value, doubt=1.0)


def _unusual(units: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Returns that failed an edit or are influential. If one is wrong, the unit's usual value is its best guess."""
    rows = units[(units.edit != "") | (units.treatment != "") | units.status.notna()]
    direct = [Witness(rows.by_tax, 0.15), Witness(rows.by_stores, 0.25)]
    echoes = [Witness(rows.by_next, 0.25, follows=0.5), Witness(rows.by_season, 0.25, follows=0.3)]
    sizes = [*direct, Witness(rows.by_next, 0.25), Witness(rows.usual, 0.25)]
    usual, rescaled = rows.usual.fillna(rows.previous).fillna(rows.used), rows.edit == "thousandfold"
    rows = rows.assign(
        alternative=usual,
        gap=rows.used - usual,
        doubt=doubt_about(rows.edited, usual, direct + echoes, UNUSUAL),
        mend_doubt=doubt_about(rows.edited, rows.reported, sizes, MENDED),
    )
    own = rows[rows.treatment != ""]
    untreated = {"alternative": own.edited, "action": "replace", "value": own.edited, "always": True}
    yield _cases(own, "influential", "A large weighted residual", "Treated by " + own.treatment, **untreated)

    own = rows[rescaled]
    as_keyed = {"alternative": own.reported, "gap": own.used - own.reported, "doubt": own.mend_doubt}
    mend = {"action": "replace", "value": own.edited, "always": True}
    yield _cases(own, "edit", "A thousand times off the unit's level", "Rescaled", **as_keyed, **mend)

    own = rows[rows.edit == "period"]
    as_given = {"alternative": own.reported, "gap": own.used - own.reported, "doubt": UNUSUAL}
    yield _cases(own, "edit", "Its reporting period cannot stand for the month", "Imputed by " + own.source, **as_given)

    own = rows[rows.status.notna()]
    yield _cases(own, "influential", own.status.map(UNTREATED).fillna("Influential"), "Kept", always=True)

    own = rows[rows.edit.isin(["high", "low"])]
    yield _cases(own, "edit", "An unusually " + own.edit + " change", "Kept, but not used to impute others")


def _nonresponse(run: Context, units: pd.DataFrame, totals: pd.DataFrame) -> pd.DataFrame:
    """The doubt about an imputed value is its expected error, as a share of itself or of that error if it is larger."""
    rows, settings = units[units.edited.isna()], run.settings.review
    error = MEAN_ABSOLUTE * rows.imputation_se.fillna(UNKNOWN_ERROR * rows.used.abs())
    rows = rows.assign(gap=np.maximum(rows.used.abs(), error))
    large = (rows.used > 0) & (rows.used * rows.scale >= settings.nonrespondent_share * rows.level)
    total = rows.month.map(totals.set_index("month").total).astype(float)
    uncertain = (error > 0) & (error * rows.scale >= settings.nonrespondent_error * total)
    why = np.where(large, "A large unit has not answered", "No return, and hard to impute")
    seen = {"action": "confirm", "value": rows.used.round(), "always": True}
    cases = _cases(
        rows, "nonresponse", why, "Imputed by " + rows.source, alternative=0.0, doubt=error / rows.gap, **seen
    )
    return cases[large | uncertain]


def _confirmed(cases: pd.DataFrame, overrides: pd.DataFrame) -> pd.Series:
    """Which cases an analyst has seen, with no return since.

    A confirmation's value, if it has one, is the figure that was seen, so that it needs no date.
    """
    found = cases[KEY].merge(overrides[overrides.in_force & (overrides.action == "confirm")], how="left")
    newest = cases.late.fillna(cases.reported)
    same = ((found.value - newest).abs() < 1) | (cases.late.isna() & ((found.value - cases.edited).abs() < 1))
    return found.action.notna() & (newest.isna() | same | (found.value.isna() & (cases.override == "confirm")))
