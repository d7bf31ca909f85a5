"""How an office's own files are read."""

from typing import Literal

from pydantic import Field, field_validator

from tillroll import limits
from tillroll.schemas.settings.base import Section


class Source(Section):
    """Where one of our columns is found in an office's files."""

    name: str = Field("", description="The office's own header for the column.")
    scale: float = Field(
        1, gt=0, le=limits.AMOUNT, description="What its numbers are multiplied by: 1000 for thousands."
    )


class Reading(Section):
    decimal: Literal["auto", ".", ","] = Field("auto", description="The decimal mark, where a column leaves it open.")
    date_order: Literal["auto", "mdy", "dmy"] = Field("auto", description="Whether 6/1/2022 is in June or January.")
    encoding: str = Field("cp1252", description="The code page of text files that are not Unicode.")
    series: dict[str, str] = Field(
        {},
        description="By `code` or `dataset.code`, the series to take from a download, named as for `--series`.",
        exclude_if=lambda series: not series,  # so that files which a warehouse holds keep their reading's fingerprint
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, UnicodeError):
            raise ValueError("not an encoding; give a name such as cp1252") from None
        return name
