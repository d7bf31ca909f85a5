"""Opens a file of any supported format as grids of cells, within stated limits."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from tillroll.errors import Refusal
from tillroll.text import decode

FORMATS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
MAX_BYTES = 2 * 1024**3  # of a file, and of what it unpacks to
MAX_ROWS = 200_000_000
DELIMITERS = ",;\t|"
NUMBER = "\x01"  # marks a cell that a workbook holds as a number, so that its dot is never a thousands separator


@dataclass(frozen=True)
class Sheet:
    """Text cells indexed by line number. A Parquet file keeps its types, and has its header in `names`."""

    title: str
    cells: pd.DataFrame
    names: list[str] | None = None
    delimiter: str = ""
    legacy: bool = False  # its letters rest on the code page that was assumed


def open_sheets(path: Path, name: str, code_page: str) -> list[Sheet]:
    """The format is told from the content, since exports are often misnamed."""
    try:
        _limit(path.stat().st_size, MAX_BYTES, "bytes", name)
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(content, name)
        if content.startswith(b"PAR1"):
            return [_parquet(content, name)]
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _workbook(content, name)
        text, legacy = decode(content, code_page, name)
        return [replace(_delimited(text, name), legacy=legacy)]
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, CalamineError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, cut short or protected by a password"
        raise Refusal(f"{name} cannot be read: {cause}. Save or copy it again.") from None


def _limit(size: int, most: int, unit: str, name: str) -> None:
    if size > most:
        raise Refusal(f"{name} holds more than {most:,} {unit}, which is the limit. Split it into several files.")


def _gunzip(content: bytes, name: str) -> bytes:
    size = 0
    with gzip.open(io.BytesIO(content)) as stream:
        while block := stream.read(1 << 24):  # measured before any of it is kept
            size += len(block)
            _limit(size, MAX_BYTES, "bytes when unpacked", name)
    return gzip.decompress(content)


def _parquet(content: bytes, name: str) -> Sheet:
    file = pq.ParquetFile(pa.BufferReader(content))
    _limit(file.metadata.num_rows, MAX_ROWS, "rows", name)
    table = file.read().to_pandas(date_as_object=False)
    table = table.reset_index(drop=not any(table.index.names))
    cells = table.set_axis(range(table.shape[1]), axis=1).set_axis(pd.RangeIndex(1, len(table) + 1))
    return Sheet("", cells, [str(column) for column in table.columns])


def _workbook(content: bytes, name: str) -> list[Sheet]:
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _limit(sum(entry.file_size for entry in archive.infolist()), MAX_BYTES, "bytes when unpacked", name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = []
    for title in book.sheet_names:
        rows = [
            [cell_text(cell) for cell in row] for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        ]
        sheets.append(Sheet(title, pd.DataFrame(rows, range(1, len(rows) + 1), dtype="str")))
    return sheets


def cell_text(cell: object) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return NUMBER + repr(cell).removesuffix(".0")
    return str(cell)


def _delimited(text: str, name: str) -> Sheet:
    _limit(text.count("\n"), MAX_ROWS, "rows", name)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared else max(DELIMITERS, key=lambda mark: _regularity(text[:65536], mark))
    cells = _regular_cells(text, delimiter)
    return Sheet("", _any_cells(text, delimiter, name) if cells is None else cells, delimiter=delimiter)


def _regular_cells(text: str, delimiter: str) -> pd.DataFrame | None:
    """The quick way, for a file with one record of equal width on each line and no padding. None for any other."""
    if not delimiter.isascii() or text[:1] in "\n " or any(mark in text for mark in ("\n\n", "\n ", f"{delimiter} ")):
        return None
    names = [str(position) for position in range(text.count(delimiter, 0, text.find("\n") + 1) + 1)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=delimiter),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    lines = text.count("\n") + (not text.endswith("\n"))
    if len(table) != lines or text.count('"') % 2:
        return None
    return table.to_pandas().set_axis(range(len(names)), axis=1).set_axis(pd.RangeIndex(1, lines + 1))


def _any_cells(text: str, delimiter: str, name: str) -> pd.DataFrame:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows, lines, line = [], [], 1
    try:
        for row in reader:
            if reader.line_num > line + 20 or (
                reader.line_num > line and any(cell.count(delimiter) > 2 for cell in row)
            ):
                raise csv.Error
            rows.append(row)
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise Refusal(f"{name}, row {line}: a quotation mark is never closed. Close or remove it.") from None
    width = max(map(len, rows), default=0)
    padded = [row if len(row) == width else [*row, *[None] * (width - len(row))] for row in rows]
    return pd.DataFrame(padded, lines, dtype="str")


def _regularity(head: str, delimiter: str) -> tuple[int, int]:
    """How many lines the delimiter cuts into the commonest number of cells, and that number."""
    widths = Counter(re.sub(r'"[^"]*"', "", line).count(delimiter) for line in head.split("\n")[:200])
    return max(((lines, width) for width, lines in widths.items() if width), default=(0, 0))
