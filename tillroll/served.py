"""The one folder that flows may work on, when they are started by a `tillroll serve` with a login."""

import os
from pathlib import Path

from tillroll.errors import Refusal

VARIABLE = "TILLROLL_SERVED_FOLDER"


def require_served(folder: str | Path) -> None:
    served = os.environ.get(VARIABLE)
    if served and Path(folder).resolve() != Path(served).resolve():
        raise Refusal("This server runs its own survey's folder only. Give another survey a server of its own.")
