"""Writes the Data Docs: a page for each file, and an index."""

import re
from collections.abc import Mapping
from pathlib import Path

STYLE = (
    "<style>body{font:15px/1.5 system-ui,sans-serif;margin:1rem auto;max-width:70rem;padding:0 1rem}"
    "table{border-collapse:collapse;width:100%}td,th{border-bottom:1px solid #ddd;padding:.3rem;text-align:left}"
    "nav,.modal,button,footer,.col-lg-2,.ge-footer,.popover{display:none}.fa-check-circle:after{content:'passed'}"
    ".fa-times:after{content:'FAILED';color:#d55e00;font-weight:700}</style>"
)


def write_docs(folder: Path, pages: Mapping[str, str]) -> None:
    """Adds a delivery's pages, by file, to those of earlier ones."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, page in pages.items():
        (folder / f"{re.sub(r'[^A-Za-z0-9_.-]', '_', name)}.html").write_text(page, encoding="utf-8")
    paths = sorted(path for path in folder.glob("*.html") if path.name != "index.html")
    links = "".join(f'<li><a href="{path.name}">{path.stem}</a></li>' for path in paths)
    index = f'<!doctype html><meta charset="utf-8"><title>Data Docs</title>{STYLE}<h1>Data Docs</h1><ul>{links}</ul>'
    (folder / "index.html").write_text(index, encoding="utf-8")
