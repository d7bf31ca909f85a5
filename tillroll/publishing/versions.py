"""Puts a version of a release in place, whole or not at all."""

import hashlib
import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tillroll.releases import versions

DRAFT = ".draft"


def newest_if_same(survey: Path, month: str, result: str) -> Path | None:
    """The month's newest version, if it has this result."""
    newest = versions(survey, month)[-1:]
    same = newest and json.loads((newest[0] / "manifest.json").read_text(encoding="utf-8"))["result"] == result
    return newest[0] if same else None


def write_version(survey: Path, month: str, files: Mapping[str, str | bytes], manifest: Mapping[str, Any]) -> Path:
    """Everything is written and flushed in a hidden folder, which one rename then makes the release."""
    draft, number = survey / DRAFT, max((int(folder.name[1:]) for folder in versions(survey, month)), default=0) + 1
    shutil.rmtree(draft, ignore_errors=True)
    contents = {
        name: content.encode() if isinstance(content, str) else content for name, content in sorted(files.items())
    }
    outputs = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
    contents["manifest.json"] = json.dumps({**manifest, "version": number, "outputs": outputs}, indent=1).encode()
    home, folder = survey / "releases" / month, draft / month / f"v{number}"
    try:
        for name, content in contents.items():
            _write(folder / name, content)
        home.parent.mkdir(exist_ok=True)
        if home.exists():
            folder.rename(home / folder.name)
        else:
            folder.parent.rename(home)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return home / folder.name


def replace_file(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.new")
    _write(partial, text.encode())
    partial.replace(path)


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
