"""When a release is due, and how long each month stays open."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache
from typing import TYPE_CHECKING

import pandas as pd

from tillroll.methods.calendars import calendar_of
from tillroll.schemas.settings.calendar import Calendar

if TYPE_CHECKING:
    from holidays import HolidayBase

REVISIONS = 2  # a month is published as advance, preliminary and revised, and then closes
STAGES = ("advance", "preliminary", "revised")


@cache
def _public_holidays(country: str, year: int) -> "HolidayBase":
    return calendar_of(country, years=[year, year + 1])


@cache
def due_date(calendar: Calendar, release: pd.Period) -> date:
    """The survey's working day after the release's month. Weekends, public holidays and days off are not counted."""
    day = release.end_time.date()
    public = _public_holidays(calendar.country, day.year)
    for _ in range(calendar.working_day):
        day += timedelta(days=1)
        while day in calendar.days_off or not public.is_working_day(day):
            day += timedelta(days=1)
    return day


def release_due(calendar: Calendar, day: date) -> pd.Period:
    """The release that a run on a day is for: last month's, or where releases can be due later, the newest that is."""
    month = pd.Period(day, "M") - 1
    while due_date(calendar, month) > day and (calendar.working_day > 20 or due_date(calendar, month - 1) == day):
        month -= 1
    return month


@dataclass(frozen=True)
class Timetable:
    """What one release may see."""

    calendar: Calendar
    release: pd.Period
    as_of: date
    published: Mapping[str, date] = field(default_factory=dict)  # the as-of dates of earlier releases, by month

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
        if release >= self.release:
            return self.as_of
        return min(self.as_of, self.published.get(str(release)) or due_date(self.calendar, release))
