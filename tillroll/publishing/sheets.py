"""Lays tables of figures out as the sheets of a workbook."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from xlsxwriter import Workbook

from tillroll.publishing.wording import Cell, legend

HEAD = {"bold": True, "text_wrap": True, "align": "center", "valign": "vcenter", "border": 1, "bg_color": "#eef1f5"}
TOP = 3  # the row of the upper headings
LABEL_WIDTH, FIGURE_WIDTH, NOTE_WIDTH, LINE_HEIGHT = 70, 13, 130, 15


class Row(NamedTuple):
    code: str
    title: str
    depth: int = 0
    strong: bool = False


@dataclass(frozen=True)
class Column:
    """For each row a cell, a text or None. Numbers are stored as they are shown, to `places` decimals."""

    group: str
    title: str
    cells: Sequence[Cell | str | None]
    places: int = 1


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    unit: str
    stub: tuple[str, str]  # the headings of the rows' codes and titles
    rows: Sequence[Row]
    columns: Sequence[Column]
    notes: Sequence[str] = ()


@dataclass
class Writer:
    """Whatever text goes in stays text."""

    book: Workbook
    source: str
    _styles: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def style(self, **properties: object) -> Any:
        key = tuple(properties.items())
        if key not in self._styles:
            self._styles[key] = self.book.add_format(properties)
        return self._styles[key]

    def table(self, table: Sheet) -> None:
        sheet = self._sheet(table.name, table.title, f"{self.source}. {table.unit}")
        self._headings(sheet, table)
        self._labels(sheet, table.rows)
        for place, column in enumerate(table.columns, start=2):
            for line, (row, cell) in enumerate(zip(table.rows, column.cells, strict=True), start=TOP + 2):
                if cell is not None:
                    self._figure(sheet, line, place, cell, column.places, row.strong)
        cells = (cell for column in table.columns for cell in column.cells if isinstance(cell, Cell))
        for line, note in enumerate([*legend(cells), *table.notes], start=TOP + 3 + len(table.rows)):
            sheet.write_string(line, 0, note)
        sheet.set_column(2, 1 + len(table.columns), FIGURE_WIDTH)
        sheet.freeze_panes(TOP + 2, 2)
        sheet.repeat_rows(TOP, TOP + 1)
        sheet.repeat_columns(0, 1)
        sheet.fit_to_pages(math.ceil(len(table.columns) / 16), 0)

    def notes(self, title: str, paragraphs: Mapping[str, Sequence[str]]) -> None:
        sheet, line = self._sheet("Notes", title, self.source), TOP
        sheet.set_column(0, 0, NOTE_WIDTH)
        for heading, texts in paragraphs.items():
            if texts:
                sheet.write_string(line, 0, heading, self.style(bold=True))
                for own, text in enumerate(texts, start=line + 1):
                    sheet.write_string(own, 0, text, self.style(text_wrap=True, valign="top"))
                    sheet.set_row(own, _height(text, NOTE_WIDTH))
                line += len(texts) + 2
        sheet.fit_to_pages(1, 0)

    def _sheet(self, name: str, title: str, under: str) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.write_string(0, 0, title, self.style(bold=True, font_size=13))
        sheet.write_string(1, 0, under)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        return sheet

    def _headings(self, sheet: Any, table: Sheet) -> None:
        head, first, heights = self.style(**HEAD), 2, []
        for place, text in enumerate(table.stub):
            sheet.merge_range(TOP, place, TOP + 1, place, text, head)
        for group, own in groupby(table.columns, lambda column: column.group):
            titles = [column.title for column in own]
            if len(titles) > 1:
                sheet.merge_range(TOP, first, TOP, first + len(titles) - 1, "", head)
            sheet.write_string(TOP, first, group, head)
            for place, title in enumerate(titles, start=first):
                sheet.write_string(TOP + 1, place, title, head)
            heights.append(_height(group, FIGURE_WIDTH * len(titles)))
            first += len(titles)
        sheet.set_row(TOP, max(heights) + 4)
        sheet.set_row(TOP + 1, max(_height(column.title, FIGURE_WIDTH) for column in table.columns) + 4)

    def _labels(self, sheet: Any, rows: Sequence[Row]) -> None:
        width = min(LABEL_WIDTH, max(len(row.title) + 2 * row.depth for row in rows) + 4)
        sheet.set_column(0, 0, max(8, *(len(row.code) + 2 for row in rows)))
        sheet.set_column(1, 1, width)
        for line, row in enumerate(rows, start=TOP + 2):
            sheet.write_string(line, 0, row.code, self.style(bold=row.strong))
            sheet.write_string(line, 1, row.title, self.style(bold=row.strong, indent=row.depth, text_wrap=True))
            if len(row.title) > (room := width - 2 * row.depth):
                sheet.set_row(line, _height(row.title, room))

    def _figure(self, sheet: Any, line: int, place: int, cell: Cell | str, places: int, strong: bool) -> None:
        """Signs go in the number's format, so that it stays a number."""
        if isinstance(cell, str) or cell.gap:
            sheet.write_string(
                line, place, cell if isinstance(cell, str) else f"({cell.gap})", self.style(align="right")
            )
            return
        form = f"#,##0.{'0' * places}".rstrip(".") + (f'" {cell.signs}"' if cell.signs else "")
        sheet.write_number(line, place, round(cell.estimate, places) + 0.0, self.style(num_format=form, bold=strong))


def _height(text: str, width: int) -> int:
    """Of a row in which the text wraps. A spreadsheet does not find this for itself in merged cells."""
    return LINE_HEIGHT * max(1, len(textwrap.wrap(text, max(width, 1))))
