"""Moving holidays that X-13 does not know, and the choice of their windows."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
from dateutil.easter import EASTER_ORTHODOX, easter

from tillroll.methods.common import Floats
from tillroll.methods.daily.windows import RULES, YEARS, Holiday, choose_holidays, public_holidays

BEFORE = (14, 7, 21, 30)  # days up to the eve, the likeliest first; 30 before Eid al-Fitr are Ramadan
FROM = (7, 3, 14)  # days from the holiday itself
LUNAR_NEW_YEAR = r"(chinese|lunar|korean)_new_year|spring_festival"
EVE = r"_eve$|^eve_"
NAMES = {  # as the `holidays` package has them
    "eid_al_fitr": r"eid_(al|ul|el)_fitr",
    "eid_al_adha": r"eid_(al|ul|el)_adha",
    "diwali": r"diwali|deepavali|divali",
    "mid_autumn": r"^chuseok|mid_autumn",
    "passover": r"^pesach|^passover",
    "rosh_hashanah": r"rosh_hashanah",
}


@dataclass(frozen=True)
class Festival:
    """A moving holiday. Unless its window is `fixed`, one before it and one from it are chosen."""

    holiday: Holiday
    fixed: bool = False

    def rivals(self, months: pd.PeriodIndex) -> list[list[Holiday]]:
        """Groups of windows; a model may take one of each. One that never changes month is plain seasonality."""
        name, dates = self.holiday.name, self.holiday.dates
        before = [Holiday(name, dates, days, -1) for days in BEFORE]
        after = [Holiday(name, dates, 0, days - 1) for days in FROM]
        groups = [[self.holiday]] if self.fixed else [before, after]
        return [moving for group in groups if (moving := [own for own in group if own.moves_in(months)])]


def own_festivals(dates: dict[str, list[date]]) -> list[Festival]:
    """From dates by `name`, or by `name:before:after` to fix the window."""
    return [Festival(choose_holidays([], None, {text: days})[0], ":" in text) for text, days in dates.items()]


@cache
def national_festivals(country: str) -> tuple[Festival, ...]:
    """Those that are public holidays in the country."""
    public, found = public_holidays(country), dict[str, Iterable[date]]()
    if any(re.search(LUNAR_NEW_YEAR, name) for name in public):
        found["lunar_new_year"] = RULES["chinese_new_year"]()
    for festival, pattern in NAMES.items():
        names = [name for name in public if re.search(pattern, name) and not re.search(EVE, name)]
        days = {day for name in names for day in public[name].dates}
        found[festival] = [day for day in days if not any(day - timedelta(gap) in days for gap in range(1, 10))]
    if keeps_easter(country, orthodox=True):
        found["orthodox_easter"] = [easter(year, EASTER_ORTHODOX) for year in YEARS]
    return tuple(Festival(Holiday(name, tuple(sorted(days)))) for name, days in found.items() if days)


def keeps_easter(country: str, *, orthodox: bool = False) -> bool:
    """Whether Good Friday, Easter Day or its Monday is a public holiday, in years when the two Easters differ."""
    days = {day for own in public_holidays(country).values() for day in own.dates}
    sundays = [easter(year, EASTER_ORTHODOX) if orthodox else easter(year) for year in (2018, 2019, 2021)]
    return any(all(sunday + timedelta(offset) in days for sunday in sundays) for offset in (-2, 0, 1))


def likely_windows(festivals: Sequence[Festival], months: pd.PeriodIndex) -> tuple[Holiday, ...]:
    """The first of each group that adds to the others. With these in the model, a holiday is not taken for outliers."""
    kept: list[Holiday] = []
    for festival in festivals:
        for first, *_ in festival.rivals(months):
            columns = window_columns([*kept, first], months)
            if np.linalg.matrix_rank(columns[12:] - columns[:-12], 1e-6) > len(kept):
                kept.append(first)
    return tuple(kept)


def choose_windows(
    festivals: Sequence[Festival], months: pd.PeriodIndex, aicc: Callable[[tuple[Holiday, ...]], float]
) -> tuple[Holiday, ...]:
    """Takes each group's best window, or none, by AICC. The groups not yet tested stand at their likeliest window."""
    groups = [group for festival in festivals for group in festival.rivals(months)]
    kept, aicc = likely_windows(festivals, months), cache(aicc)
    for group in groups:
        others = tuple(window for window in kept if window not in group)
        kept = min([others, *((*others, window) for window in group)], key=aicc)
    return kept


def window_columns(windows: Sequence[Holiday], months: pd.PeriodIndex) -> Floats:
    """Months x windows: the share of the window that falls in the month, less its long-run mean."""
    shares = [own.monthly(months).to_numpy() / (own.before + own.after + 1) for own in windows]
    return np.reshape(shares, (len(windows), len(months))).T


def user_regressors(columns: Floats) -> dict[str, object]:
    """The arguments of X-13's regression spec for holiday regressors. Users' names stay out of it."""
    names = [f"own{position}" for position in range(columns.shape[1])]
    return {"user": names, "usertype": "holiday", "data": columns.ravel()} if names else {}
