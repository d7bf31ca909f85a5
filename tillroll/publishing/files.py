"""Writes and reads back the CSV files of a release."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

FORMULA = re.compile(r"[=+\-@\t\r']")  # what makes a spreadsheet run a cell, and the mark that stops it
NEEDS_QUOTES = re.compile(r'[,"\r\n]')
CODES = ("industry", "area", "month", "unit_id", "flag", "stage", "valuation", "adjustment", "measure")
DIGITS = 12  # they hide the last-bit noise of sums


def csv_bytes(table: pd.DataFrame, missing: str = "") -> bytes:
    """Text that a spreadsheet would run is led by an apostrophe. `missing` stands for a number that is not there."""
    header = ",".join(_quoted(str(name)) for name in table.columns).encode() + b"\n"
    if table.empty:
        return header
    fields = (_numbers(column, missing) if column.dtype.kind == "f" else _texts(column) for _, column in table.items())
    lines = pc.binary_join_element_wise(*fields, ",")
    body = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer()
    return b"".join([header, body, b"\n"])


def csv_text(table: pd.DataFrame) -> str:
    return csv_bytes(table).decode()


def read_csv(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=dict.fromkeys(CODES, "str"), keep_default_na=False, na_values=[""])
    return table.assign(**{name: table[name].fillna("").str.removeprefix("'") for name in CODES if name in table})


def read_figures(path: Path) -> pd.DataFrame:
    """The same, several times as fast, for a national, state or series table: all but its codes are numbers."""
    with path.open(encoding="utf-8") as stream:
        names = stream.readline().strip().split(",")
    types = {name: pa.large_string() if name in CODES else pa.float64() for name in names}
    options = {"parse_options": arrow_csv.ParseOptions(newlines_in_values=True)}
    table = arrow_csv.read_csv(
        path, convert_options=arrow_csv.ConvertOptions(column_types=types), **options
    ).to_pandas()
    marked = (name for name in names if name in CODES and table[name].str.startswith("'").any())
    return table.assign(**{name: table[name].str.removeprefix("'") for name in marked})


def each_distinct(column: pd.Series, function: Callable[[str], str]) -> pd.Series:
    """Maps a column of text with one call for each distinct value. A missing one counts as blank."""
    positions, values = pd.factorize(column)
    return pd.Series(pd.array([function(value) for value in (*values, "")], dtype="str").take(positions), column.index)


def _numbers(column: pd.Series, missing: str) -> pa.Array:
    """What the format `.12g` gives, several times as fast.

    Arrow prints a rounded number in its fewest digits. Python prints the few that Arrow would give an exponent, and
    those so near a tie that rounding by arithmetic might go the wrong way.
    """
    values = column.to_numpy(float, na_value=np.nan)
    ordinary = (np.abs(values) >= 1e-4) & (np.abs(values) < 9e9)
    plain = np.where(ordinary, values, 0)
    scale = 10 ** (DIGITS - 1 - np.floor(np.log10(np.abs(np.where(ordinary, values, 1)))).astype(np.int64))
    whole = np.rint(plain * scale)
    plain_zero, near_tie = (values == 0) & ~np.signbit(values), np.abs(plain * scale - whole) > 0.499
    odd = ~(ordinary | plain_zero | np.isnan(values)) | near_tie
    texts = pa.array(whole / scale, mask=np.isnan(values)).cast(pa.string()).fill_null(missing)
    form = f"%.{DIGITS}g"
    return pc.replace_with_mask(texts, odd, pa.array([form % value for value in values[odd].tolist()], pa.string()))


def _texts(column: pd.Series) -> pa.Array:
    """Each distinct value is looked at once."""
    positions, values = pd.factorize(column)
    texts = [
        _quoted("'" + text if isinstance(value, str) and FORMULA.match(text) else text)
        for value, text in zip(values.tolist(), values.astype(str).tolist(), strict=True)
    ]
    return pa.array(["", *texts], pa.string()).take(positions + 1)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text
