"""Settings of the indices."""

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Index(Section):
    base_year: int | None = Field(
        None, ge=1900, description="The year that averages 100; by default the first whole one."
    )
