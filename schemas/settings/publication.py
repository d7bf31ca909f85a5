"""Settings of what is published and how."""

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Disclosure(Section):
    p: float = Field(10, ge=0, description="The p% rule. A secret: never written under `public/`.")


class Publication(Section):
    """The `[publication]` table."""
