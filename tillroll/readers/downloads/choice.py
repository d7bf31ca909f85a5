"""Chooses among the series of a download, and reads the figures of the one that is chosen."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from tillroll import limits
from tillroll.errors import Refusal
from tillroll.readers.cells import CURES, plain
from tillroll.readers.downloads.finding import Found, joined
from tillroll.readers.downloads.grid import figure
from tillroll.readers.downloads.timeline import Dates, even_steps
from tillroll.readers.values import Ambiguous, parse_numbers
from tillroll.schemas.settings.reading import Reading

Period = Literal["month", "date"]

LISTED = 30
UNADJUSTED = re.compile(r"sales|unadjusted.*|not(seasonally)?adjusted.*|original(werte)?|nsa")


def names_of(found: Sequence[Found]) -> list[str]:
    """For each series, as many of its labels as tell it from the others."""
    common = set(found[0].labels).intersection(*(own.labels for own in found)) if len(found) > 1 else set()
    telling = [[label for label in own.labels if label not in common] or list(own.labels[:1]) for own in found]
    for count in range(2, max(map(len, telling)) + 3):
        names = [" | ".join(labels[:count]) for labels in telling]
        if len(set(names)) == len(names) and (all(names) or len(names) == 1):
            return names
    return [f"{number}: {name}".strip(": ") for number, name in enumerate(names, 1)]


def listing(names: Sequence[str]) -> str:
    more = [f"and {len(names) - LISTED:,} more"] if len(names) > LISTED else []
    return "".join(f"\n  {name[:300]}" for name in (*names[:LISTED], *more))


def labelled(found: Sequence[Found], wanted: str) -> list[Found]:
    """The series that have every label wanted. `Food [445]` and `445 Food` carry the label `445` too."""
    parts = {plain(part) for part in wanted.split("|")}

    def codes(label: str) -> list[str]:
        return [*re.findall(r"[(\[]([\w.-]+)[)\]]$", label), *re.findall(r"^([A-Z]*[0-9][\w.-]*):?\s", label)]

    exact = [own for own in found if parts <= set(map(plain, own.labels))]
    return exact or [own for own in found if parts <= {plain(code) for label in own.labels for code in codes(label)}]


def single(matches: Sequence[Found]) -> Found | None:
    """The one series among the matches: the only one, the unadjusted one, or parts from several sheets."""
    raw = [own for own in matches if any(UNADJUSTED.fullmatch(plain(label)) for label in own.labels)]
    matches = raw or matches
    return joined(matches) if matches and len({own.sheet.title for own in matches}) == len(matches) else None


def choose(found: Sequence[Found], wanted: str, name: str, option: str = "--series") -> Found:
    """By its name in the list, by its labels, or by some words of them. With none wanted, `sales` or the only one."""
    names = names_of(found)
    if wanted in names:
        return found[names.index(wanted)]
    if wanted:
        words = _words(wanted)
        matches = labelled(found, wanted) or [own for own in found if words <= _words(" ".join(own.labels))]
        chosen = single(matches)
    else:
        matches = [own for own in found if {"sales", "unadjusted"} & set(map(plain, own.labels[-1:]))] or list(found)
        chosen = matches[0] if len(matches) == 1 else None
    if chosen:
        return chosen
    fitting = {id(own) for own in matches}
    shown = [title for title, own in zip(names, found, strict=True) if id(own) in fitting] or names
    cause = f"holds {len(matches):,} series" + f" that fit {wanted!r}" * bool(wanted)
    raise Refusal(
        f"{name} {cause if matches else f'has no series {wanted!r}'}. Choose one with {option}, by its name or by some "
        f"words of it:{listing(shown)}"
    )


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.lower()))


def wrong_frequency(name: str, frequency: str, period: Period) -> Refusal:
    if period == "date":
        cure = "Seasonally adjust it with `tillroll adjust`." if frequency == "monthly" else "Download daily figures."
        return Refusal(f"{name} holds {frequency} figures, and the daily model needs one for each day. {cure}")
    cure = "Fit it with `tillroll daily`, or sum it by month." if frequency == "daily" else "Download monthly figures."
    return Refusal(f"{name} holds {frequency} figures, and only months can be used. {cure}")


def check_frequency(dates: Dates, period: Period, name: str, least: int) -> None:
    """Refuses dates of which most, and at least `least`, are an even step apart that is not the one wanted."""
    distinct = np.unique(dates)
    steps, frequency = even_steps(distinct)
    if steps >= max(least, len(distinct) / 2) and frequency != ("monthly" if period == "month" else "daily"):
        raise wrong_frequency(name, frequency, period)


def figures(series: Found, period: Period, reading: Reading, name: str) -> tuple[pd.DataFrame, list[str]]:
    """`date`, `value` and `line`, oldest first and from the first figure to the last, and notes on how it was read."""
    check_frequency(series.dates, period, name, least=3)
    texts = [figure(cell) for cell in series.cells]
    values, notes = _values(series, texts, reading, name)
    for line, text, value in zip(series.lines, texts, values, strict=True):
        if text and (value is None or abs(value) > limits.AMOUNT):
            cause = "cannot be read as a number" if value is None else f"is beyond the limit of {limits.AMOUNT:g}"
            raise Refusal(f"{name}, row {line}{_column(series)}: it {cause}. Mend the cell.")
    dates = series.dates.astype("M8[M]") if period == "month" else series.dates
    rows = pd.DataFrame({"date": dates.astype("M8[us]"), "value": np.array(values, float), "line": series.lines})
    rows = rows[rows.value.notna() | ~rows.date.duplicated(keep=False)].drop_duplicates(["date", "value"])
    if (twice := rows.date.duplicated()).any():
        raise Refusal(f"{name}, row {rows.line[twice.idxmax()]}: its {period} already has another value. Keep one.")
    if series.passed_over:
        notes.append(f"{name}: {series.passed_over:,} figures for years, quarters or totals were left out.")
    rows = rows.sort_values("date", ignore_index=True)
    return rows.loc[rows.value.first_valid_index() : rows.value.last_valid_index()], notes


def _values(series: Found, texts: list[str], reading: Reading, name: str) -> tuple[list[float | None], list[str]]:
    try:
        return parse_numbers(texts, reading.decimal, series.sheet.decimal), []
    except Ambiguous as error:
        position = error.args[0]
    # An office that has the decimal comma separates its cells with semicolons, and one that has not, with commas.
    mark = {",": ".", ";": ","}.get(series.sheet.delimiter)
    if mark is None or "," not in texts[position]:
        raise Refusal(f"{name}, row {series.lines[position]}{_column(series)}: {CURES['number']}.")
    meaning = "a decimal mark" if mark == "," else "a thousands separator"
    return parse_numbers(texts, mark), [f"{name}: the comma was read as {meaning}. If it is not, set the decimal mark."]


def _column(series: Found) -> str:
    return "".join(f", column {label}" for label in series.labels[-1:])
