"""Parses numbers and dates as people write them. A column is read one way throughout, or not at all."""

import calendar
import math
import re
from collections.abc import Sequence
from datetime import date, timedelta

from tillroll.readers.sheets import NUMBER

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", ".", "..", "...", "-", "--", "–", "—", "\\n"}
MISSING |= {"(s)", "(d)", "(na)", "(x)", "(*)", "s"}
MONTHS = {
    name.lower(): number
    for names in (calendar.month_name, calendar.month_abbr)
    for number, name in enumerate(names)
    if name
}
MONTHS["sept"] = 9
SPREADSHEET_EPOCH = date(1899, 12, 30)
YEARS = range(1900, 2200)
TIME = r"(?:[T ]\s*\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[+-]\d{2}:?\d{2})?)$"


class Ambiguous(ValueError):
    """A column that can be read in two ways. The argument is the position of a cell that shows it."""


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
    return _settle(dots, commas, default=usual == "." and not any("," in text for text in texts))


def parse_date(text: str, order: str, *, month: bool) -> date | None:
    """A day, or with `month` the first day of a month. `order` is that of a date such as 6/1/2022."""
    text = re.sub(TIME, "", text.removeprefix(NUMBER).strip(), flags=re.IGNORECASE).lower().strip()
    try:
        parts = _date_parts(text, order, month)
        return (
            date(parts[0], parts[1], parts[2]).replace(day=1 if month else parts[2])
            if parts and parts[0] in YEARS
            else None
        )
    except ValueError:
        return None


def _date_parts(text: str, order: str, month: bool) -> tuple[int, int, int] | None:
    if serial := re.fullmatch(r"([0-9]{5})(\.[0-9]+)?", text):
        day = SPREADSHEET_EPOCH + timedelta(int(serial[1]))
        return (day.year, day.month, day.day) if 1950 <= day.year < 2100 else None
    if packed := re.fullmatch(r"([0-9]{4})m?([0-9]{2})([0-9]{2})?(\.0)?", text):
        return (int(packed[1]), int(packed[2]), int(packed[3] or 1)) if packed[3] or month else None
    words = re.findall(r"[a-z]+|[0-9]+|[^-/.,'\s]", re.sub(r"(?<=\d)(st|nd|rd|th)\b|(?<=\d{4})m(?=\d)", " ", text))
    names, numbers = (
        [word for word in words if word in MONTHS],
        [word for word in words if re.fullmatch("[0-9]{1,4}", word)],
    )
    if len(names) + len(numbers) != len(words) or len(names) > 1 or len(words) not in ((2, 3) if month else (3,)):
        return None
    if len(numbers[0]) == 4:
        year, rest = int(numbers[0]), numbers[1:]
    elif len(numbers[-1]) == 4 or (len(numbers[-1]) == 2 and (names or len(words) == 3)):
        year, rest = int(numbers[-1]), numbers[:-1] if order == "mdy" else numbers[-2::-1]
        year += 0 if year > 99 else 2000 if year < 70 else 1900
    else:
        return None
    values = [*(MONTHS[name] for name in names), *map(int, rest), 1]
    return year, values[0], values[1]


def parse_dates(texts: Sequence[str], order: str = "auto", *, month: bool) -> list[date | None]:
    """In the order that the column's clear cells use. Months written as dates fall on the first of the month."""
    if order != "auto":
        return [parse_date(text, order, month=month) for text in texts]
    first, second = ([parse_date(text, order, month=month) for text in texts] for order in ("mdy", "dmy"))
    if month and first != second:
        days = ([parse_date(text, order, month=False) for text in texts] for order in ("mdy", "dmy"))
        firsts = [all(day.day == 1 for day in reading if day) and any(reading) for reading in days]
        if firsts[0] != firsts[1] and first.count(None) == second.count(None):
            return first if firsts[0] else second
    return _settle(first, second, default=False)


def _settle(first: list, second: list, *, default: bool) -> list:
    """The reading that fits more cells. Where two fit alike and differ, the first if it is the `default`."""
    if first.count(None) != second.count(None):
        return min(first, second, key=lambda reading: reading.count(None))
    if first == second or default:
        return first
    raise Ambiguous(
        next(position for position, pair in enumerate(zip(first, second, strict=True)) if pair[0] != pair[1])
    )
