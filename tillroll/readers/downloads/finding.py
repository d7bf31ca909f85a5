"""Finds the series in a statistics office's download from its cells alone: their dates, figures and labels."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from tillroll import limits
from tillroll.errors import Refusal
from tillroll.readers.cells import CURES
from tillroll.readers.downloads.block import Block
from tillroll.readers.downloads.grid import Grid, Texts, label
from tillroll.readers.downloads.timeline import QUARTER, Dates, Timeline, heading, is_coarse, timelines
from tillroll.readers.sheets import Sheet


@dataclass(frozen=True)
class Found:
    """One series, with its figures still as text. `context` is what else tells it from one with the same labels."""

    labels: tuple[str, ...]
    context: tuple[str, ...]
    dates: Dates
    cells: Texts
    lines: NDArray[np.int64]
    sheet: Sheet
    passed_over: int = 0  # rows or columns of figures that have no month or day


def find_series(sheets: Sequence[Sheet], order: str, name: str) -> list[Found]:
    """Those of all sheets. Parts with the same labels and different dates, such as a sheet a year, are one series."""
    size = sum(sheet.cells.size for sheet in sheets)
    limits.within(size, limits.WORKBOOK_CELLS, "cells", name, "Download only the series that you need.")
    alike = defaultdict(list)
    for sheet in (sheet for sheet in sheets if sheet.cells.size):
        for part in _in_sheet(sheet, order, f"{name}, sheet {sheet.title}" if len(sheets) > 1 else name):
            alike[part.labels].append(part)
    found = []
    for parts in alike.values():
        whole = joined(parts)
        found += [whole] if whole else [replace(part, labels=(*part.labels, *part.context)) for part in parts]
    # A cell or two, as in a sheet of contents or a column of footnote numbers, is no series beside real ones.
    return [own for own in found if (own.cells != "").sum() > 2] or found


def joined(parts: Sequence[Found]) -> Found | None:
    """The parts as one series. None if two of them share a date."""
    if len(parts) == 1:
        return parts[0]
    dates = np.concatenate([part.dates for part in parts])
    if len(np.unique(dates)) < sum(len(np.unique(part.dates)) for part in parts):
        return None
    cells, lines = (np.concatenate([getattr(part, field) for part in parts]) for field in ("cells", "lines"))
    return replace(parts[0], dates=dates, cells=cells, lines=lines)


def coarse_periods(sheets: Sequence[Sheet]) -> str:
    """`quarterly` or `yearly` if that is what the cells near the edges name, else blank."""
    corners = [own for sheet in sheets for own in (sheet.cells.iloc[:200, :8], sheet.cells.iloc[:20, :200])]
    cells = {label(str(cell))[:60] for corner in corners for cell in corner.to_numpy(object).ravel()}
    if sum(bool(QUARTER.fullmatch(cell)) for cell in cells) > 2:
        return "quarterly"
    years = {int(cell) for cell in cells if len(cell) == 4 and cell.isascii() and cell.isdigit() and is_coarse(cell)}
    return "yearly" if any({year + 1, year + 2} <= years for year in years) else ""


def _in_sheet(sheet: Sheet, order: str, place: str) -> list[Found]:
    grid = Grid.of(sheet)
    readings = [(own, timelines(own, order)) for own in (grid, grid.turn())]
    for own, options in sorted(readings, key=lambda entry: -max((time.score for time in entry[1]), default=0)):
        found: list[Found] = []
        for part in _side_by_side(own, options) if options else []:
            if inside := options if part is own else timelines(part, order):
                found += _in_block(Block(part, max(inside, key=lambda time: time.score)), sheet, place)
        if found:
            return found
    return []


def _side_by_side(grid: Grid, options: list[Timeline]) -> list[Grid]:
    """Cuts apart tables that stand side by side, each with its dates under the same heading."""
    best = max(options, key=lambda time: time.score)
    title = heading(grid, best.columns[0], best.dates)
    twins = [time for time in options if time.score > 1 and heading(grid, time.columns[0], time.dates) == title]
    starts, cuts = sorted({(min(time.columns), max(time.columns)) for time in twins}), [0]
    for (_, before), (after, _) in pairwise(starts):
        figures = np.flatnonzero(grid.numbers[~np.isnat(best.dates), before + 1 : after].any(axis=0))
        cuts += [before + figures[-1] + 2] if len(figures) else []
    return [grid[:, start:end] for start, end in pairwise([*cuts, None])] if len(cuts) > 1 else [grid]


def _in_block(block: Block, sheet: Sheet, place: str) -> Iterator[Found]:
    grid, time = block.grid, block.time
    if not len(block.rows):
        return
    if time.doubt >= 0:
        raise Refusal(f"{place}, row {grid.lines[time.doubt, time.columns[0]]}: {CURES['date']}.")
    if (row := block.broken_date()) is not None:
        line = grid.lines[row, time.columns[0]]
        raise Refusal(f"{place}, row {line}: its date is blank or cannot be read. Mend the cell.")
    context = (sheet.title, *block.titles_above) if sheet.title else block.titles_above
    for group, column in product(block.groups, block.columns):
        own, dates = grid[block.rows[group], column], time.at(column)[block.rows[group]]
        if time.borrowed and len(back := np.flatnonzero(np.diff(dates.astype("M8[M]")).astype(int) == -11)):
            raise Refusal(
                f"{place}, row {own.lines[back[0] + 1]}: January follows December under the same year, so the year of "
                "those months is unclear. Write each month with its calendar year."
            )
        if own.numbers.any():
            yield Found(block.labels(group, column), context, dates, own.cells, own.lines, sheet, len(block.undated))
