"""What the desk's buttons do. Each takes JSON, which no form on another site can send."""

from html import escape
from typing import Any

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

from tillroll.desk.decisions import save
from tillroll.desk.desk import AtDesk
from tillroll.desk.forms import Approval, Choice, Choices, Release, Undo, required
from tillroll.desk.preview import left_out, preview
from tillroll.desk.survey import row_of
from tillroll.errors import Refusal
from tillroll.methods.hierarchy import TOTAL
from tillroll.record.decisions import approve
from tillroll.releases import all_versions

router = APIRouter()


@router.post("/preview")
def show_effect(desk: AtDesk, choice: Choice) -> HTMLResponse:
    row, levels = row_of(desk.snapshot, (choice.unit_id, choice.month)), desk.snapshot.levels
    try:
        decision = choice.decision(row)
    except Refusal as refusal:  # as while a number is half typed, which is no error
        return HTMLResponse(escape(str(refusal)))
    own = levels[levels.month == choice.month].set_index("industry", drop=False)
    return desk.render(
        "preview",
        row=row,
        confirmed=choice.action == "confirm",
        effect=preview(row, decision),
        levels=own.loc[[code for code in (row.industry, TOTAL) if code in own.index]],
        left_out=left_out(desk.snapshot, row),
    )


@router.post("/decide")
def decide(desk: AtDesk, form: Choices) -> dict[str, str]:
    signed = required(form.reason, "a reason"), required(form.author, "your name")
    decisions = [case.decision(row_of(desk.snapshot, (case.unit_id, case.month)), *signed) for case in form.cases]
    if len({decision.key for decision in decisions}) < len(decisions):
        raise Refusal("A unit's month can be decided only once in one save.")
    file = save(desk.survey.folder, desk.snapshot.overrides, decisions, [case.seen for case in form.cases])
    desk.runs.warm_up()
    return {"file": file}


@router.post("/undo")
def undo(desk: AtDesk, form: Undo) -> dict[str, str]:
    decision = desk.ledger.undoing((form.unit_id, form.month), required(form.author, "your name"))
    return {"file": save(desk.survey.folder, desk.snapshot.overrides, [decision], [form.seen])}


@router.post("/run")
def run(desk: AtDesk, form: Release) -> dict[str, str]:
    desk.runs.start(form.month)
    return {}


@router.get("/progress")
def progress(desk: AtDesk) -> dict[str, Any]:
    own = desk.runs.progress()
    return {"state": own.state, "doing": own.doing, "share": len(own.begun) / (len(own.steps) + 1)}


@router.post("/approve")
def approve_version(desk: AtDesk, form: Approval) -> dict[str, str]:
    """Only the version that the analyst was shown, and only while it is the newest."""
    if desk.runs.progress().state == "running":
        raise Refusal("A run is at work. Look at its result before you approve.")
    if any(own.number > form.version for own in all_versions(desk.survey.folder, form.month)):
        raise Refusal("A newer version has been written. Reload the page to see it.")
    approve(desk.survey.folder, form.month, required(form.author, "your name"), form.version, say=lambda _: None)
    return {}
