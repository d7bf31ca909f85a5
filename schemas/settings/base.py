"""What every section of `survey.toml` has in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Settings cannot change during a run, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)
