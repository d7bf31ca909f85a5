"""Settings of where a run computes and whom it tells. None of them can change a figure."""

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Operation(Section):
    workers: int = Field(0, ge=0, description="Local worker processes; 0 uses every core.")
    dask_address: str = Field("", description="A Dask scheduler that takes the X-13 and Stan jobs.")
    login: bool = Field(False, description="The served UI and API ask for a password, and run this folder only.")
    on_failure: list[str] = Field([], description="A program and its arguments, given a failed run's message as input.")
