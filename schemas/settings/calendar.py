"""Settings of when releases are due."""

from datetime import date, time
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from tillroll.schemas.settings.base import Section


class Calendar(Section):
    country: str = Field("US", description="Whose holidays apply: an ISO code, or with a subdivision as in `GB-ENG`.")
    days_off: tuple[date, ...] = Field((), description="The office's own closing days, which are not working days.")
    working_day: int = Field(9, ge=1, le=60, description="Release M is due on this working day after the end of M.")
    annual_revision: int = Field(4, ge=1, le=12, description="The month whose release reopens history.")
    timezone: str = Field("UTC", description="The time zone of the schedule, such as `America/New_York`.")
    run_at: time = Field(time(6), description="The local time at which the scheduled run starts.")

    @field_validator("country")
    @classmethod
    def _known_country(cls, country: str) -> str:
        from tillroll.methods.calendars import country_code

        return country_code(country)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("not a time zone; give a name such as America/New_York") from None
        return name
