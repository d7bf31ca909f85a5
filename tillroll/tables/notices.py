"""Puts into words what moved closed months, for the release page and for the operator."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from tillroll import __version__
from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing.wording import month_name
from tillroll.record.actions import Action, actions, current_user, decisions, now
from tillroll.record.standing import Standing
from tillroll.releases import Version
from tillroll.runtime.context import Context
from tillroll.runtime.fingerprint import code_version

SHOWN = 6  # causes named in one message
UNMOVED = "revised no closed month"
PARTS = {"override": "An analyst's override of a return", "link": "The link to a new sample"}


def notices(run: Context, public: pd.DataFrame) -> tuple[str, ...]:
    """For the release page, with those of the month's version that this one replaces. No suppressed level is used."""
    standing, moves = Standing.of(run.folder, run.timetable), run.read("core_moves")
    levels = public[(public.adjustment == "unadjusted") & (public.measure == "level") & public.estimate.notna()]
    open_to_all = moves.set_index(["industry", "month"]).index.isin(levels.set_index(["industry", "month"]).index)
    moves["after"] = moves.after.where(moves.shown & open_to_all)

    def revision(*causes: str) -> str:
        own = moves[moves.cause.isin(causes)]
        if own.empty:
            return UNMOVED
        month, _, number = own.since.iloc[0].partition("/v")
        return f"revised closed months since version {number} of the release for {month_name(month)}: {size_of(own)}"

    replaced = [basis.version for basis in standing.compared if basis.version.month == str(run.month)]
    lines = [line for version in replaced for line in version.manifest.get("notices", [])]
    if standing.revised and not (replaced and lines and "annual" not in set(moves.cause)):
        lines = [line for line in lines if line != f"The annual revision {UNMOVED}."]  # it may no longer be true
        lines.append(f"The annual revision {revision('annual')}.")
    if run.run.reopen and standing.compared:
        lines.append(
            f"The series was reopened for this reason: {run.run.reopen.rstrip('.')}. "
            f"That {revision('reopened', 'annual')}."
        )
    lines += [f"{subject} {revision(cause)}." for cause, subject in PARTS.items() if cause in set(moves.cause)]
    return tuple(dict.fromkeys(lines))


def action_table(run: Context) -> pd.DataFrame:
    """For the report, with the reopening that this run is about to log."""
    done = decisions(run.folder)
    if run.run.reopen:
        done.append(Action("reopen", now(), current_user(), run.run.reopen, {"month": str(run.month)}))
    return pd.DataFrame([vars(action) | {"subject": action.subject} for action in done])


def size_of(moves: pd.DataFrame, *, industries: bool = False) -> str:
    """Which months moved and by how much, from rows of `core_moves`."""
    months = sorted(set(moves.month))
    first, last = month_name(months[0]), month_name(months[-1])
    parts = [first if first == last else f"{len(months)} months from {first} to {last}"]
    sized = moves.assign(percent=100 * (moves.after / moves.before.where(moves.before > 0) - 1)).dropna(
        subset="percent"
    )
    total, others = sized[sized.industry == TOTAL], sized[sized.industry != TOTAL]
    for rows in (total, others) if industries else (total,):
        for row in rows.sort_values("percent", key=abs, ascending=False, kind="stable").head(1).itertuples():
            name = "the unadjusted total" if row.industry == TOTAL else row.industry
            size = f"{row.percent:+,.2f}%" if abs(row.percent) >= 0.005 else "under 0.01%"
            parts.append(f"{name} by {size}" + f" at most (in {month_name(row.month)})" * (first != last))
    return ", ".join(parts)


def changes_since(run: Context, version: Version) -> str:
    """A sentence on what may lie behind a difference from a version, or nothing. It gives no setting's value."""
    manifest = version.manifest
    if not manifest:
        return ""
    causes = [
        f"the setting {key}"
        for key in _changed(manifest["settings"], run.settings.model_dump(mode="json", by_alias=True))
    ]
    if manifest["versions"]["code"] != code_version():
        then = manifest["versions"]["tillroll"]
        causes.append("Tillroll or its libraries" + f" (from {then} to {__version__})" * (then != __version__))
    for file in run.read("raw_files").drop_duplicates("file", keep="last").itertuples():
        ordinary = file.dataset == "overrides" or (file.dataset == "returns" and file.file not in manifest["inputs"])
        if manifest["inputs"].get(file.file) != file.file_hash and not ordinary:
            causes.append(f"the file {file.file}")
    causes += [
        f"the retraction of {own.subject}"
        for own in actions(run.folder, "retract")
        if own.time >= manifest.get("written", "")
    ]
    more = f" and {len(causes) - SHOWN} more" * (len(causes) > SHOWN)
    return f" Changed since {version}: {', '.join(causes[:SHOWN])}{more}." if causes else ""


def _changed(earlier: Mapping[str, Any], current: Mapping[str, Any]) -> Iterator[str]:
    """The settings that both know, and whose values differ."""
    for key in (key for key in earlier if key in current and earlier[key] != current[key]):
        if (
            isinstance(earlier[key], dict)
            and isinstance(current[key], dict)
            and earlier[key].keys() & current[key].keys()
        ):
            yield from (f"{key}.{inner}" for inner in _changed(earlier[key], current[key]))
        else:
            yield key
