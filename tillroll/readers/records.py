"""Tells a table's records from the blank rows, rules, repeated headers, units, totals and footnotes among them."""

import re
from collections.abc import Mapping

import pandas as pd

from tillroll.errors import Refusal
from tillroll.readers.cells import tidy
from tillroll.readers.values import NUMBER
from tillroll.schemas.datasets import Dataset

FOOTER_ROWS = 50
TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum)\b\W*", re.IGNORECASE)
RULE = r"[-_=*~`\s]*"  # a cell of a ruled line, or a blank one
UNIT = re.compile(r"\W*|[(\[].*[)\]]")  # what a row of units has under a column of codes


def records(
    body: pd.DataFrame, header: list[str], places: Mapping[str, list[int]], dataset: Dataset, name: str
) -> tuple[pd.DataFrame, list[str]]:
    """The records among the rows under a header, and notes on what was left out."""
    first = min(position for positions in places.values() for position in positions)
    body, notes = _without_fillers(body, first, header[first]), []
    if len(body) > 1 and _is_units(_cells(body, 0), places, dataset):
        notes.append(f"{name}: row {body.index[0]} was taken for a row of units, and left out. No value was scaled.")
        body = body.iloc[1:]
    end = len(body)
    while end and len(body) - end < FOOTER_ROWS and _is_footer(_cells(body, end - 1), places, dataset):
        end -= 1
    if end < len(body):
        notes.append(f"{name}: rows from {body.index[end]} on were taken for totals or footnotes, and left out.")
        body = body.iloc[:end]
    _check_width(body, max(position for position, cell in enumerate(header) if cell.strip()) + 1, name)
    return body, notes


def _cells(body: pd.DataFrame, position: int) -> list[str]:
    return [tidy(cell).removeprefix(NUMBER) for cell in body.iloc[position].fillna("")]


def _without_fillers(body: pd.DataFrame, first: int, heading: str) -> pd.DataFrame:
    """Blank rows, ruled lines and repeated headers all show in the first column, so few rows need a second look."""
    doubtful = body[~body[first].str.match("[0-9A-Za-z]")]
    for column in body:
        doubtful = doubtful[doubtful[column].fillna("").str.fullmatch(RULE)] if len(doubtful) else doubtful
    fillers = doubtful.index.union(body.index[body[first] == heading])
    return body.drop(fillers) if len(fillers) else body


def _is_units(cells: list[str], places: Mapping[str, list[int]], dataset: Dataset) -> bool:
    kinds = [(column.kind, cells[places[column.name][0]]) for column in dataset.columns if column.name in places]
    return all(
        UNIT.fullmatch(cell) or (kind not in ("code", "text") and not re.search("[0-9]", cell.replace("000", "")))
        for kind, cell in kinds
    )


def _is_footer(cells: list[str], places: Mapping[str, list[int]], dataset: Dataset) -> bool:
    needed = [own.name for own in dataset.fields if own.name in places and own.name in dataset.key and not own.optional]
    key, words = [cells[places[column][0]] for column in needed], [cell for cell in cells if cell]
    if not words:
        return True
    if TOTAL.fullmatch(words[0]):
        return not all(key) or cells.index(words[0]) not in places.get("industry", [])
    if all(key) and len(key) > 1:
        return False
    prose = bool(re.match(r"[#*(©]|.*[^\W\d]{2}.*[:\s]", words[0][:200]))
    return (prose and len(words) == 1) or not any(key)


def _check_width(body: pd.DataFrame, width: int, name: str) -> None:
    """Cells beyond the header are a column of their own if every row is as long, and they are not bits of numbers."""
    if body.shape[1] <= width:
        return
    beyond = pd.DataFrame({i: body[i].fillna("").str.strip() != "" for i in body.columns[width:]}).any(axis=1)
    if beyond.any() and (body.iloc[:, -1].isna().any() or body.iloc[:, width].str.fullmatch(r"[0-9.]+").any()):
        raise Refusal(
            f"{name}, row {beyond.idxmax()}: it has more cells than the header, perhaps from a comma in a number. "
            "Put quotation marks round such a cell, or give the extra column a header."
        )
