"""Writes and reads back the CSV files of a release."""

from pathlib import Path

import pandas as pd

FORMULA = r"^([=+\-@\t\r'])"  # what makes a spreadsheet run a cell, and the mark that stops it
CODES = ("industry", "area", "month", "unit_id", "flag", "stage", "valuation", "adjustment", "measure")


def csv_text(table: pd.DataFrame) -> str:
    """Twelve digits hide the last-bit noise of sums. Text that a spreadsheet would run is led by an apostrophe."""
    texts = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    safe = table.assign(**{name: table[name].str.replace(FORMULA, r"'\1", regex=True) for name in texts})
    for name in table.select_dtypes("float"):  # far quicker than `float_format`
        safe[name] = [f"{value:.12g}" if value == value else "" for value in table[name].astype(float).tolist()]
    return safe.to_csv(index=False, lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=dict.fromkeys(CODES, "str"), keep_default_na=False, na_values=[""])
    return table.assign(**{name: table[name].fillna("").str.removeprefix("'") for name in CODES if name in table})
