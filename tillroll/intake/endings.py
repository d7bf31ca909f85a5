"""Tells whether a file has arrived whole."""

import csv
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from tillroll.errors import Refusal
from tillroll.readers import Parsed
from tillroll.schemas.datasets import Dataset
from tillroll.schemas.settings import Settings
from tillroll.text import decode

STILL = 2.0  # seconds for which a file must not have been written to
NOT_TEXT = (b"\x1f\x8b", b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # these formats notice a cut themselves
COMPARED = 20  # lines before the last
CURE = "Copy it again. If it is whole, end its last row with a line break."


@dataclass(frozen=True)
class Glimpse:
    """A file's size and time, as they were before it was read."""

    path: Path
    size: int
    written: float

    @classmethod
    def of(cls, path: Path) -> Self:
        try:
            status = path.stat()
        except FileNotFoundError:
            return cls(path, -1, 0)
        return cls(path, status.st_size, status.st_mtime)


def require_still(files: dict[str, Glimpse]) -> None:
    """Refuses a file that has changed since it was glimpsed, after giving a very new one the time to do so."""
    ages = [time.time() - glimpse.written for glimpse in files.values()]
    time.sleep(max((STILL - max(age, 0) for age in ages if abs(age) < STILL), default=0))
    for name, glimpse in files.items():
        if Glimpse.of(glimpse.path) != glimpse:
            raise Refusal(
                f"{name} changed while it was being read, so it is probably still being copied. "
                "Run again when it is whole. Nothing was stored."
            )


def open_figure(path: Path, name: str, dataset: Dataset, parsed: Parsed, settings: Settings) -> int | None:
    """The row whose figure ends the file with no line break after it, and so may be cut short.

    Refuses a file whose last line is plainly cut.
    """
    text = _unended_text(path, name, settings)
    number = text.count("\n") + 1
    if not text or parsed.rows.empty or not (own := parsed.rows.index[parsed.rows.line == number]).size:
        return None
    *before, last = [line for line in text.rsplit("\n", COMPARED + 1)[-COMPARED - 1 :] if line.strip()]
    before = before[-max(number - parsed.rows.line.min() + 1, 1) :]  # none above the header
    mark = max(",;\t|", key=lambda mark: min((line.count(mark) for line in before), default=0))
    *others, cells = csv.reader([*before, last], delimiter=mark, skipinitialspace=mark != "\t")
    if cause := _cut(last, cells, others, parsed.unreadable.loc[own[-1]].any()):
        raise Refusal(f"{name}, row {number}: the file ends in the middle of this row, for {cause}. {CURE}")
    if dataset.measure and last[-1] not in '" ' and pd.notna(figure := parsed.rows[dataset.measure][own[-1]]):
        written = figure / settings.source(dataset.name, dataset.measure).scale
        if re.search(r"\d", cells[-1]) and _digits(cells[-1]) == _digits(f"{written:.12g}".split("e")[0]):
            return int(own[-1])
    return None


def _unended_text(path: Path, name: str, settings: Settings) -> str:
    """The text of a file that has no line break at its end; otherwise a blank."""
    with path.open("rb") as stream:
        head = stream.read(4)
        stream.seek(max(stream.seek(0, 2) - 8, 0))
        if head.startswith(NOT_TEXT) or stream.read().rstrip(b"\0\x1a ").endswith((b"\n", b"\r")):
            return ""
    return decode(path.read_bytes(), settings.reading.encoding, name)[0]


def _cut(last: str, cells: list[str], others: list[list[str]], unreadable: bool) -> str:
    """The evidence that the last line is cut, or a blank."""
    if others and len(cells) < min(map(len, others)):
        return "it has fewer cells than the rows above"
    if last.count('"') % 2 and not last.endswith('"'):
        return "a quotation mark is left open"
    end, above = cells[-1].strip(), {own[len(cells) - 1].strip() for own in others[1:] if len(own) >= len(cells)} - {""}
    dated = above and all(re.fullmatch(r"\d{4}-\d\d(-\d\d)?|\d\d[./]\d\d[./]\d{4}", cell) for cell in above)
    if end and dated and len(end) < min(map(len, above)):
        return "its date is shorter than those above"
    if unreadable and re.fullmatch(r"[-(\d][-\d.,/eE+ ]*", end) and not end.isdigit():
        return "it cannot be read"
    return ""


def _digits(text: str) -> str:
    return re.sub(r"\D", "", text).strip("0")
