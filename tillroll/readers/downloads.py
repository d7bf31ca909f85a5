"""Finds the series in a statistics office's download from its cells alone: their dates, figures and labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll import limits
from tillroll.errors import Refusal
from tillroll.readers.cells import CURES, plain
from tillroll.readers.grid import Grid, Texts, carried, label
from tillroll.readers.sheets import Sheet
from tillroll.readers.timeline import QUARTER, Dates, Timeline, heading, is_coarse, timelines

Positions = NDArray[np.intp]

NAMERS = ("series", "industry", "naics", "title")  # headers of columns that name a series, even by a number
COUNTERS = ("", "id", "index", "n", "no", "obs", "row")  # headers of columns that may only count the rows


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
    # A sheet of contents, with the first and last date of each series, is not data.
    return [own for own in found if len(own.dates) > 2] or found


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
        found = []
        for block in _blocks(own, options) if options else []:
            if inside := options if block is own else timelines(block, order):
                found += _in_block(block, max(inside, key=lambda time: time.score), sheet, place)
        if found:
            return found
    return []


def _blocks(grid: Grid, options: list[Timeline]) -> list[Grid]:
    """Cuts apart tables that stand side by side, each with its dates under the same heading."""
    best = max(options, key=lambda time: time.score)
    title = heading(grid, best.columns[0], best.dates)
    twins = [time for time in options if time.score > 1 and heading(grid, time.columns[0], time.dates) == title]
    starts, cuts = sorted({(min(time.columns), max(time.columns)) for time in twins}), [0]
    for (_, before), (after, _) in pairwise(starts):
        figures = np.flatnonzero(grid.numbers[~np.isnat(best.dates), before + 1 : after].any(axis=0))
        cuts += [before + figures[-1] + 2] if len(figures) else []
    return [grid[:, start:end] for start, end in pairwise([*cuts, None])] if len(cuts) > 1 else [grid]


def _in_block(grid: Grid, time: Timeline, sheet: Sheet, place: str) -> Iterator[Found]:
    others = np.delete(np.arange(grid.cells.shape[1]), time.columns)
    dated, has_figure = ~np.isnat(time.dates), grid.numbers[:, others].any(axis=1)
    if not len(live := np.flatnonzero(dated & has_figure)):
        return
    if time.doubt >= 0:
        raise Refusal(f"{place}, row {grid.lines[time.doubt, time.columns[0]]}: {CURES['date']}.")
    run = np.cumsum(~dated)  # the same along unbroken dates, which leaves out the date of a stamp above or below
    rows = np.flatnonzero(dated & (run[live[0]] <= run) & (run <= run[live[-1]]))
    header = _header(grid, time, live[0])
    body, above = grid[rows], grid.cells[header]
    titles = [next((plain(cell) for cell in column[::-1] if cell), "") for column in above.T]
    figures = body.numbers.sum(axis=0) >= np.maximum(body.words.sum(axis=0), 1)
    figures &= np.isin(np.arange(len(titles)), list(time.years) or others)
    figures &= grid.turned | ~np.isin(titles, NAMERS)
    names = _row_labels(grid, time, rows, others[others < np.argmax(figures)] if grid.turned else others, figures)
    group, leaders = _groups(names, time.dates[rows], lambda column: column < len(figures) and figures[column])
    steady = [column for column, cells in names.items() if (cells == cells[leaders][group]).all()]
    columns = [own for own in np.flatnonzero(figures) if not _counts(grid, time, rows, own, titles[own])]
    columns = [own for own in columns if own not in steady or titles[own] == "sales"] or columns[-1:]

    undated = ~dated & grid.numbers[:, columns].any(axis=1) & (np.arange(len(dated)) > max(header, default=-1))
    _check_dates(grid, time, undated, rows, place)
    headings, context = _column_labels(grid, header, rows, columns), _context(grid, time, header, sheet)
    for members in pd.Series(group).groupby(group).indices.values():
        own_labels = [names[column][members[0]] for column in steady if column not in columns]
        for column in (column for column in columns if body.numbers[members, column].any()):
            labels = tuple(dict.fromkeys(label(cell) for cell in (*own_labels, *headings[column]) if cell))
            dates, lines = time.at(column)[rows[members]], body.lines[members, column]
            if time.borrowed and len(back := np.flatnonzero(np.diff(dates.astype("M8[M]")).astype(int) == -11)):
                raise Refusal(
                    f"{place}, row {lines[back[0] + 1]}: January follows December under the same year, so the year "
                    "of those months is unclear. Write each month with its calendar year."
                )
            yield Found(labels, context, dates, body.cells[members, column], lines, sheet, int(undated.sum()))


def _header(grid: Grid, time: Timeline, first: int) -> list[int]:
    """The rows above the first figures that are not those of a period."""
    periods = grid.cells[:first, time.columns]
    coarse = [row for row in range(first) if any(map(is_coarse, periods[row]))]
    end = next((row for row in coarse if grid.numbers[row].sum() > grid.numbers[row, time.columns].sum()), first)
    return [row for row in range(end) if np.isnat(time.dates[row]) and row not in (time.year_row, *coarse)]


def _row_labels(
    grid: Grid, time: Timeline, rows: Positions, columns: Positions, figures: NDArray[np.bool_]
) -> dict[int, Texts]:
    """By column, what may tell one series' rows from another's. Tags and headings follow as further columns."""
    width, names = grid.cells.shape[1], {}
    for column in columns:
        cells = grid.cells[rows, column]
        written_once = not figures[column] and not ((cells[1:] == cells[:-1]) & (cells[1:] != "")).any()
        names[int(column)] = carried(cells) if written_once and cells[0] else cells
    if time.tags is not None:
        names[width] = time.tags[rows]
    headings = np.full(len(grid.cells), "", object)
    for row in np.flatnonzero(np.isnat(time.dates) & ~grid.numbers.any(axis=1) & grid.words.any(axis=1)):
        if not grid.turned and (row > rows[0] or (grid.cells[row] != "").sum() == 1):
            headings[row] = " ".join([headings[row - 1] if row > rows[0] else "", *grid.cells[row]]).strip()
    if (headings[rows[0] : rows[-1]] != "").any() and len(np.unique(time.dates[rows])) < len(rows):
        names[width + 1] = carried(headings)[rows]
    return names


def _groups(names: dict[int, Texts], dates: Dates, is_figure: Callable[[int], bool]) -> tuple[Positions, Positions]:
    """Each row's series and each series' first row, by the fewest columns that leave no date twice in a series."""
    moments, group = pd.factorize(dates)[0], np.zeros(len(dates), np.intp)
    most = min(2 * np.bincount(moments).max(), len(dates) // 3)  # series that a column of numbers could name
    codes = {column: pd.factorize(cells)[0] for column, cells in names.items()}
    codes = {column: own for column, own in codes.items() if not is_figure(column) or own.max() < most}

    def split(by: Positions) -> Positions:
        return pd.factorize(group * len(dates) + by)[0]

    def apart(trial: Positions) -> int:
        return len(pd.unique(trial * len(dates) + moments))

    while codes and apart(group) < len(dates):
        best = max(codes, key=lambda column: (apart(split(codes[column])), -codes[column].max()))
        if apart(split(codes[best])) == apart(group):
            break
        group = split(codes.pop(best))
    return group, np.unique(group, return_index=True)[1]


def _counts(grid: Grid, time: Timeline, rows: Positions, column: int, title: str) -> bool:
    """Whether a column only numbers the rows, or says their year or month again."""
    texts = [label(cell) for cell in grid.cells[rows[:20], column]]
    if len(texts) < 3 or not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    numbers = np.array(list(map(int, texts)))
    if title in COUNTERS and not grid.turned and numbers[0] <= rows[0] + 1 and np.ptp(numbers - rows[:20]) == 0:
        return True
    years, months = np.divmod(time.dates[rows[:20]].astype("M8[M]").astype(int) + 1970 * 12, 12)
    return any((numbers == own).all() for own in (years, months + 1, 100 * years + months + 1))


def _check_dates(grid: Grid, time: Timeline, undated: NDArray[np.bool_], rows: Positions, place: str) -> None:
    """A figure beside a word is a total or an average. One beside a broken date must not be lost."""
    column = time.columns[0]
    for row in np.flatnonzero(undated) if len(time.columns) == 1 and not time.years else []:
        cell = label(grid.cells[row, column])
        broken = re.fullmatch(r"[0-9]+([-/.M][0-9]+)+|[0-9]{6,8}", cell) and not is_coarse(cell)
        if broken or (not cell and not grid.turned and rows[0] < row < rows[-1]):
            raise Refusal(
                f"{place}, row {grid.lines[row, column]}: its date is blank or cannot be read. Mend the cell."
            )


def _column_labels(grid: Grid, header: list[int], rows: Positions, columns: list[int]) -> dict[int, list[str]]:
    """The cells above each column, after the heading of its section, and with those that span it if it needs them."""
    above, sections = grid.cells[header], np.full(grid.cells.shape[1], "", object)
    for column in np.flatnonzero((grid.cells[rows] == "").all(axis=0)) if grid.turned else []:
        sections[column] = " ".join(above[:, column]).strip() if column >= min(columns, default=0) - 1 else ""
    sections = carried(sections)
    labels = {column: [*above[:, column], sections[column]] for column in columns}
    repeats, spanning = Counter(map(tuple, labels.values())), [carried(row) for row in above]
    return {
        column: own if repeats[tuple(own)] == 1 else [*(row[column] for row in spanning), sections[column]]
        for column, own in labels.items()
    }


def _context(grid: Grid, time: Timeline, header: list[int], sheet: Sheet) -> tuple[str, ...]:
    """The sheet's name, and the titles above the table."""
    titles = grid.cells[:, : min(time.columns)].T if grid.turned else grid.cells[header]
    return tuple(filter(None, [sheet.title, *(label(cell) for cell in titles[:, :4].ravel())]))
