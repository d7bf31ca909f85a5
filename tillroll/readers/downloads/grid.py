"""A sheet whose cells are sorted into figures, marks and words, with no header assumed."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tillroll.readers.cells import NARROW, tidy
from tillroll.readers.sheets import Sheet
from tillroll.readers.values import NUMBER, cell_text, is_missing, parse_number

Texts = NDArray[np.object_]

# What offices write after a figure: `2866 p`, `1,234E`, `101.2(r)`, `98*`.
# Never k, m or bn, which change its size, nor o, i or l, which are mistyped digits.
FLAG = re.compile(
    r"(?<=[\d)])\s*(?:(?!(?:k|m|mn|bn|[oil]+)$)[a-z]{1,2}|[bdepru]{3}|\(\w{1,4}\)|\[[\w ]{1,12}\]|[*†‡%ᵖʳᵉ¹²³]+)$", re.I
)
MARK = re.compile(r"\W*(?:[a-z]{1,2}|n\.[a-z]\.|\[[\w ]{1,12}\])?\W*|:\s*[a-z@]{1,4}", re.I)  # `:`, `x`, `(S)`, `[c]`


def figure(text: str) -> str:
    """A cell without its flag, and blank if it only marks a missing figure."""
    return "" if is_missing(text) or (len(text) < 20 and MARK.fullmatch(text)) else FLAG.sub("", text)


def _kind(text: str) -> str:
    if len(text) > 60:
        return "w"
    if text.startswith(NUMBER) or text.isdecimal():
        return "n"
    if not (bare := figure(text)):
        return " "
    return "n" if bare.isdecimal() or any(parse_number(bare, mark) is not None for mark in ".,") else "w"


@dataclass(frozen=True)
class Grid:
    """`numbers` and `words` mark those kinds of cell. `lines` gives each cell's row in the file."""

    cells: Texts
    numbers: NDArray[np.bool_]
    words: NDArray[np.bool_]
    lines: NDArray[np.int64]
    turned: bool = False  # its rows are the file's columns

    @classmethod
    def of(cls, sheet: Sheet) -> Self:
        table = sheet.cells
        if sheet.names is not None:
            table = pd.concat([pd.DataFrame([sheet.names]), table.astype(object)])
        elif sheet.delimiter and table.iloc[:, 1:].notna().any(axis=1).mean() < 0.2 and table[0].str.len().max() < 500:
            table = table[0].str.split(r"(?<=\S)\s{2,}|(?<=\d)\s(?=\d)", expand=True)  # columns lined up with spaces
        codes, distinct = pd.factorize(table.to_numpy(object).ravel())
        texts = np.array([*(tidy(cell_text(cell)).translate(NARROW) for cell in distinct), ""], object)
        kinds, codes = np.array(list(map(_kind, texts))), codes.reshape(table.shape)
        lines = np.broadcast_to(table.index.to_numpy()[:, None], table.shape)
        return cls(texts[codes], (kinds == "n")[codes], (kinds == "w")[codes], lines)

    def turn(self) -> "Grid":
        return Grid(self.cells.T, self.numbers.T, self.words.T, self.lines.T, not self.turned)

    def __getitem__(self, key: Any) -> "Grid":
        return Grid(self.cells[key], self.numbers[key], self.words[key], self.lines[key], self.turned)


def label(cell: str) -> str:
    return " ".join(cell.removeprefix(NUMBER).split())


def carried(cells: Texts) -> Texts:
    """With each blank filled from the cell before it, as when a heading spans several."""
    return cells[np.maximum.accumulate(np.where(cells != "", np.arange(len(cells)), 0))]
