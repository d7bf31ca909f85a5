"""Ranks what an analyst should look at by its effect on the published total."""

import numpy as np
import pandas as pd

from tillroll.methods.editing.keying import CLEAR
from tillroll.methods.hierarchy import TOTAL
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.schemas.datasets import DATASETS
from tillroll.timetable import REVISIONS
from tillroll.warehouse import dataset_sql, sql

KEY = ["unit_id", "month"]
READS = [
    "core_units",
    "core_advance_units",
    "core_late",
    "core_influence_units",
    "core_series",
    "core_unadjusted",
    "overrides",
]
UNTREATED = {
    "mse-rising": "Influential, but the MSE rises with phi throughout",
    "offsetting": "Influential, but high and low outliers offset each other",
    "too-many": "Influential, but the given phi would treat many units",
}


@step("review", reads=READS, writes=["core_review", "core_review_history", "core_overrides"])
def review(run: Context) -> Tables:
    first = str(run.month - REVISIONS)
    earliest = min([first, *run.read("core_late", "month").month.unique()])
    units = run.query(
        sql("review_units", release_units=sql("release_units")),
        release=str(run.month),
        first=first,
        since=str(pd.Period(earliest, "M") - 1),
    )
    queue = _ranked(run, _reasons(run, units))
    history = (
        run.query(
            "SELECT unit_id, month, reported, value, source FROM core_units SEMI JOIN queued USING (unit_id) "
            "WHERE in_force AND month > $first ORDER BY ALL",
            queued=queue[["unit_id"]],
            first=str(run.month - 24),
        )
        if len(queue)
        else pd.DataFrame()
    )
    known = dataset_sql("known", DATASETS["overrides"], columns="file_id, file_row")
    overrides = run.query(sql("override_history", known=known), as_of=run.as_of)
    return {"core_review": queue, "core_review_history": history, "core_overrides": overrides}


def _reasons(run: Context, units: pd.DataFrame) -> pd.DataFrame:
    """Each unit-month under the first reason that fits it: kind, why, done, the other value, and a ready override."""
    used, usual = units.used, units.expected.fillna(units.used)
    imputed, mistyped = "Imputed by " + units.source, units.late > CLEAR * units.used.where(units.used > 0)
    large = (
        units.edited.isna() & (used * units.scale >= run.settings.review.nonrespondent_share * units.level) & (used > 0)
    )
    reasons = [
        (
            mistyped,
            "late",
            "Came after its month closed, and looks like a keying error",
            "Left for the annual revision",
            units.late / 1000,
            "replace",
            units.late / 1000,
        ),
        (
            units.late.notna(),
            "late",
            "Came after its month closed",
            "Left for the annual revision",
            units.late,
            "replace",
            units.late,
        ),
        (
            units.treatment != "",
            "influential",
            "A large weighted residual",
            "Treated by " + units.treatment,
            units.edited,
            "replace",
            units.edited,
        ),
        (
            units.edit == "thousandfold",
            "edit",
            "A thousand times off the unit's level",
            "Rescaled",
            units.reported,
            "replace",
            units.edited,
        ),
        (
            units.edit == "period",
            "edit",
            "Its reporting period cannot stand for the month",
            imputed,
            units.reported,
            "accept",
            np.nan,
        ),
        (units.status.notna(), "influential", units.status.map(UNTREATED), "Kept", usual, "accept", np.nan),
        (
            units.edit != "",
            "edit",
            "An unusually " + units.edit + " change",
            "Kept, but not used to impute others",
            usual,
            "accept",
            np.nan,
        ),
        (large, "nonresponse", "A large unit has not answered", imputed, 0.0, "replace", used.round()),
    ]
    columns = ("kind", "why", "done", "alternative", "action", "value")
    parts = [units.assign(**dict(zip(columns, rest, strict=True)))[applies] for applies, *rest in reasons]
    return pd.concat(parts).drop_duplicates(KEY)


def _ranked(run: Context, queue: pd.DataFrame) -> pd.DataFrame:
    totals = run.query(
        "SELECT month, estimate FROM core_unadjusted WHERE industry = $code AND measure = 'level'", code=TOTAL
    )
    total = totals.set_index("month").estimate.reindex(queue.month).to_numpy()
    effect = (queue.used - queue.alternative) * queue.scale
    queue = queue.assign(
        reason=queue.why.str.lower(),
        author="review queue",
        total_with=total,
        total_without=total - effect,
        effect=effect,
        effect_pct=100 * effect / total,
        industry_effect_pct=100 * effect / queue.level,
    )
    matters = (
        (effect.abs() >= run.settings.review.min_effect * queue.level)
        | (queue.kind == "influential")
        | (queue.done == "Rescaled")
    )
    queue = queue[matters].sort_values(KEY).sort_values("effect", key=np.abs, ascending=False, kind="stable")
    working = ["source", "edit", "edited", "treatment", "status", "late", "expected", "scale", "level"]
    return queue.assign(rank=np.arange(1, len(queue) + 1)).drop(columns=working)
