"""Settings of the state estimates."""

from typing import Literal

from pydantic import Field

from tillroll.schemas.settings.base import Section


class State(Section):
    industries: list[str] = Field([], description="Industries or aggregates that get state estimates.")
    method: Literal["msrs", "best"] = Field("best", description="The paper's method, or ours.")
    months: int = Field(3, ge=1, description="How many months each release covers.")
    publish: list[Literal["yoy", "level"]] = Field(["yoy"], description="The measures that are made public.")
