"""The log of what was done to a survey: one line of JSON for each action, never changed or removed.

It is kept beside the warehouse and again among the releases, so that it outlives the loss of either.
"""

import getpass
import json
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from tillroll.errors import Refusal
from tillroll.record.disk import replace_file

COPIES = ("actions.jsonl", "releases/actions.jsonl")


@dataclass(frozen=True)
class Action:
    """`kind` is write, reopen, approve, withdraw or retract. `details` has its month, version or file."""

    kind: str
    time: str
    user: str
    reason: str
    details: dict[str, Any]

    @property
    def subject(self) -> str:
        forms = {"file": "{}", "month": "{}", "version": "v{}"}
        return " ".join(form.format(self.details[key]) for key, form in forms.items() if self.details.get(key))

    def __str__(self) -> str:
        return f"{self.time}  {self.kind} {self.subject}, by {self.user}" + f": {self.reason}" * bool(self.reason)


def actions(survey: Path, kind: str | None = None) -> list[Action]:
    """All of them, or those of one kind, oldest first."""
    return [action for action in _entries(survey).values() if kind in (None, action.kind)]


def decisions(survey: Path) -> list[Action]:
    """What people chose to do: all but the writing of versions."""
    return [action for action in actions(survey) if action.kind != "write"]


def log_action(survey: Path, kind: str, reason: str = "", *, user: str = "", time: str = "", **details: Any) -> Action:
    """The caller holds the survey's lock. After a crash the entry is there whole, or not at all."""
    action, lines = Action(kind, time or now(), user or current_user(), reason, details), list(_entries(survey))
    lines.append(json.dumps({"number": len(lines) + 1, **vars(action)}))
    for path in (survey / name for name in COPIES):
        if path.parent.exists():
            replace_file(path, "\n".join(lines) + "\n")
    return action


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def current_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def _entries(survey: Path) -> dict[str, Action]:
    """Each line of either copy, with what it says."""
    found: dict[str, tuple[int, Action]] = {}
    for path in (survey / name for name in COPIES):
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.exists() else []
        for place, line in enumerate(lines, 1):
            try:
                if line.strip():
                    fields = json.loads(line)
                    found[line] = int(fields.pop("number")), Action(**fields)
            except (ValueError, TypeError, KeyError, AttributeError):
                raise Refusal(
                    f"{path}, line {place} is damaged. The log is kept twice, as {' and '.join(COPIES)}: copy the "
                    "sound one over it, or take it from a backup."
                ) from None
    return {line: action for line, (_, action) in sorted(found.items(), key=lambda item: item[1][0])}
