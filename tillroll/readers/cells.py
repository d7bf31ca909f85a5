"""Gives a column of cells its type. Each distinct text is parsed once, and plain numbers all at once."""

import unicodedata
from collections.abc import Collection

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import positions
from tillroll.readers.sheets import NUMBER, cell_text
from tillroll.readers.values import Ambiguous, is_missing, parse_dates, parse_number, parse_numbers
from tillroll.schemas.datasets import Kind
from tillroll.schemas.settings.reading import Reading

INVISIBLE = "\u200b\u200e\u200f\ufeff"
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


def typed(
    cells: pd.Series, kind: Kind, reading: Reading, usual_decimal: str, place: str
) -> tuple[pd.Series, pd.Series]:
    """The values, and which cells held something that could not be read. `place` has a `{}` for the row."""
    numeric = kind in ("number", "integer")
    if numeric and cells.dtype.kind in "iuf":
        values = cells.astype(float)
        return values.where(np.isfinite(values)), np.isinf(values)
    if (
        kind in ("code", "text")
        and cells.dtype == "str"
        and not cells.str.contains(r"^[\W=]|\W$|[^\x00-\x7f]|^$|^NULL$").any()
    ):
        return cells, pd.Series(False, cells.index)
    if (
        numeric
        and cells.dtype == "str"
        and reading.decimal != ","
        and cells.dropna().str.fullmatch(r"([0-9]{1,15}(\.[0-9]{1,2})?)?").all()
    ):
        return cells.where(cells != "").astype(float), pd.Series(False, cells.index)

    codes, distinct = pd.factorize(cells)
    texts = [tidy(cell_text(cell)) for cell in distinct.tolist()]
    if kind in ("code", "text"):
        words = [text.removeprefix(NUMBER) if text not in ("", "NULL", "#N/A", "\\N") else None for text in texts]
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


def restore_codes(values: pd.Series, known: Collection[str]) -> pd.Series:
    """Undoes `01` to `1`, `441` to `441.0` or a change of case, where one known code fits."""
    if not len(known):
        return values.str.replace(r"^([0-9]+)\.0$", r"\1", regex=True)
    codes = pd.Series(list(known), dtype="str")
    strange = values.notna() & (positions(values, codes) < 0)
    if not strange.any():
        return values
    bare = _bare(codes)
    candidates = codes.set_axis(bare)[~bare.duplicated(keep=False).to_numpy()]
    strangers = _bare(values[strange].drop_duplicates())
    found = strangers[positions(strangers, bare) >= 0].map(candidates).dropna()
    return (
        values.map(dict(zip(values[found.index], found, strict=True))).fillna(values).astype("str")
        if len(found)
        else values
    )


def _bare(codes: pd.Series) -> pd.Series:
    """What is left of each code however a spreadsheet wrote it."""

    def whole(code: str) -> str:
        number = parse_number(code, ".")
        return str(int(number)) if number is not None and number.is_integer() else code.lower().removesuffix(",0")

    digits = codes.str.fullmatch("[0-9]{1,15}")
    bare = codes.str.lower().str.removesuffix(",0").mask(digits, codes[digits].str.replace("^0+(.)", r"\1", regex=True))
    numeric = codes[~digits & codes.str.fullmatch("[^A-DF-Za-df-z]{1,15}") & codes.str.contains("^[^Ee]")]
    return bare.mask(codes.index.isin(numeric.index), numeric.map(whole)) if len(numeric) else bare
