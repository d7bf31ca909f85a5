"""Holidays' dates and windows, and the daily and monthly regressors made from them."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
from dateutil.easter import easter

from tillroll.methods.calendars import calendar_of, is_american
from tillroll.methods.common import Floats

YEARS = range(1950, 2100)  # the long run
WIDEST = 60  # days on either side of a holiday


@dataclass(frozen=True)
class Holiday:
    """The window runs from `before` days before each date to `after` days after it. Either may be negative."""

    name: str
    dates: tuple[date, ...]
    before: int = 0
    after: int = 0

    def __post_init__(self) -> None:
        if not self.dates or self.before + self.after < 0 or max(abs(self.before), abs(self.after)) > WIDEST:
            raise ValueError(
                f"holiday {self.name!r} needs a date, and a window of a day or more within {WIDEST} days of it"
            )

    def __str__(self) -> str:
        return f"{self.name}:{self.before}:{self.after}"

    def days(self) -> pd.DatetimeIndex:
        dates = np.array(self.dates, dtype="datetime64[D]")
        return pd.DatetimeIndex(np.unique(dates[:, None] + np.arange(-self.before, self.after + 1)))

    def long_run_mean(self) -> float:
        """The share of days in the window, over the years from the first date to the last."""
        return len(self.days()) / (365.25 * (max(self.dates).year - min(self.dates).year + 1))

    def indicator(self, days: pd.DatetimeIndex) -> Floats:
        return days.isin(self.days()).astype(float)

    def monthly(self, months: pd.PeriodIndex) -> pd.Series:
        """Window days in each month, less the long-run mean of its calendar month. Zero outside the dates' years."""
        held = self.days().to_numpy().astype("datetime64[M]").astype(int)  # months since January 1970
        first, years = held[0] // 12 * 12, held[-1] // 12 - held[0] // 12 + 1
        counts = np.bincount(held - first, minlength=12 * years).reshape(years, 12)
        centred = pd.Series((counts - counts.mean(axis=0)).ravel(), first + np.arange(counts.size))
        return centred.reindex(months.asi8, fill_value=0.0).set_axis(months)

    def moves_in(self, months: pd.PeriodIndex) -> bool:
        """Whether a day of the window changes calendar month from one of these years to the next."""
        return bool((self.monthly(months).diff(12).abs() > 0.99).any())


def _weekday_from(year: int, month: int, day: int, weekday: int) -> date:
    first = date(year, month, day)
    return first + timedelta((weekday - first.weekday()) % 7)


def _super_bowls() -> Iterable[date]:
    """The last Sunday of January from 1990, the first of February in 2002 and from 2004, the second from 2022."""
    for year in range(1990, YEARS.stop):
        month, day = (2, 8) if year >= 2022 else (2, 1) if year >= 2004 or year == 2002 else (1, 25)
        yield _weekday_from(year, month, day, 6)


def _chinese_new_years() -> Iterable[date]:
    festival = public_holidays("CN")["chinese_new_year_spring_festival"].dates
    return {day.year: day for day in reversed(festival)}.values()


RULES: Mapping[str, Callable[[], Iterable[date]]] = {
    "easter": lambda: map(easter, YEARS),
    "pre_easter": lambda: map(easter, YEARS),
    "black_friday": lambda: (_weekday_from(year, 11, 23, 4) for year in YEARS),
    "cyber_monday": lambda: (_weekday_from(year, 11, 26, 0) for year in YEARS),
    "labor_day": lambda: (_weekday_from(year, 9, 1, 0) for year in YEARS),
    "super_bowl": _super_bowls,
    "chinese_new_year": _chinese_new_years,
}


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", re.sub(r"['’]|\(estimated\)", "", name.lower())).strip("_")


@cache
def public_holidays(country: str) -> dict[str, Holiday]:
    """On their own dates, not the days off in lieu. A country may name a subdivision, as in `CA-QC`."""
    known = calendar_of(country)
    # Without a language the names would follow the machine's locale.
    language = "en_US" if "en_US" in known.supported_languages else known.default_language
    with warnings.catch_warnings(action="ignore"):  # some calendars hold fewer years, and say so
        calendar = calendar_of(country, years=YEARS, observed=False, language=language)
    dates: dict[str, list[date]] = {}
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            dates.setdefault(_plain(name), []).append(day)
    return {name: Holiday(name, tuple(own)) for name, own in sorted(dates.items())}


def choose_holidays(
    wanted: Iterable[str | Holiday] | None = None,
    country: str | None = None,
    own: Mapping[str, Iterable[date]] | None = None,
) -> list[Holiday]:
    """Each of `wanted`, and of the keys of `own`, is `name` or `name:before:after`.

    By default: the paper's seven, and with a country its public holidays. Outside the US only Easter's two are kept.
    """
    public = public_holidays(country) if country else {}
    if wanted is None:
        paper = list(RULES) if not country or is_american(country) else ["easter", "pre_easter"]
        wanted = [*paper, *(name for name in public if name not in paper)]
    chosen = [item if isinstance(item, Holiday) else _parsed(item, public) for item in wanted]
    chosen += [_parsed(text, {}, tuple(sorted(dates))) for text, dates in (own or {}).items()]
    return list({holiday.name: holiday for holiday in chosen}.values())


def _parsed(text: str, public: Mapping[str, Holiday], dates: tuple[date, ...] | None = None) -> Holiday:
    if not (parts := re.fullmatch(r"([^:]+)(?::(-?\d+):(-?\d+))?", text)):
        raise ValueError(f"write the holiday {text!r} as name or name:before:after, as in easter:8:-1")
    name = _plain(parts[1])
    if dates is not None:
        holiday = Holiday(name, dates)
    elif name in RULES:
        holiday = Holiday(name, tuple(sorted(RULES[name]())), *((8, -1) if name == "pre_easter" else (0, 0)))
    elif name in public:
        holiday = public[name]
    else:
        raise ValueError(f"the holiday {name!r} is not known; choose from {', '.join({**RULES, **public})}")
    return replace(holiday, before=int(parts[2]), after=int(parts[3])) if parts[2] else holiday


def monthly_regressor(
    holidays: Iterable[Holiday], lifts: pd.Series, months: pd.PeriodIndex, fitted: pd.PeriodIndex
) -> pd.Series:
    """The share by which holidays change each month's sales; `lifts` is the share by which each raises a day.

    A holiday counts only if it moved between calendar months during the `fitted` months; else it is plain seasonality.
    """
    total = pd.Series(0.0, months)
    for holiday in holidays:
        if holiday.name in lifts.index and holiday.moves_in(fitted):
            total += lifts[holiday.name] * holiday.monthly(months) / months.days_in_month.to_numpy()
    return total
