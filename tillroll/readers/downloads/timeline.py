"""Finds the dates that run down a grid. For dates that run across, the grid is turned.

Every column near the edge is tried as dates, and as months with their years elsewhere. The best reading is that with
the most even steps from one date to the next, which figures that happen to look like dates do not have.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.limits import YEARS
from tillroll.readers.cells import plain
from tillroll.readers.downloads.grid import Grid, Texts, carried, label
from tillroll.readers.month_names import fold, words_for
from tillroll.readers.values import NUMBER, Ambiguous, date_order, names_in, parse_date, parse_dates

Dates = NDArray[np.datetime64]

EDGE = 100  # dates are looked for in this many columns
SAMPLE = 12  # cells by which a column is judged before all of it is read
STEPS = {"daily": (1, 4), "weekly": (7, 7), "monthly": (28, 31), "quarterly": (89, 92), "yearly": (365, 366)}
YEAR = r"(?:19|20|21)[0-9]{2}"
BARE = re.compile(rf"{NUMBER}?-?[0-9]+(\.[0-9]+)?")
REMARK = re.compile(r"(?:\s*(?:\*+|\(\w{1,12}\)|\[[\w ]{1,12}\]|[0-9]\)|(?<=\d)\s*[prePRE]))+$")  # `Dec 2022 (p)`
TAGGED = re.compile(rf"(.*[^\W\d]\W*?)({YEAR}M?[0-9]{{2}})|({YEAR}M[0-9]{{2}})\s+(.+)")  # `Turnover 2019M01`
QUARTER = re.compile(
    rf"(?i)({YEAR}\W*)?((q|kw?|kv|t)\W?0?[1-4]|[1-4]q|.{{0,8}}\b(quart|qtr|trim|kwart|kvart)\w*\W*[1-4]?)(\W*{YEAR})?\W*"
)
WHOLE_YEAR = re.compile(rf"(?i)\W*{YEAR}(jj00|m13|\W*)")


@dataclass(frozen=True)
class Timeline:
    """The date of each row. Where each column is a year, `years` has them, and `dates` gives the month alone."""

    columns: tuple[int, ...]  # those that it is read from
    dates: Dates
    score: int
    tags: Texts | None = None  # words that share a cell with the date
    years: dict[int, int] = field(default_factory=dict)
    year_row: int = -1
    borrowed: bool = False  # a month's year is not written in its own row
    doubt: int = -1  # a row whose day and month could be swapped

    def at(self, column: int) -> Dates:
        if not self.years:
            return self.dates
        return (self.dates.astype("M8[M]") + 12 * (self.years[column] - 1970)).astype("M8[D]")


def is_coarse(cell: str) -> bool:
    """Whether a cell names a year or a quarter."""
    text = REMARK.sub("", label(cell[:60]))
    return bool(WHOLE_YEAR.fullmatch(text) or QUARTER.fullmatch(text))


def even_steps(dates: Dates) -> tuple[int, str]:
    """How many steps from each date to the next have the commonest length, and its name."""
    gaps = np.abs(np.diff(dates).astype(int))
    return max((int(((least <= gaps) & (gaps <= most)).sum()), name) for name, (least, most) in STEPS.items())


def heading(grid: Grid, column: int, dates: Dates) -> str:
    """The nearest words above a column's first date."""
    above = grid.cells[: np.argmax(~np.isnat(dates)), column]
    return next((plain(cell) for cell in above[::-1] if cell and not is_coarse(cell)), "")


def timelines(grid: Grid, order: str) -> list[Timeline]:
    """Every way to read dates down the grid, from the left."""
    near = range(min(grid.cells.shape[1], EDGE))
    whole = [found for column in near if (found := _whole_dates(grid, column, order))]
    return [*whole, *(found for column in near for found in _dates_in_parts(grid, column))]


def _score(dates: Dates) -> int:
    return even_steps(np.unique(dates[~np.isnat(dates)]))[0] + 1


