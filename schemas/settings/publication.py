"""Settings of what is published and how."""

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Publication(Section):
    max_cv: float = Field(30, gt=0, description="A level whose CV, in percent, is above this is suppressed.")
    max_change_se: float = Field(
        30, gt=0, description="A change whose standard error, in points, is above this is suppressed."
    )
    min_reported: float = Field(
        50, ge=0, le=100, description="The percentage of a national level that must be reported."
    )
    approval: bool = Field(False, description="A version is a draft until someone approves it.")
    currency: str = Field("$", description="What stands before an amount in the headline.")
    map: str = Field(
        "", description="A GeoJSON file in the survey's folder; each feature's `id` or `area` is an area code."
    )
