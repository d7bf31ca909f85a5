"""When a release is due, and how long each month stays open."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import holidays
import pandas as pd

from tillroll.schemas.settings.calendar import Calendar

REVISIONS = 2  # a month is published as advance, preliminary and revised, and then closes
STAGES = ("advance", "preliminary", "revised")


@cache
def due_date(calendar: Calendar, release: pd.Period) -> date:
    """The survey's working day of the month after the release's own, weekends and public holidays not counted."""
    day = release.end_time.date()
    days_off = holidays.country_holidays(calendar.country, years=[day.year, day.year + 1])
    for _ in range(calendar.working_day):
        day += timedelta(days=1)
        while not days_off.is_working_day(day):
            day += timedelta(days=1)
    return day


@dataclass(frozen=True)
class Timetable:
    """What one release may see."""

    calendar: Calendar
    release: pd.Period
    as_of: date

    @property
    def annual_revision(self) -> pd.Period:
        """The newest release, this one included, that reopened history."""
        return self.release - (self.release.month - self.calendar.annual_revision) % 12

    @property
    def revision_cutoff(self) -> date:
        """The last day of arrival for what is taken in only at an annual revision."""
        return self._seen_by(self.annual_revision)

    def cutoff(self, month: pd.Period) -> date:
        """The last day on which a month's data may have arrived and still count in this release."""
        return self._seen_by(max(month + REVISIONS, self.annual_revision))

    def cutoffs(self, months: Iterable[pd.Period]) -> dict[pd.Period, date]:
        return {month: self.cutoff(month) for month in months}

    def stage(self, month: pd.Period) -> str:
        """The stage at which this release holds a surveyed month."""
        age = (self.release - month).n
        return STAGES[age] if age <= REVISIONS else "final"

    def _seen_by(self, release: pd.Period) -> date:
        return self.as_of if release >= self.release else min(self.as_of, due_date(self.calendar, release))
