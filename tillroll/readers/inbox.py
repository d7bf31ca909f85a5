"""Tells from a file's name which dataset it holds."""

import re
from pathlib import Path

from tillroll.readers.sheets import FORMATS
from tillroll.schemas.datasets import DATASETS, Dataset

LITTER = re.compile(r"^(~\$|\.)|^(thumbs\.db|desktop\.ini)$", re.IGNORECASE)  # lock files and the like


def scan_inbox(inbox: Path) -> tuple[list[tuple[Dataset, Path]], list[Path]]:
    """The files of each dataset, in the order of the datasets, and the files that belong to none."""
    found: dict[str, list[Path]] = {name: [] for name in DATASETS}
    strangers = []
    for path in sorted(path for path in inbox.rglob("*") if path.is_file()):
        parts = path.relative_to(inbox).parts
        if any(LITTER.search(part) for part in parts):
            continue
        stem = re.sub(r"[-\s]", "_", parts[0].lower())
        names = [name for name in DATASETS if re.match(rf"{name}(?![a-z])", stem)]
        if names and path.name.lower().removesuffix(".gz").endswith(FORMATS):
            found[max(names, key=len)].append(path)
        else:
            strangers.append(path)
    return [(DATASETS[name], path) for name, paths in found.items() for path in paths], strangers
