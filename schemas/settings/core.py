"""Settings of the calendar and of the steps from validation to the unadjusted totals."""

from datetime import time
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from tillroll.schemas.settings.base import Section


class Aggregate(Section):
    title: str = Field(description="The name printed in tables.")
    of: list[str] = Field(min_length=1, description="The industries or aggregates that sum to it.")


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


class Validation(Section):
    quarantine_share: float = Field(0.02, ge=0, le=1, description="The share of a file's rows that may be set aside.")
    weight_tolerance: float = Field(
        0.05, ge=0, description="How far a stratum's weights may sum from its size, as a share of that size."
    )
    low_response: float = Field(0.7, ge=0, le=1, description="Warn when response is under this share of the usual.")


class Edits(Section):
    method: Literal["none", "hb"] = Field("hb", description="`hb` runs Hidiroglou-Berthelot and the keying check.")
    u: float = Field(0.5, ge=0, le=1, description="How much a unit's size counts.")
    a: float = Field(0.05, ge=0, description="The least half-width of the interval, as a share of the median effect.")
    c: float = Field(20.0, gt=0, description="The half-width of the interval, in quartile distances.")


class Imputation(Section):
    min_matched: int = Field(
        3, ge=1, description="With fewer matched reporters, an industry borrows its parent's ratio."
    )


class Estimation(Section):
    calibrate: bool = Field(True, description="Calibrate to `tax_totals` where they are given.")
    tau: float = Field(1.0, ge=0, le=1, description="How far back the step between two samples is spread.")
    lam: float = Field(1.0, ge=0, le=1, alias="lambda", description="1 links samples by ratio, 0 by difference.")
    link_variance: Literal["replicate", "linear"] = Field(
        "replicate", description="Link each replicate, or carry its error through the linearised link."
    )
