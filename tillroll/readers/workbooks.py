"""Reads the sheets of a workbook.

Calamine sets memory aside for the whole rectangle from A1 to the last filled cell, and ends the process if it cannot
have it. So that rectangle is measured first, from the workbook's XML. An `.xls` sheet is too small to matter.
"""

import io
import re
import zipfile
from typing import IO
from xml.parsers import expat

import pandas as pd
from python_calamine import CalamineWorkbook
from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

from tillroll import limits
from tillroll.errors import Refusal
from tillroll.readers.values import cell_text

FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*\s)?r=["']([A-Z]{1,3})([0-9]{1,9})["'][^<>]*(?<!/)>""")


def workbook_cells(content: bytes, name: str) -> dict[str, pd.DataFrame]:
    """Each sheet's cells as text, indexed by row number, without its empty rows."""
    if content.startswith(b"PK"):
        _check_size(content, name)
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
    for title in book.sheet_names:
        rows = enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False), 1)
        filled = {line: list(map(cell_text, row)) for line, row in rows if row.count("") < len(row)}
        sheets[title] = pd.DataFrame(list(filled.values()), list(filled), dtype="str")
    return sheets


def _check_size(content: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.within(unpacked, limits.FILE_BYTES, "bytes when unpacked", name)
        if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            raise Refusal(f"{name} is a zip archive and not a workbook. Unpack it, and give the table that it holds.")
        extents = [_xlsx_extent(archive.read(part)) for part in archive.namelist() if re.search("sheet.*xml$", part)]
        if "content.xml" in archive.namelist():
            extents += _ods_extents(archive.open("content.xml"))
    if sum(rows * columns for rows, columns in extents) > limits.WORKBOOK_CELLS:
        rows, columns = max(extents, key=lambda extent: extent[0] * extent[1])
        raise Refusal(
            f"{name} reaches as far as cell {xl_rowcol_to_cell(rows - 1, columns - 1)}, and so spans more than "
            f"{limits.WORKBOOK_CELLS:,} cells, which is the limit. Delete stray cells, or save the table as CSV."
        )


def _xlsx_extent(sheet: bytes) -> tuple[int, int]:
    """The last filled row and column. The size that a sheet declares also counts cells that are only formatted."""
    last_row, columns = 0, set()
    for cell in FILLED_CELL.finditer(sheet):
        last_row = max(last_row, int(cell[2]))
        columns.add(cell[1])
    return last_row, max((xl_cell_to_rowcol(f"{column.decode()}1")[1] + 1 for column in columns), default=0)


def _ods_extents(content: IO[bytes]) -> list[tuple[int, int]]:
    """The same for each sheet of an OpenDocument file, which writes a run of like rows or cells once."""
    extents: list[tuple[int, int]] = [(0, 0)]
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            row = 0
            extents.append((0, 0))
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                extents[-1] = (row, max(extents[-1][1], column))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    try:
        parser.ParseFile(content)
    except expat.ExpatError as error:
        raise zipfile.BadZipFile from error
    return extents
