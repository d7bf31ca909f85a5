"""Settings of the daily model."""

from datetime import date
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from tillroll.errors import Refusal
from tillroll.schemas.settings.base import Section

if TYPE_CHECKING:
    from tillroll.methods.daily import Holiday


class Daily(Section):
    """The `[daily]` table."""

    log: bool = Field(True, description="Fit logarithms, where a series has no negative value.")
    trend: Literal["auto", "constant", "linear", "stochastic"] = Field(
        "auto", description="`auto` lets the level wander and shift; the others are the paper's."
    )
    weekly: Literal["auto", "atomic", "single"] = Field("auto", description="Three weekly components, one, or by AIC.")
    holidays: list[str] | None = Field(
        None, description="Each as `name` or `name:before:after`; by default the country's."
    )
    dates: dict[str, list[date]] = Field({}, description="Your own holidays: dates by `name` or `name:before:after`.")
    outliers: dict[str, list[date]] = Field({}, description="Days known to be outliers, by series.")
    find_outliers: bool = Field(True, description="Search for additive outliers.")
    regressors: bool = Field(True, description="Offer holiday effects to X-13 for the industry of the same code.")

    def chosen(self, country: str) -> "list[Holiday]":
        """The holidays that the daily model tries."""
        from tillroll.methods.daily import choose_holidays

        try:
            return choose_holidays(self.holidays, country, self.dates)
        except ValueError as error:
            raise Refusal(f"survey.toml, [daily]: {error}.") from None
