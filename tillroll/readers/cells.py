"""Gives a column of cells its type. Each distinct text is parsed once, and plain numbers all at once."""

import re
import string
import unicodedata
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tillroll.errors import Refusal
from tillroll.methods.common import positions
from tillroll.readers.values import NUMBER, Ambiguous, cell_text, is_missing, parse_dates, parse_number, parse_numbers
from tillroll.schemas.datasets import Kind
from tillroll.schemas.settings.reading import Reading

INVISIBLE = "\u200b\u200e\u200f\ufeff"
NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from the full-width forms of East Asian keyboards
NO_CODE = ("", "NULL", "#N/A", "\\N")
GROUPED = r"[1-9][0-9]{0,2}(?:[,.\s\x{a0}\x{202f}][0-9]{3})+"
CURES = {
    "number": 'the decimal mark could be the dot or the comma. Set decimal = "." or "," under [reading] (or --decimal)',
    "date": 'day and month could be swapped. Set date_order = "mdy" or "dmy" under [reading] (or --date-order)',
}


def tidy(text: str) -> str:
    """Without the padding and the quoting by which spreadsheets keep a cell as text."""
    text = text.strip().strip(INVISIBLE).strip()
    return unicodedata.normalize(
        "NFC", text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    )


def plain(header: object) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", tidy(str(header)).translate(NARROW).lower()) if pd.notna(header) else ""


def typed(
    cells: pd.Series, kind: Kind, reading: Reading, usual_decimal: str, place: str
) -> tuple[pd.Series, pd.Series]:
    """The values, and which cells held something that could not be read. `place` has a `{}` for the row."""
    numeric = kind in ("number", "integer")
    if numeric and cells.dtype.kind in "iuf":
        values = cells.astype(float)
        return values.where(np.isfinite(values)), np.isinf(values)
    if cells.dtype == "str" and len(cells):
        if kind in ("code", "text") and _tidy_already(pa.array(cells)):
            return cells, pd.Series(False, cells.index)
        if numeric and reading.decimal != "," and _plain_numbers(cells, "." in (reading.decimal, usual_decimal)):
            values = pc.cast(pa.array(cells.where(cells != "")), pa.float64()).to_numpy(zero_copy_only=False)
            return pd.Series(values, cells.index), pd.Series(False, cells.index)

    codes, distinct = pd.factorize(cells)
    texts = [tidy(cell_text(cell)) for cell in distinct.tolist()]
    texts = texts if kind == "text" else [text.translate(NARROW) for text in texts]
    if kind in ("code", "text"):
        words = [text.removeprefix(NUMBER) if text not in NO_CODE else None for text in texts]
        return pd.Series(pd.array([*words, None], dtype="str")[codes], cells.index), pd.Series(False, cells.index)
    try:
        if numeric:
            parsed = pd.array([*parse_numbers(texts, reading.decimal, usual_decimal), None], dtype="float64")
        else:
            days = [*parse_dates(texts, reading.date_order, month=kind == "month"), None]
            parsed = (
                pd.array([day and f"{day:%Y-%m}" for day in days], dtype="str")
                if kind == "month"
                else pd.array(days, dtype="datetime64[us]")
            )
    except Ambiguous as error:
        line = cells.index[np.argmax(codes == error.args[0])]
        raise Refusal(f"{place.replace('{}', str(line))}: {CURES['number' if numeric else 'date']}.") from None
    unreadable = pd.isna(parsed) & ~np.array([*map(is_missing, texts), True])
    return pd.Series(parsed[codes], cells.index), pd.Series(unreadable[codes], cells.index)


def _tidy_already(cells: pa.Array) -> bool:
    trimmed = pc.ascii_trim(cells, string.whitespace + string.punctuation + NUMBER)
    untidy = pc.or_(pc.not_equal(trimmed, cells), pc.is_in(cells, pa.array(NO_CODE, cells.type)))
    return pc.all(pc.string_is_ascii(cells)).as_py() and not pc.any(untidy).as_py()


def _plain_numbers(cells: pd.Series, dot_is_decimal: bool) -> bool:
    others = cells[~pc.ascii_is_decimal(pa.array(cells)).fill_null(True).to_numpy(zero_copy_only=False)]
    decimals = "1,20" if dot_is_decimal else "1,2"
    return cells.str.len().max() < 40 and others.str.fullmatch(rf"(-?[0-9]+(\.[0-9]{{{decimals}}})?)?").all()


def restore_codes(values: pd.Series, known: Collection[str]) -> pd.Series:
    """Undoes `01` to `1`, `441` to `441.0`, a change of case or a full stop, where one known code fits."""
    if not len(known):
        return values.str.replace(r"^([0-9]+)\.0$", r"\1", regex=True) if values.str.endswith(".0").any() else values
    codes = pd.Series(list(known), dtype="str")
    strange = values.notna() & (positions(values, codes) < 0)
    if not strange.any():
        return values
    bare = _bare(codes)
    candidates = codes.set_axis(bare)[~bare.duplicated(keep=False).to_numpy()]
    strangers = _bare(values[strange].drop_duplicates())
    found = strangers[positions(strangers, bare) >= 0].map(candidates).dropna()
    if found.empty:
        return values
    return values.map(dict(zip(values[found.index], found, strict=True))).fillna(values).astype("str")


def look_formatted(codes: pd.Series) -> bool:
    """Whether the first codes all look like numbers that a spreadsheet has grouped, or given an exponent."""
    first = codes.head(50).dropna()
    return len(first) > 0 and bool(first.str.fullmatch(rf"{GROUPED}|[0-9][.,0-9]*E\+[0-9]+").all())


def _bare(codes: pd.Series) -> pd.Series:
    """What is left of each code however a spreadsheet wrote it."""

    def whole(code: str) -> str:
        numbers = (parse_number(code, mark) for mark in ".,")
        return next((str(int(own)) for own in numbers if own is not None and own.is_integer()), code.lower())

    codes = codes.str.rstrip(".")
    digits = codes.str.fullmatch("[0-9]{1,15}")
    bare = codes.str.lower().mask(digits, codes[digits].str.replace("^0+(.)", r"\1", regex=True))
    numeric = codes[~digits & codes.str.fullmatch("[^A-DF-Za-df-z]{1,15}") & codes.str.contains("^[^Ee]")]
    return bare.mask(codes.index.isin(numeric.index), numeric.map(whole)) if len(numeric) else bare