def _sample(cells: Texts) -> list[str]:
    distinct = pd.unique(cells[cells != ""])
    return list(distinct[:: max(1, len(distinct) // SAMPLE)])


def _spread(grid: Grid, column: int) -> Texts:
    """A column's cells. If most stand over several rows of figures, each of those rows gets a copy."""
    cells, has_figure = grid.cells[:, column], np.delete(grid.numbers, column, axis=1).any(axis=1)
    under = (cells == "") & has_figure
    return np.where(under, carried(cells), cells) if under.sum() > 0.8 * (has_figure & ~under).sum() else cells


def _untagged(cell: str) -> tuple[str, str]:
    text = REMARK.sub("", cell[:200])
    if not (found := TAGGED.fullmatch(text)):
        return text, ""
    return found[2] or found[3], found[1] or found[4]


def _whole_dates(grid: Grid, column: int, order: str) -> Timeline | None:
    if not _may_be_dates(grid.cells[:, column]):
        return None
    codes, distinct = pd.factorize(_spread(grid, column))
    texts, tags = zip(*map(_untagged, distinct), strict=True)
    doubt = -1
    try:
        order = date_order(texts, month=True) if order == "auto" else order
    except Ambiguous as error:
        order, doubt = "mdy", int(np.argmax(codes == error.args[0]))
    days, months = (parse_dates(texts, order, month=month) for month in (False, True))
    dates = np.array([day or month for day, month in zip(days, months, strict=True)], "M8[D]")[codes]
    if np.isnat(dates).all() or heading(grid, column, dates) == "received":
        return None
    return Timeline((column,), dates, _score(dates), np.array(tags, object)[codes] if any(tags) else None, doubt=doubt)


def _may_be_dates(cells: Texts) -> bool:
    """A quick look. Dates written as bare numbers, such as 202206 or 44713, must be headed so or go in even steps."""
    sample = _sample(cells)
    written = [_untagged(cell)[0] for cell in sample if not BARE.fullmatch(cell)]
    readable = [text for text in written if any(parse_date(text, order, month=True) for order in ("mdy", "dmy"))]
    if len(readable) > len(sample) // 10:
        return True
    bare = list(islice((cell for cell in pd.unique(cells) if BARE.fullmatch(cell) and not is_coarse(cell)), 6))
    if not bare or not parse_date(bare[0], "mdy", month=True):
        return False
    if any(plain(cell) in ("month", "date") for cell in cells[: np.argmax(cells == bare[0])]):
        return True
    pairs = zip(*(parse_dates(bare, "mdy", month=month) for month in (False, True)), strict=True)
    dates = np.array([day or month for day, month in pairs], "M8[D]")
    return len(dates) > 2 and even_steps(dates)[0] >= 0.7 * (len(dates) - 1)


def _each(cells: Texts, read: Callable[[str], int]) -> NDArray[np.int64]:
    codes, distinct = pd.factorize(cells)
    return np.array([read(REMARK.sub("", label(cell[:60]))) for cell in distinct], int)[codes]


def _year(text: str) -> int:
    return int(text) if re.fullmatch(YEAR, text) else 0


def _years(cells: Texts) -> NDArray[np.int64] | None:
    """Those of a column that mostly holds years; 0 for other cells."""
    sample = [_year(REMARK.sub("", label(cell[:60]))) for cell in _sample(cells)]
    if not any(sample):
        return None
    years = _each(cells, _year)
    span = np.flatnonzero(years)
    return years if len(span) > 0.6 * (cells[span[0] : span[-1] + 1] != "").sum() else None


def _months(grid: Grid, column: int) -> NDArray[np.int64] | None:
    """The month of the year, by name or number, in each cell of a column that holds such; 0 for other cells."""
    cells = grid.cells[:, column]
    distinct, numbers = pd.unique(cells), pd.unique(cells[grid.numbers[:, column]])
    figures = sum(len(cell) > 3 and not re.search(YEAR, cell[:5]) for cell in numbers[:20])
    if figures > 3 or len(distinct) > 2 * EDGE + len(cells) // 6:
        return None
    names = names_in([cell for cell in distinct if len(cell) < 20])

    def named(text: str) -> int:
        coded = re.fullmatch(r"(?:m|mm|monat)\s?(0?[1-9]|1[0-2])|(0?[1-9]|1[0-2])月", text := fold(text))
        return int(coded[1] or coded[2]) if coded else names.get(re.sub(rf"{YEAR}|[\W\d]", "", text), 0)

    if len(set(_each(distinct, named)) - {0}) >= 3:
        return _each(_spread(grid, column), named)
    months = _each(cells, lambda text: int(text) if re.fullmatch("0?[1-9]|1[0-2]", text) else 0)
    if not months.any():
        return None
    title = heading(grid, column, np.where(months > 0, np.datetime64(0, "D"), np.datetime64("NaT", "D")))
    # Without a heading that says so, 1 to 4 could be quarters, and 1 to 12 regions.
    headed = (len(title) > 2 and fold(title) in words_for("month")) or (
        title in ("", "mm", "period") and len(set(months)) > 7
    )
    return months if headed or list(months[months > 0]) == list(range(1, 13)) else None


def _dates(years: NDArray[np.int64] | int, months: NDArray[np.int64]) -> Dates:
    dates = (12 * (years - 1970) + months - 1).astype("M8[M]").astype("M8[D]")
    return np.where((months > 0) & (np.asarray(years) >= YEARS[0]), dates, np.datetime64("NaT", "D"))


def _dates_in_parts(grid: Grid, column: int) -> Iterator[Timeline]:
    """With months in the given column, and years among them, in another column, or in a row above."""
    if (months := _months(grid, column)) is None:
        return
    among = _each(grid.cells[:, column], lambda text: int(found[0]) if (found := re.search(YEAR, text)) else 0)
    near = sorted(range(min(grid.cells.shape[1], EDGE)), key=lambda other: (other > column, abs(other - column)))
    for other, years in ((other, among if other == column else _years(grid.cells[:, other])) for other in near):
        if years is None or not years.any():
            continue
        dates = _dates(years[np.maximum.accumulate(np.where(years > 0, np.arange(len(years)), 0))], months)
        if np.isnat(dates[months > 0]).mean() < 0.5:
            borrowed = bool((years[months > 0] == 0).any())
            columns, dates = _with_days(grid, (column, other), dates)
            yield Timeline(columns, dates, _score(dates), borrowed=borrowed)
            break
    for row in range(min(int(np.argmax(months > 0)), EDGE)):
        if (years := _years(grid.cells[row])) is not None and years[column] == 0:
            spans = _each(carried(grid.cells[row]), _year)
            dates, by_column = _dates(1970, months), {int(own): int(spans[own]) for own in np.flatnonzero(spans)}
            score = _score(np.concatenate([_dates(year, np.unique(months)) for year in set(by_column.values())]))
            yield Timeline((column,), dates, score, years=by_column, year_row=row, borrowed=True)


def _with_days(grid: Grid, columns: tuple[int, ...], months: Dates) -> tuple[tuple[int, ...], Dates]:
    """Adds the day of the month, where a column is headed so."""
    for column in range(min(grid.cells.shape[1], EDGE)):
        if (
            column not in columns
            and len(title := fold(heading(grid, column, months))) > 2
            and title in words_for("day")
        ):
            days = _each(grid.cells[:, column], lambda text: int(text) if re.fullmatch("[0-9]{1,2}", text) else 0)
            dates = months + (days - 1)
            real = dates.astype("M8[M]") == months.astype("M8[M]")
            if real.any():
                return (*columns, column), np.where(real, dates, np.datetime64("NaT", "D"))
    return columns, months
