"""The state of a survey's newest run, kept in a file because the warehouse cannot be read while it is written."""

import json
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

FILE = "status.json"


def write_status(folder: Path, **state: object) -> None:
    partial = folder / f".{FILE}.new"
    with suppress(OSError):  # on a full disk the run's own error says so
        partial.write_text(json.dumps({**state, "at": datetime.now().astimezone().isoformat(timespec="seconds")}))
        partial.replace(folder / FILE)


def read_status(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / FILE).read_text()))
    except (OSError, ValueError):
        return {}
