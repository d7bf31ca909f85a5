"""Settings of when releases are due."""

from datetime import time
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from tillroll.schemas.settings.base import Section


class Calendar(Section):
    country: str = Field("US", description="Whose public holidays are not working days (a code of `holidays`).")
    working_day: int = Field(9, ge=1, le=20, description="Release M is due on this working day of month M+1.")
    annual_revision: int = Field(4, ge=1, le=12, description="The month whose release reopens history.")
    timezone: str = Field("UTC", description="The time zone of the schedule, such as `America/New_York`.")
    run_at: time = Field(time(6), description="The local time at which the scheduled run starts.")

    @field_validator("country")
    @classmethod
    def _known_country(cls, country: str) -> str:
        import holidays

        try:
            holidays.country_holidays(country)
        except NotImplementedError:
            raise ValueError("no holidays are known for this country; give a two-letter code such as US") from None
        return country

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("not a time zone; give a name such as America/New_York") from None
        return name
