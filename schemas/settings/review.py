"""Settings of the review queue."""

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Review(Section):
    min_effect: float = Field(
        0.001, ge=0, description="The share of its industry that an edit or late return must move."
    )
    nonrespondent_share: float = Field(
        0.03, ge=0, description="The share of its industry that makes a nonrespondent large."
    )
    nonrespondent_error: float = Field(
        0.0002, ge=0, description="The share of the total that a smaller nonrespondent's expected error must reach."
    )
