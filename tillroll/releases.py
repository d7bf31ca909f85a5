"""Finds the releases in a survey's folder."""

import json
from datetime import date
from pathlib import Path


def versions(survey: Path, month: object) -> list[Path]:
    """The folders of a release's versions, oldest first."""
    folders = (survey / "releases" / str(month)).glob("v*")
    return sorted((folder for folder in folders if folder.name[1:].isdigit()), key=lambda folder: int(folder.name[1:]))


def newest_versions(survey: Path) -> dict[str, Path]:
    """Each released month, in order, with the folder of its newest version."""
    found = {folder.name: versions(survey, folder.name) for folder in sorted((survey / "releases").glob("????-??"))}
    return {month: folders[-1] for month, folders in found.items() if folders}


def released_as_of(survey: Path, month: str) -> date | None:
    """The as-of date of a release's newest version, if it has one."""
    for folder in versions(survey, month)[-1:]:
        return date.fromisoformat(json.loads((folder / "manifest.json").read_text(encoding="utf-8"))["as_of"])
    return None
