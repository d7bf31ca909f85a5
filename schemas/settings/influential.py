"""Settings of the treatment of influential values and of the review queue."""

from typing import Literal

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Influential(Section):
    method: Literal["none", "clark", "m-estimation"] = Field("clark", description="The treatment.")


class Review(Section):
    """The `[review]` table."""
