"""Approves and withdraws versions. Each is one entry in the log, and repeating one that was cut short completes it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import pandas as pd

from tillroll.errors import Refusal
from tillroll.locks import survey_lock
from tillroll.methods.estimation.holding import differ
from tillroll.publishing.files import read_csv
from tillroll.record.actions import actions, current_user, log_action
from tillroll.record.disk import confidential
from tillroll.record.site import refresh_site
from tillroll.record.standing import NATIONAL, Standing, wide_levels
from tillroll.record.verification import file_faults
from tillroll.record.writing import log_versions
from tillroll.releases import Version, all_versions
from tillroll.schemas.settings import Settings, load_settings
from tillroll.timetable import Timetable

Say = Callable[[str], object]


def approve(survey: Path, month: str, by: str, version: int | None = None, say: Say = print) -> Version:
    """Publishes a draft: by default the month's newest version."""
    if not by.strip():
        raise Refusal("An approval needs the name of whoever gives it.")
    with _deciding(survey, say) as settings:
        chosen = _find(survey, month, version)
        if chosen.state == "withdrawn":
            raise Refusal(f"{chosen} was withdrawn, and stays so. Run {month} again for a new version.")
        if chosen.state == "published":
            say(f"{chosen} was published already.")
        else:
            _check_draft(survey, settings, chosen)
            log_action(survey, "approve", user=by.strip(), month=month, version=chosen.number, account=current_user())
    return _find(survey, month, chosen.number)


def withdraw(survey: Path, month: str, version: int, reason: str, say: Say = print) -> Version:
    """Takes a version out of the record and off the site. Its folder stays."""
    if not reason.strip():
        raise Refusal("A withdrawal needs a reason, which readers will see.")
    with _deciding(survey, say):
        chosen = _find(survey, month, version)
        if chosen.state == "withdrawn":
            say(f"{chosen} was withdrawn already.")
        else:
            log_action(survey, "withdraw", reason.strip(), month=month, version=version)
    return _find(survey, month, version)


@contextmanager
def _deciding(survey: Path, say: Say) -> Iterator[Settings]:
    settings = load_settings(survey)
    with confidential(survey), survey_lock(survey, say):
        log_versions(survey)
        yield settings
        for warning in refresh_site(survey, settings.name):
            say(f"Warning: {warning}")


def _find(survey: Path, month: str, number: int | None) -> Version:
    versions = {version.number: version for version in all_versions(survey, month)}
    if not versions:
        raise Refusal(f"There is no release for {month}. `tillroll status` lists those that there are.")
    if number is not None and number not in versions:
        raise Refusal(f"{month} has no version {number}. Choose from: {', '.join(map(str, versions))}.")
    return versions[number or max(versions)]


def _check_draft(survey: Path, settings: Settings, draft: Version) -> None:
    again = f"Run {draft.month} again, and approve the version that it gives."
    if faults := file_faults(draft):
        raise Refusal(
            "\n".join([*faults, "Nothing was approved. Bring the files back, or withdraw this draft.", again])
        )
    written = actions(survey, "write")
    for newer in (own for own in all_versions(survey, draft.month) if own.number > draft.number):
        if newer.state == "published":
            raise Refusal(f"{newer} is newer than {draft}, and is published. Withdraw it first.")
        since = written[written.index(newer.logged["write"]) :] if "write" in newer.logged else []
        if any(action.details["month"] != draft.month for action in since):
            raise Refusal(
                f"{draft} was replaced by {newer}, and other months have been protected against disclosure since "
                f"without regard to it. {again}"
            )
    standing = Standing.of(survey, Timetable(settings.calendar, pd.Period(draft.month, "M"), date.max))
    if standing.names == draft.manifest["compared_with"]:
        return
    own = read_csv(draft.folder / NATIONAL)
    levels = wide_levels(own[own.adjustment == "unadjusted"])
    for basis in standing.compared:
        published = wide_levels(basis.figures(lambda _: own.iloc[:0]))
        if differ(levels.reindex_like(published), published).any(axis=None):
            raise Refusal(
                f"{draft} was written before {basis.version} came to bind it, and their closed months differ. {again}"
            )
