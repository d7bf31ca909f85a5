"""One table of a download, with its dates running down: which cells are figures, and what labels them."""

import re
from collections import Counter
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.readers.cells import plain
from tillroll.readers.downloads.grid import Grid, Texts, carried, label
from tillroll.readers.downloads.timeline import Timeline, is_coarse

Positions = NDArray[np.intp]

NAMERS = ("series", "industry", "naics", "title")  # headers of columns that name a series, even by a number
COUNTERS = ("", "id", "index", "n", "no", "obs", "row")  # headers of columns that may only count the rows
TAGS, HEADINGS = -1, -2  # row labels that have no column of their own


class Block:
    """A series is one of `columns` over one of `groups`. `rows` are those with dates, if any has a figure."""

    def __init__(self, grid: Grid, time: Timeline) -> None:
        self.grid, self.time, self.dated = grid, time, ~np.isnat(time.dates)
        self.others = np.delete(np.arange(grid.cells.shape[1]), time.columns)
        self.has_figure = np.asarray(grid.numbers[:, self.others].any(axis=1))
        run = np.cumsum(~self.dated)  # the same along unbroken dates, which leaves out a date stamp above or below
        live = run[self.dated & self.has_figure]
        self.rows = np.flatnonzero(self.dated & (live.min(initial=len(run)) <= run) & (run <= live.max(initial=-1)))

    @cached_property
    def header(self) -> list[int]:
        """The rows above the first figures of any period."""
        first = self.rows[0]
        coarse = [row for row in range(first) if any(map(is_coarse, self.grid.cells[row, self.time.columns]))]
        end = next((row for row in coarse if self.has_figure[row]), first)
        return [row for row in range(end) if not self.dated[row] and row not in (self.time.year_row, *coarse)]

    @cached_property
    def columns(self) -> list[int]:
        """Those of figures. Numbers that never change within a series, such as a unit's code, are labels."""
        counted = [column for column in np.flatnonzero(self._numeric).tolist() if not self._only_counts(column)]
        return [own for own in counted if own not in self._steady or self._titles[own] == "sales"] or counted[-1:]

    @cached_property
    def groups(self) -> list[Positions]:
        """The places in `rows` of each series of a long table."""
        return list(pd.Series(self._group).groupby(self._group).indices.values())

    @cached_property
    def undated(self) -> Positions:
        """Rows with figures and no month or day, such as years and totals."""
        rows = np.flatnonzero(~self.dated & self.grid.numbers[:, self.columns].any(axis=1))
        return rows[rows > max(self.header, default=-1)]

    def broken_date(self) -> int | None:
        """The first row whose figure would be lost to a mistyped or blank date."""
        for row in self.undated if len(self.time.columns) == 1 and not self.time.years else []:
            cell = label(self.grid.cells[row, self.time.columns[0]])
            mistyped = re.fullmatch(r"[0-9]+([-/.M][0-9]+)+|[0-9]{6,8}", cell) and not is_coarse(cell)
            if mistyped or (not cell and not self.grid.turned and self.rows[0] < row < self.rows[-1]):
                return int(row)
        return None

    def labels(self, group: Positions, column: int) -> tuple[str, ...]:
        beside = [self._row_labels[own][group[0]] for own in self._steady if own not in self.columns]
        return tuple(dict.fromkeys(label(cell) for cell in (*beside, *self._column_labels[column]) if cell))

    @cached_property
    def titles_above(self) -> tuple[str, ...]:
        cells = self.grid.cells[:, : min(self.time.columns)].T if self.grid.turned else self.grid.cells[self.header]
        return tuple(label(cell) for cell in cells[:, :4].ravel() if cell)

    @cached_property
    def _titles(self) -> list[str]:
        """Each column's lowest header."""
        return [next((plain(cell) for cell in own[::-1] if cell), "") for own in self.grid.cells[self.header].T]

    @cached_property
    def _numeric(self) -> NDArray[np.bool_]:
        numbers, words = (own[self.rows].sum(axis=0) for own in (self.grid.numbers, self.grid.words))
        eligible = np.isin(np.arange(len(numbers)), list(self.time.years) or self.others)
        return eligible & (numbers >= np.maximum(words, 1)) & (self.grid.turned | ~np.isin(self._titles, NAMERS))

    def _only_counts(self, column: int) -> bool:
        """Whether a column numbers the rows, or says their year or month again."""
        rows = self.rows[:20]
        texts = [label(cell) for cell in self.grid.cells[rows, column]]
        if len(texts) < 3 or not all(text.isdecimal() and len(text) < 10 for text in texts):
            return False
        numbers = np.array(list(map(int, texts)))
        in_step = numbers[0] <= rows[0] + 1 and np.ptp(numbers - rows) == 0
        if in_step and self._titles[column] in COUNTERS and not self.grid.turned:
            return True
        years, months = np.divmod(self.time.dates[rows].astype("M8[M]").astype(int) + 1970 * 12, 12)
        return any((numbers == own).all() for own in (years, months + 1, 100 * years + months + 1))

    @cached_property
    def _row_labels(self) -> dict[int, Texts]:
        """By column, whatever may tell one series' rows from another's."""
        found = {}
        for column in self.others[self.others < np.argmax(self._numeric)] if self.grid.turned else self.others:
            cells = self.grid.cells[self.rows, column]
            repeated = ((cells[1:] == cells[:-1]) & (cells[1:] != "")).any()
            found[int(column)] = cells if repeated or self._numeric[column] or not cells[0] else carried(cells)
        if self.time.tags is not None:
            found[TAGS] = self.time.tags[self.rows]
        if not self.grid.turned and len(np.unique(self.time.dates[self.rows])) < len(self.rows):
            found[HEADINGS] = self._headings()[self.rows]
        return found

    def _headings(self) -> Texts:
        """For each row, the words that stand over its part of the table, where such words break the table up."""
        grid, headings = self.grid, np.full(len(self.dated), "", object)
        for row in np.flatnonzero(~self.dated & ~grid.numbers.any(axis=1) & grid.words.any(axis=1)):
            if row > self.rows[0]:
                headings[row] = " ".join([headings[row - 1], *grid.cells[row]]).strip()
            elif (grid.cells[row] != "").sum() == 1:
                headings[row] = "".join(grid.cells[row])
        return carried(headings) if any(headings[self.rows[0] : self.rows[-1]]) else np.full_like(headings, "")

    @cached_property
    def _group(self) -> Positions:
        """Each row's series, by the fewest row labels that leave no date twice in one."""
        count, moments = len(self.rows), pd.factorize(self.time.dates[self.rows])[0]
        abreast = np.bincount(moments).max()  # the series that share a date; a label has not many more values
        codes = [
            own
            for column, cells in self._row_labels.items()
            if (own := pd.factorize(cells)[0]).max() < 4 * abreast
            if column < 0 or not self._numeric[column] or own.max() < count // 3
        ]

        def apart(group: Positions) -> int:
            return len(pd.unique(group * count + moments))

        group = np.zeros(count, np.intp)
        while codes and apart(group) < count:
            best = max(
                (pd.factorize(group * count + own)[0] for own in codes), key=lambda own: (apart(own), -own.max())
            )
            if apart(best) == apart(group):
                break
            group = best
        return group

    @cached_property
    def _steady(self) -> list[int]:
        """The row labels that are the same throughout each series. The others are flags and remarks."""
        first_of_series = np.unique(self._group, return_index=True)[1][self._group]
        return [column for column, cells in self._row_labels.items() if (cells == cells[first_of_series]).all()]

    @cached_property
    def _column_labels(self) -> dict[int, list[str]]:
        """The cells above each column and the heading of its section; if others share those, all that span it."""
        above, sections = self.grid.cells[self.header], np.full(self.grid.cells.shape[1], "", object)
        for column in np.flatnonzero((self.grid.cells[self.rows] == "").all(axis=0)) if self.grid.turned else []:
            if column >= self.columns[0] - 1:
                sections[column] = " ".join(above[:, column]).strip()
        own, spanning = (np.vstack([*rows, carried(sections)]) for rows in (above, map(carried, above)))
        sharing = Counter(tuple(own[:, column]) for column in self.columns)
        return {i: list((own if sharing[tuple(own[:, i])] == 1 else spanning)[:, i]) for i in self.columns}
