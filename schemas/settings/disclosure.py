"""Settings of disclosure control."""

from pydantic import Field

from tillroll.schemas.settings.base import Section

LISTED_FIRMS = 12  # the largest firms of a cell that disclosure control knows by name


class Dominance(Section):
    n: int = Field(ge=1, le=5, description="How many of a cell's largest firms are taken together.")
    k: float = Field(ge=50, lt=100, description="The percentage of the cell that they may hold.")


class Disclosure(Section):
    p: float = Field(10, ge=0, le=100, description="The p% rule. A secret: never written under `public/`.")
    min_firms: int = Field(3, ge=1, le=LISTED_FIRMS, description="A cell with sales from fewer firms is hidden.")
    dominance: list[Dominance] = Field(
        [], description="(n, k) rules, such as `[{ n = 2, k = 85 }]`, which hold beside p%. They are secrets too."
    )
