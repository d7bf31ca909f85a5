"""Settings of seasonal adjustment and of variance estimation."""

import re
from datetime import date
from typing import Any, Literal

from pydantic import Field, field_validator

from tillroll import limits
from tillroll.schemas.settings.base import Section

SPECS = ("transform", "regression", "arima", "automdl", "outlier", "estimate", "forecast", "x11")
RESERVED = (
    "file",
    "data",
    "save",
    "savelog",
    "print",
    "title",
    "name",
    "format",
    "user",
    "aictest",
    "appendfcst",
    "mode",
)


class Variance(Section):
    replicates: int = Field(500, ge=2, le=limits.REPLICATES, description="Bootstrap replicates.")
    adjusted: Literal["replicate", "linear"] = Field(
        "replicate", description="Correct the linear filter's variance by X-13 on a tenth of the replicates, or do not."
    )
    irregular: Literal["plain", "outliers", "robust"] = Field(
        "outliers", description="Estimate the irregular's variance from all months, without outliers, or robustly."
    )


class Seasonal(Section):
    adjust: bool = Field(True, description="Whether to adjust at all.")
    x13: dict[str, dict[str, Any]] = Field(
        {}, description="X-13's own options as `spec.argument`, in a table for each industry or for `all`."
    )

    dates: dict[str, list[date]] = Field(
        {}, description="Your own moving holidays: dates by `name`, or by `name:before:after` to fix the window."
    )
    nonseasonal: list[str] = Field([], description="Industries without seasons, which enter adjusted sums as they are.")

    @field_validator("dates")
    @classmethod
    def _sound_windows(cls, given: dict[str, list[date]]) -> dict[str, list[date]]:
        if given:
            from tillroll.methods.seasonal.festivals import own_festivals

            own_festivals(given)
        return given

    @field_validator("x13")
    @classmethod
    def _plain_options(cls, given: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        return {industry: checked_pins(options) for industry, options in given.items()}

    def pins(self, industry: str) -> dict[str, Any]:
        return self.x13.get("all", {}) | self.x13.get(industry, {})


def checked_pins(options: dict[str, Any]) -> dict[str, Any]:
    """Flattens TOML's dotted keys, and lets through nothing that could name a file or break out of a spec."""
    flat: dict[str, Any] = {}
    for key, value in options.items():
        flat |= {f"{key}.{name}": own for name, own in value.items()} if isinstance(value, dict) else {key: value}
    for key, value in flat.items():
        spec, _, argument = key.partition(".")
        if spec not in SPECS or not re.fullmatch("[a-z0-9]+", argument) or argument in RESERVED:
            raise ValueError(f"{key!r} cannot be pinned; give an argument of {', '.join(SPECS)}, as in x11.seasonalma")
        if not re.fullmatch(
            r"[A-Za-z0-9_ .,()\[\]/+-]+", " ".join(map(str, value)) + " " if isinstance(value, list) else str(value)
        ):
            raise ValueError(f"{key} may hold only letters, digits, spaces, brackets and . , / + -")
    return flat
