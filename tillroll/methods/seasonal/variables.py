"""The names of X-13's regression variables, and the months that they hold."""

import re
from collections.abc import Iterable

import pandas as pd

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DATE = re.compile(rf"(\d{{4}})\.({'|'.join(MONTHS)}|1[0-2]|0?[1-9])\b")
OUTLIER = re.compile(r"(ao|ls|tc|so|rp|qd|qi|tl|aos|lss)\d{4}\.")


def dated(kind: str, month: pd.Period) -> str:
    """An outlier's name, as in `ao2021.sep`."""
    return f"{kind}{month.year}.{MONTHS[month.month - 1]}"


def months_in(text: str) -> list[pd.Period]:
    return [_month(found) for found in DATE.finditer(text.lower())]


def _month(found: re.Match[str]) -> pd.Period:
    number = int(found[2]) if found[2].isdigit() else MONTHS.index(found[2]) + 1
    return pd.Period(year=int(found[1]), month=number, freq="M")


def spelt_out(given: str | Iterable[object]) -> tuple[str, ...]:
    """A pinned list in one spelling, with each sequence of outliers as its single months."""
    names: list[str] = []
    for name in re.findall(r"[^\s,()]+", (given if isinstance(given, str) else " ".join(map(str, given))).lower()):
        months = months_in(name)
        if name.startswith(("aos", "lss")) and len(months) == 2 and months[0] <= months[1]:
            names += [dated(name[:2], month) for month in pd.period_range(*months)]
        else:
            names.append(DATE.sub(lambda found: dated("", _month(found)), name))
    return tuple(names)


def within(names: Iterable[str], months: pd.PeriodIndex) -> tuple[str, ...]:
    """Each name once, but for those dated outside the months."""
    return tuple(name for name in dict.fromkeys(names) if all(month in months for month in months_in(name)))
