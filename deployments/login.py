"""The password of a served survey."""

import os
import secrets
from pathlib import Path

GIVEN = "PREFECT_SERVER_API_AUTH_STRING"


def password_file(folder: Path) -> Path:
    return folder / ".prefect" / "password"


def password_of(folder: Path) -> str:
    """That of Prefect's variable, else the survey's own, which is made once and which only its owner can read."""
    if given := os.environ.get(GIVEN):
        return given
    path = password_file(folder)
    if not (path.exists() and path.read_text(encoding="utf-8").strip()):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.touch(mode=0o600)
        path.write_text(f"tillroll:{secrets.token_urlsafe(18)}\n", encoding="utf-8")
    return path.read_text(encoding="utf-8").strip()
