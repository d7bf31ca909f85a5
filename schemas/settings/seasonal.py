"""Settings of seasonal adjustment and of variance estimation."""

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Variance(Section):
    replicates: int = Field(500, ge=2, description="Bootstrap replicates.")


class Seasonal(Section):
    """The `[seasonal]` table."""
