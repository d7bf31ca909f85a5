"""Opens a file of any supported format as grids of cells, within the limits."""

import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError

from tillroll import limits
from tillroll.errors import Refusal
from tillroll.readers.delimited import check_size, delimited_cells
from tillroll.readers.workbooks import workbook_cells
from tillroll.text import decode

FORMATS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
MANY = 100_000  # rows
# What the libraries raise for a damaged file. Zip's error for a password or an unknown packing is a RuntimeError.
DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile, CalamineError, pa.ArrowException)


@dataclass(frozen=True)
class Sheet:
    """Text cells indexed by line number. A Parquet file keeps its types, and has its header in `names`."""

    title: str
    cells: pd.DataFrame
    names: list[str] | None = None
    delimiter: str = ""
    legacy: bool = False  # its letters rest on the code page that was assumed

    @property
    def decimal(self) -> str:
        """The mark that a lone `1.234` has in this kind of file. Blank among semicolons, or as a workbook's text."""
        return "" if self.delimiter == ";" or self.title else "."


def open_sheets(path: Path, name: str, code_page: str) -> list[Sheet]:
    """The format is told from the content, since exports are often misnamed."""
    try:
        limits.within(path.stat().st_size, limits.FILE_BYTES, "bytes", name)
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(content, name)
        if content.startswith(b"PAR1"):
            return [_parquet(content, name)]
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return [Sheet(title, cells) for title, cells in workbook_cells(content, name).items()]
        text, legacy = decode(content, code_page, name)
        del content
        cells, delimiter = delimited_cells(text, name)
        return [Sheet("", cells, delimiter=delimiter, legacy=legacy)]
    except MemoryError:
        raise Refusal(f"{name} does not fit in this machine's memory. Split it into several files.") from None
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or "it is damaged, cut short or protected by a password"
        raise Refusal(f"{name} cannot be read: {cause}. Save or copy it again.") from None


def _gunzip(content: bytes, name: str) -> bytes:
    size = 0
    with gzip.open(io.BytesIO(content)) as stream:
        while block := stream.read(1 << 24):  # measured before any of it is kept
            size += len(block)
            limits.within(size, limits.FILE_BYTES, "bytes when unpacked", name)
    return gzip.decompress(content)


def _parquet(content: bytes, name: str) -> Sheet:
    about = pq.read_metadata(pa.BufferReader(content))
    check_size(0, about.num_columns, name)
    limits.within(about.num_rows * max(about.num_columns, 5), limits.PARQUET_CELLS, "cells", name)
    groups = [about.row_group(group) for group in range(about.num_row_groups)]
    limits.within(sum(group.total_byte_size for group in groups), limits.PARQUET_BYTES, "bytes when unpacked", name)
    # A long column of a few texts, such as months, is quicker to read and far smaller if each is held once.
    repetitive = [
        column
        for column in range(about.num_columns if about.num_rows > MANY else 0)
        if about.schema.column(column).physical_type == "BYTE_ARRAY"
        and sum(group.column(column).total_uncompressed_size for group in groups) < 1.5 * about.num_rows
    ]
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=repetitive)
    table = file.read(columns=[own.name for own in file.schema_arrow if not pa.types.is_nested(own.type)])
    table = table.to_pandas(date_as_object=False)
    table = table.reset_index(drop=not any(table.index.names))
    cells = table.set_axis(range(table.shape[1]), axis=1).set_axis(pd.RangeIndex(1, len(table) + 1))
    return Sheet("", cells, [str(column) for column in table.columns])
