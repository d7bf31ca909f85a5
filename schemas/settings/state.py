"""Settings of the state estimates."""

from typing import Annotated, Literal

from pydantic import Field

from tillroll.schemas.settings.base import Section

Terms = Annotated[str, Field(pattern=r"^((zero|reg[012]|state|naics)( |$))+$")]


class State(Section):
    industries: list[str] = Field(
        [], description="Industries or aggregates that get state estimates; if empty, all industries."
    )
    method: Literal["msrs", "best"] = Field("best", description="The paper's method, or ours.")
    months: int = Field(3, ge=1, le=12, description="How many months each release covers.")
    publish: list[Literal["yoy", "level"]] = Field(["yoy"], description="The measures that are made public.")
    engine: Literal["auto", "stanli", "cmdstan"] = Field(
        "auto", description="`auto` takes CmdStan where it works, else `stanli`."
    )
    models: dict[str, Terms | dict[str, Terms]] = Field(
        {}, description="By industry, terms such as `zero reg1 state naics`; or a table of them by month and `general`."
    )
    apart: dict[str, list[str]] = Field(
        {}, description="By state industry, the industries or aggregates in it whose stores get a model of their own."
    )

    def terms(self, industry: str, month: str) -> str:
        """Blank where the model is to be chosen by rule."""
        given = self.models.get(industry, "")
        return given if isinstance(given, str) else given.get(month, given.get("general", ""))
