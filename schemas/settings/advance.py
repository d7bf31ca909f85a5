"""Settings of the advance estimate."""

from typing import Literal

from pydantic import Field

from tillroll.schemas.settings.base import Section

Policy = Literal["none", "certainty", "all", "updated", "auto"]


class Advance(Section):
    imputation: Policy | dict[str, Policy] = Field("auto", description="One policy, or a table by industry.")
