"""Parses numbers and dates as people write them. A column is read one way throughout, or not at all."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from tillroll.limits import YEARS
from tillroll.readers.month_names import fold, month_names

NUMBER = "\x01"  # marks a cell that a workbook holds as a number, so that its dot is never a thousands separator
MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", ".", "..", "...", "-", "--", "–", "—", "\\n"}
MISSING |= {"(s)", "(d)", "(na)", "(x)", "(*)", "s"}
SPREADSHEET_EPOCH = date(1899, 12, 30)
TIME = r"(?:[T ]\s*\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[+-]\d{2}:?\d{2})?)$"
EITHER_ORDER = re.compile(r"[0-9]{1,2}([-/.\s])\s*[0-9]{1,2}[-/.\s]+[0-9]{2}")  # as in 6/1/2022
WORD = re.compile(r"[^\W\d_]{3,}")
# What stands between the parts of a date: 1st, 2019M01, janeiro de 2019, 2019年1月.
FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|(?:(?<=\d{4})[-\s]?|^)mm?(?=\d)|\b(de|of)\b|[年月日]")


class Ambiguous(ValueError):
    """A column that can be read in two ways. The argument is the position of a cell that shows it."""


def cell_text(cell: object) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return NUMBER + repr(cell).removesuffix(".0")
    return str(cell)


def is_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


def parse_number(text: str, decimal: str) -> float | None:
    """The value under a given decimal mark, or None where the text is no number under it."""
    if text.startswith(NUMBER):
        text, decimal = text[1:], "."
    text = re.sub(r"[$€£¥]|\b(usd|eur|gbp)\b", "", text.strip().lower().replace("−", "-")).strip()
    if negative := re.fullmatch(r"\((.*)\)|(.*\d)-", text, re.DOTALL):
        text = "-" + (negative[1] or negative[2] or "").strip()
    group = "[" + ("," if decimal == "." else ".") + " \u00a0\u202f\u2009'’]"
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    match = re.fullmatch(rf"([+-]?)\s*({whole})(?:{re.escape(decimal)}([0-9]*))?(e[+-]?[0-9]{{1,3}})?", text)
    if not match or not (match[2] or match[3]):
        return None
    value = float(f"{match[1]}{re.sub(group, '', match[2]) or 0}.{match[3] or 0}{match[4] or ''}")
    return value if math.isfinite(value) else None


def parse_numbers(texts: Sequence[str], decimal: str = "auto", usual: str = "") -> list[float | None]:
    """Under the decimal mark that the column's clear cells use.

    With no clear cell, `1,234` is ambiguous; so is `1.234`, unless the kind of file makes the dot the `usual` mark.
    """
    if decimal != "auto":
        return [parse_number(text, decimal) for text in texts]
    dots, commas = ([parse_number(text, mark) for text in texts] for mark in ".,")
    if dots.count(None) != commas.count(None):
        return min(dots, commas, key=lambda reading: reading.count(None))
    if dots == commas or (usual == "." and not any("," in text for text in texts)):
        return dots
    if mark := _thousands_mark(texts):
        return dots if mark == "," else commas
    raise Ambiguous(_first_difference(dots, commas))


def _thousands_mark(texts: Sequence[str]) -> str:
    """As decimals, `1,250` beside `701` would be `1,25`, or the other `701,000`. So that mark groups thousands."""
    marks = {found[1] for text in texts if (found := re.fullmatch(r"-?[0-9]{1,3}([.,])[0-9]{2}0", text))}
    return marks.pop() if len(marks) == 1 and any(re.fullmatch("-?[1-9][0-9]{2}", text) for text in texts) else ""


def parse_date(text: str, order: str, *, month: bool, names: Mapping[str, int] | None = None) -> date | None:
    """A day, or with `month` the first day of a month. `order` is that of a date such as 6/1/2022."""
    if len(text) > 60 or not re.search("[0-9]{2}", text):
        return None
    text = fold(re.sub(TIME, "", text.removeprefix(NUMBER).strip(), flags=re.IGNORECASE)).strip()
    try:
        parts = _date_parts(text, order, month, names_in([text]) if names is None else names)
        return date(*parts).replace(day=1 if month else parts[2]) if parts and parts[0] in YEARS else None
    except ValueError:
        return None


def names_in(texts: Sequence[str]) -> Mapping[str, int]:
    """The names of months that a column uses."""
    return month_names(frozenset(own[0] for text in texts if len(own := WORD.findall(fold(text))) == 1))


def _date_parts(text: str, order: str, month: bool, months: Mapping[str, int]) -> tuple[int, int, int] | None:
    if serial := re.fullmatch(r"([0-9]{5})(\.[0-9]+)?", text):
        day = SPREADSHEET_EPOCH + timedelta(int(serial[1]))
        return (day.year, day.month, day.day) if 1950 <= day.year < 2100 else None
    if packed := re.fullmatch(r"([0-9]{4})m?([0-9]{2})([0-9]{2})?(\.0)?", text):
        return (int(packed[1]), int(packed[2]), int(packed[3] or 1)) if packed[3] or month else None
    words = re.findall(r"[^\W\d_]+|[0-9]+|[^-/.,'_\s]", FILLER.sub(" ", text))
    names = [word for word in words if word in months]
    numbers = [word for word in words if re.fullmatch("[0-9]{1,4}", word)]
    if len(names) + len(numbers) != len(words) or len(names) > 1 or len(words) not in ((2, 3) if month else (3,)):
        return None
    if len(numbers[0]) == 4:
        year, rest = int(numbers[0]), numbers[1:]
    elif len(numbers[-1]) == 4 or (len(numbers[-1]) == 2 and (names or len(words) == 3)):
        year, rest = int(numbers[-1]), numbers[:-1] if order == "mdy" else numbers[-2::-1]
        year += 0 if year > 99 else 2000 if year < 70 else 1900
    else:
        return None
    values = [*(months[name] for name in names), *map(int, rest), 1]
    return year, values[0], values[1]


def parse_dates(texts: Sequence[str], order: str = "auto", *, month: bool) -> list[date | None]:
    """In the one order and language that the column's clear cells use."""
    order, names = date_order(texts, month=month) if order == "auto" else order, names_in(texts)
    # A spreadsheet takes 2019.10 for a number and drops its zero.
    padded = any(re.fullmatch(rf"{NUMBER}?[0-9]{{4}}\.0[1-9]|{NUMBER}[0-9]{{4}}\.1", text) for text in texts)
    whole = [text + "0" if padded and re.fullmatch(rf"{NUMBER}?[0-9]{{4}}\.1", text) else text for text in texts]
    return [parse_date(text, order, month=month, names=names) for text in whole]


def date_order(texts: Sequence[str], *, month: bool) -> str:
    """The order that fits more cells. Months written as dates fall on the first, and dots follow the day."""
    marks = {found[1] for text in texts if (found := EITHER_ORDER.match(text))}
    if not marks:
        return "mdy"
    first, second = (parse_dates(texts, order, month=month) for order in ("mdy", "dmy"))
    if first.count(None) != second.count(None):
        return "mdy" if first.count(None) < second.count(None) else "dmy"
    if month:
        days = {order: list(filter(None, parse_dates(texts, order, month=False))) for order in ("mdy", "dmy")}
        if len(firsts := [order for order, own in days.items() if {day.day for day in own} == {1}]) == 1:
            return firsts[0]
    if first == second or marks == {"."}:
        return "dmy"
    raise Ambiguous(_first_difference(first, second))


def _first_difference(first: Sequence[object], second: Sequence[object]) -> int:
    return next(position for position, pair in enumerate(zip(first, second, strict=True)) if pair[0] != pair[1])
