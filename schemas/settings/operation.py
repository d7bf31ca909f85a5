"""Settings of where a run computes and whom it tells."""

from pydantic import Field

from tillroll import limits
from tillroll.schemas.settings.base import Section


class Operation(Section):
    workers: int = Field(0, ge=0, le=limits.WORKERS, description="Local worker processes; 0 uses every core.")
    dask_address: str = Field("", description="A Dask scheduler that takes the X-13 and Stan jobs.")
    x13: str = Field("", description="The path of your own X-13 program, in place of the packaged one.")
    login: bool = Field(False, description="The served UI and API ask for a password, and run this folder only.")
    on_failure: list[str] = Field([], description="A program and its arguments, given a failed run's message as input.")
