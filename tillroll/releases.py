"""The versions of a survey's releases, and the state of each, from their folders and the log of actions."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from tillroll.record.actions import Action, actions
from tillroll.record.disk import file_hash


@dataclass(frozen=True)
class Version:
    """A version that was written. Its folder may have been deleted since."""

    month: str
    number: int
    folder: Path
    logged: Mapping[str, Action] = field(compare=False)  # by kind

    def __str__(self) -> str:
        return f"{self.month}/v{self.number}"

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """Empty if it is missing or unreadable."""
        try:
            return dict(json.loads((self.folder / "manifest.json").read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return {}

    @property
    def _facts(self) -> Mapping[str, Any]:
        return self.logged["write"].details if "write" in self.logged else self.manifest

    @property
    def as_of(self) -> date | None:
        return date.fromisoformat(self._facts["as_of"]) if self._facts.get("as_of") else None

    @property
    def seen(self) -> bool:
        """Whether readers have had it, even if it was withdrawn afterwards."""
        return "approve" in self.logged or not self._facts.get("draft")

    @property
    def state(self) -> Literal["draft", "published", "withdrawn"]:
        return "withdrawn" if "withdraw" in self.logged else "published" if self.seen else "draft"

    def intact(self, name: str, hash_of: Callable[[Path], str | None] = file_hash) -> Path | None:
        """One of its files, provided that it is as it was written."""
        written = self.manifest.get("outputs", {}).get(name)
        return self.folder / name if written and written == hash_of(self.folder / name) else None


def all_versions(survey: Path, month: object = None) -> list[Version]:
    """Of every release or of one, in order of month and number."""
    folders = (folder for folder in survey.glob("releases/????-??/v*") if folder.name[1:].isdigit())
    logged: dict[tuple[str, int], dict[str, Action]] = {(own.parent.name, int(own.name[1:])): {} for own in folders}
    for action in actions(survey):
        if "version" in action.details:
            logged.setdefault((action.details["month"], action.details["version"]), {})[action.kind] = action
    return [
        Version(own, number, survey / "releases" / own / f"v{number}", logged[own, number])
        for own, number in sorted(logged)
        if month is None or own == str(month)
    ]


def seen_versions(survey: Path) -> list[Version]:
    """Every version that readers have ever had."""
    return [version for version in all_versions(survey) if version.seen]


def current_versions(survey: Path) -> dict[str, Version]:
    """The record: each published month, in order, with its newest published version."""
    return {version.month: version for version in all_versions(survey) if version.state == "published"}


def newest_versions(survey: Path) -> dict[str, Path]:
    """Each month, in order, with the folder of its newest version that is a draft or published."""
    return {own.month: own.folder for own in all_versions(survey) if own.state != "withdrawn" and own.folder.exists()}


def released_as_of(survey: Path, month: object) -> date | None:
    """The as-of date of a release's newest version. A withdrawn one counts only if there is no other."""
    versions = sorted(all_versions(survey, month), key=lambda version: version.state != "withdrawn")
    return versions[-1].as_of if versions else None


def published_as_of(survey: Path, before: object) -> dict[str, date]:
    """The as-of date of each release that was published for an earlier month."""
    return {month: own.as_of for month, own in current_versions(survey).items() if own.as_of and month < str(before)}
