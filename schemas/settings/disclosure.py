"""Settings of disclosure control."""

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Disclosure(Section):
    p: float = Field(10, ge=0, le=100, description="The p% rule. A secret: never written under `public/`.")
