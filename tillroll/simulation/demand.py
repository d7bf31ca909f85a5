"""National demand, day by day: trend, cycle, season, weekday and holidays.

Months are sums of days, so trading-day and moving-holiday effects, the daily series and the returns for four- and
five-week periods all agree with each other.
"""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pandas as pd
from dateutil.easter import easter

from tillroll.methods.common import Floats, generator
from tillroll.simulation.plan import HISTORY_MONTHS, Plan


@dataclass(frozen=True)
class Pattern:
    """Daily sales by month (100 is usual), and in logs the lift of Saturday, Black Friday and the week to Easter."""

    season: tuple[int, ...]
    saturday: float
    black_friday: float
    easter: float


PATTERNS = {
    "vehicles": Pattern((88, 99, 107, 105, 105, 105, 102, 105, 100, 96, 94, 96), 0.15, 0.2, 0.0),
    "garden": Pattern((64, 76, 104, 138, 148, 132, 108, 98, 92, 88, 80, 72), 0.3, 0.1, 0.05),
    "building": Pattern((78, 84, 97, 114, 119, 117, 107, 102, 101, 100, 97, 86), 0.1, 0.3, 0.0),
    "home": Pattern((88, 95, 98, 96, 98, 99, 98, 102, 102, 98, 108, 118), 0.35, 0.6, 0.0),
    "gifts": Pattern((82, 94, 88, 88, 94, 92, 90, 93, 91, 90, 115, 175), 0.4, 1.2, 0.05),
    "food": Pattern((97, 98, 97, 98, 101, 101, 101, 100, 99, 99, 103, 106), 0.2, -0.15, 0.15),
    "treats": Pattern((83, 90, 91, 95, 102, 104, 105, 102, 99, 97, 104, 129), 0.4, 0.0, 0.15),
    "steady": Pattern((97, 100, 100, 99, 99, 99, 97, 100, 99, 101, 100, 109), 0.05, 0.15, 0.03),
    "travel": Pattern((89, 95, 99, 102, 105, 107, 106, 105, 103, 101, 97, 94), 0.15, 0.0, 0.02),
    "apparel": Pattern((74, 88, 95, 97, 100, 98, 96, 101, 93, 95, 111, 148), 0.45, 1.0, 0.22),
    "school": Pattern((84, 92, 96, 96, 96, 95, 100, 128, 96, 89, 99, 128), 0.4, 0.8, 0.18),
    "general": Pattern((88, 94, 95, 96, 99, 99, 97, 99, 95, 97, 109, 128), 0.25, 0.6, 0.14),
    "flowers": Pattern((80, 145, 92, 104, 140, 90, 78, 82, 88, 92, 92, 118), 0.0, 0.0, 0.3),
}
WEEKDAYS = np.array([-0.45, -0.5, -0.4, -0.2, 0.45, 1.0, 0.1])  # Monday first, in units of Saturday's lift


def daily_demand(plan: Plan) -> pd.DataFrame:
    """Days by industries, from the start of the history to a month past the survey. A usual year sums to about 1."""
    days = pd.date_range((plan.months[0] - HISTORY_MONTHS).start_time, (plan.months[-1] + 1).end_time.normalize())
    years = (days - plan.months[0].start_time).days.to_numpy() / 365.25
    cycle = _wander(generator(plan.seed, "cycle"), len(days), days_remembered=700, spread=0.025)
    holidays, demand = _holidays(days), {}
    for code, name in zip(plan.industries.industry, plan.industries.pattern, strict=True):
        random, pattern = generator(plan.seed, "demand", code), PATTERNS[name]
        season = np.interp(
            days.day_of_year, np.arange(15, 365, 30.4), np.log(np.array(pattern.season) / 100), period=365
        )
        logs = (
            random.normal(0.03, 0.015) * years
            + random.uniform(0.5, 1.5) * cycle
            + _wander(random, len(days), days_remembered=500, spread=0.025)
            + _wander(random, len(days), days_remembered=6, spread=0.018)
            + season * (1 + random.normal(0, 0.015) * years)
            + pattern.saturday * WEEKDAYS[days.day_of_week]
            + holidays @ [1, pattern.easter, pattern.saturday, pattern.black_friday]
        )
        demand[code] = np.exp(logs) / 365.25
    return pd.DataFrame(demand, index=days)


def _wander(random: np.random.Generator, count: int, *, days_remembered: float, spread: float) -> Floats:
    memory = 1 - 1 / days_remembered
    shocks = random.normal(0, spread, count)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return np.array(list(accumulate(shocks.tolist(), lambda before, shock: memory * before + shock)))


def _holidays(days: pd.DatetimeIndex) -> Floats:
    """Days x effects in logs: the same everywhere, then in units of the lift of Easter, Saturday and Black Friday."""
    effects = np.zeros((len(days), 4))
    for year in days.year.unique():
        sunday = pd.Timestamp(easter(year))
        thanksgiving = pd.date_range(f"{year}-11-01", periods=4, freq="W-THU")[-1]
        labor_day = pd.date_range(f"{year}-09-01", periods=1, freq="W-MON")[0]
        for day, first, last, lifts in (
            (sunday, -7, -1, (0, 1, 0, 0)),
            (sunday, 0, 0, (-0.6, 0, 0, 0)),
            (labor_day, -2, 0, (0, 0, 0.3, 0)),
            (thanksgiving, 0, 0, (-0.7, 0, 0, 0)),
            (thanksgiving, 1, 1, (0, 0, 0, 1)),
            (thanksgiving, 2, 4, (0, 0, 0, 0.25)),
            (pd.Timestamp(year, 12, 25), 0, 0, (-1.8, 0, 0, 0)),
        ):
            place = (day - days[0]).days
            effects[place + first : place + last + 1] += lifts
    return effects
