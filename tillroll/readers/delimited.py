"""Cuts delimited text into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from tillroll import limits
from tillroll.errors import Refusal

DELIMITERS = ",;\t|"
DECIMAL_COMMA = re.compile(r"([;\t][-0-9. ]*),(?=[0-9][^,;\t]*(?:[;\t]|$))")
BATCH = 20_000  # rows that are held as Python strings at one time


def delimited_cells(text: str, name: str) -> tuple[pd.DataFrame, str]:
    """The cells, indexed by line number, and the delimiter."""
    lines = text.count("\n") + (not text.endswith("\n"))
    limits.within(lines, limits.ROWS, "rows", name)
    _check_lines(text, name)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared else max(DELIMITERS, key=lambda mark: _regularity(text[:262144], mark))
    cells = _regular_cells(text, delimiter, lines, name)
    return _any_cells(text, delimiter, lines, name) if cells is None else cells, delimiter


def check_size(rows: int, columns: int, name: str) -> None:
    limits.within(rows, limits.ROWS, "rows", name)
    limits.within(columns, limits.COLUMNS, "columns", name, "Remove those that are not needed.")
    limits.within(rows * columns, limits.CELLS, "cells", name)


def _check_lines(text: str, name: str) -> None:
    start = 0
    while len(text) - start > limits.LINE_LENGTH:
        if (end := text.rfind("\n", start, start + limits.LINE_LENGTH + 1)) < 0:
            row = text.count("\n", 0, start) + 1
            raise Refusal(
                f"{name}, row {row}: it is longer than {limits.LINE_LENGTH:,} characters, which is the limit. "
                "Save the table again with a record on each line."
            )
        start = end + 1


def _regular_cells(text: str, delimiter: str, lines: int, name: str) -> pd.DataFrame | None:
    """The quick way, for a file with one record of equal width on each line and no padding. None for any other."""
    padded = " " in text and ("\n " in text or f"{delimiter} " in text)
    if not delimiter.isascii() or text[:1] in "\n " or padded or ('"' in text and text.count('"') % 2):
        return None
    names = [str(position) for position in range(text.count(delimiter, 0, text.find("\n") + 1) + 1)]
    check_size(lines, len(names), name)
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names, block_size=8 * limits.LINE_LENGTH),
            arrow_csv.ParseOptions(delimiter=delimiter),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != lines:
        return None
    return table.to_pandas().set_axis(range(len(names)), axis=1).set_axis(pd.RangeIndex(1, lines + 1))


def _any_cells(text: str, delimiter: str, lines: int, name: str) -> pd.DataFrame:
    records, parts = _records(text, delimiter, name), []
    while batch := dict(islice(records, BATCH)):
        width = max(map(len, batch.values()))
        check_size(lines, width, name)
        rows = [row if len(row) == width else [*row, *[None] * (width - len(row))] for row in batch.values()]
        parts.append(pd.DataFrame(rows, list(batch), dtype="str"))
    return pd.concat(parts).astype("str") if parts else pd.DataFrame()


def _records(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not an empty line, with the line on which it starts."""
    lines = (found[0] for found in re.finditer(".*\n|.+", text))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t"), 1
    try:
        for row in reader:
            spans = reader.line_num - line
            if spans > 20 or (spans and any(_holds_records(cell, delimiter) for cell in row)):
                raise csv.Error
            if row:
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise Refusal(
            f"{name}, row {line}: a quotation mark is never closed, or a cell is far too long. Mend that row."
        ) from None


def _holds_records(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines has swallowed records. Prose, such as a footnote, has many more spaces."""
    return cell.count(delimiter) > max(2, cell.count(" ") / 3)


def _regularity(head: str, delimiter: str) -> tuple[int, int]:
    """How many lines the delimiter cuts into the commonest number of cells, and that number.

    A line of a dozen cells or more counts for each, since two such may be all of a table among many lines of notes.
    """
    lines = (DECIMAL_COMMA.sub(r"\1", re.sub(r'"[^"]*"', "", line)) for line in head.split("\n")[:200])
    widths = Counter(line.count(delimiter) for line in lines)
    return max(
        ((n * width if n > 1 and width >= 12 else n, width) for width, n in widths.items() if width), default=(0, 0)
    )
