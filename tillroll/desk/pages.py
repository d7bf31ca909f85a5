"""The desk's pages. None of them changes anything."""

from typing import Annotated, Literal

import pandas as pd
from fastapi import APIRouter, Depends, Query
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from tillroll.desk import movements, worklist
from tillroll.desk.chart import history_chart
from tillroll.desk.desk import AtDesk, Desk
from tillroll.desk.formats import address
from tillroll.desk.forms import Month
from tillroll.desk.preview import preview
from tillroll.desk.survey import Unknown, levels_of, months_of, row_of
from tillroll.desk.worklist import Filter
from tillroll.methods.hierarchy import TOTAL
from tillroll.releases import newest_versions

PAGE = 100  # rows

router = APIRouter()
Chosen = Annotated[Filter, Depends()]
Start = Annotated[int, Query(ge=0)]


@router.get("/")
def queue(desk: AtDesk, chosen: Chosen, start: Start = 0) -> HTMLResponse:
    doubtful = desk.cases[~desk.cases.sure]
    return desk.render(
        "queue", doubtful=doubtful, cases=chosen.of(desk.snapshot, doubtful), chosen=chosen, start=start, size=PAGE
    )


@router.get("/mends")
def mends(desk: AtDesk) -> HTMLResponse:
    return desk.render("mends", cases=desk.cases[desk.cases.sure])


@router.get("/search")
def search(desk: AtDesk, q: str = "") -> Response:
    found = worklist.search(desk.snapshot, q.strip())
    if len(found) == 1:
        return RedirectResponse(address("/unit", id=found.unit_id.iloc[0]))
    return desk.render("search", text=q, found=found, size=PAGE)


@router.get("/unit")
def unit(desk: AtDesk, chosen: Chosen, id: str, month: Month | None = None) -> HTMLResponse:
    """Without a month, the unit's first case, or else its newest month that counts."""
    snapshot, rows = desk.snapshot, months_of(desk.snapshot, id)
    queued, counting = snapshot.queue[snapshot.queue.unit_id == id], rows.month[rows.scale > 0]
    key = id, month or [*queued.month, *counting[::-1], rows.month.iloc[-1]][0]
    case = next((own for own in queued.itertuples() if own.month == key[1]), None)
    doubtful = chosen.of(snapshot, desk.cases[~desk.cases.sure])
    successions = snapshot.successions
    return desk.render(
        "unit",
        key=key,
        row=row_of(snapshot, key),
        rows=rows,
        case=case,
        queued=set(queued.month),
        chart=history_chart(rows),
        chosen=chosen,
        following=worklist.following(doubtful, case.rank if case else 0),
        spells=snapshot.spells[snapshot.spells.unit_id == id].sort_values("first_month"),
        successions=successions[(successions.unit_id == id) | (successions.successor_id == id)],
        decisions=[
            own for other in sorted(desk.ledger.history) if other[0] == id for own in desk.ledger.history[other]
        ],
    )


@router.get("/decisions")
def decisions(desk: AtDesk, start: Start = 0) -> HTMLResponse:
    everything = sorted(
        (one for own in desk.ledger.history.values() for one in own), key=lambda one: (one.made, one.file)
    )
    return desk.render("decisions", decisions=everything, start=start, size=PAGE)


@router.get("/movements")
def movement(
    desk: AtDesk,
    code: str = TOTAL,
    month: Month | None = None,
    measure: Literal["mom", "yoy", "revision"] = "mom",
    adjustment: Literal["adjusted", "unadjusted"] | None = None,
) -> HTMLResponse:
    """By default the headline: the total's change in the newest month, adjusted if it is."""
    snapshot = desk.snapshot
    if code not in snapshot.hierarchy.codes:
        raise Unknown("The newest run has no such industry.")
    for own in [adjustment] if adjustment else ["adjusted", "unadjusted"]:
        if (moved := movements.movement(desk, month or snapshot.month, measure, own)).has(code):
            break
    summed, parts = code in snapshot.hierarchy.aggregates, None
    if moved.has(code):
        parts = movements.by_industry(desk, moved, code) if summed else movements.by_unit(desk, moved, code)
    table = movements.headline(desk, code)
    return desk.render(
        "movements", code=code, moved=moved, parts=parts, summed=summed, table=table, measures=movements.MEASURES
    )


@router.get("/release")
def release(desk: AtDesk) -> HTMLResponse:
    snapshot = desk.snapshot
    newest, earlier = desk.versions
    before, after = (levels_of(own, "unadjusted")[["industry", "month", "estimate", "se"]] for own in (earlier, newest))
    both = after.merge(before, on=["industry", "month"], suffixes=("", "_before"))
    both = both.assign(change=both.estimate - both.estimate_before).sort_values("month", ascending=False, kind="stable")
    moved = both[both.change.abs() > 1e-9 * both.estimate.abs()]
    return desk.render(
        "release",
        newest=newest,
        earlier=earlier,
        latest=max(newest_versions(desk.survey.folder), default=""),
        totals=moved[moved.industry == TOTAL],
        industries=moved[moved.industry.isin(snapshot.hierarchy.industries)].sort_values(
            "change", key=abs, ascending=False
        ),
        expected=expected_changes(desk),
        levels=snapshot.levels[snapshot.levels.industry == TOTAL].sort_values("month", ascending=False).head(3),
    )


def expected_changes(desk: Desk) -> pd.Series:
    """By month, what the decisions that wait for a run should do to the total."""
    waiting, units = {own.key: own for own in desk.ledger.waiting}, desk.snapshot.units
    rows = units[units.unit_id.isin([unit for unit, _ in waiting])].set_index(["unit_id", "month"], drop=False)
    found = [(own.month, preview(rows.loc[key], own).change) for key, own in waiting.items() if key in rows.index]
    return pd.DataFrame(found, columns=["month", "change"]).groupby("month").change.sum()
