"""Settings of the treatment of influential values."""

from typing import Any, Literal

from pydantic import Field

from tillroll.schemas.settings.base import Section


class Treatment(Section):
    method: Literal["none", "clark", "m-estimation"] = Field("clark", description="The treatment.")
    min_share: float = Field(0.005, ge=0, description="The share of the industry's total that a treatment must move.")
    standout: float = Field(8.0, ge=0, description="How many times the ordinary residuals a treated one must be.")
    limit: float | None = Field(None, gt=0, description="Clark's L; estimated each month if left out.")
    psi: Literal["huber1", "huber2"] = Field("huber2", description="The function of M-estimation.")
    sides: Literal[1, 2] = Field(1, description="2 lets M-estimation raise low values too.")
    variance: Literal["x", "sqrt", "1"] = Field("x", description="The variance function v of M-estimation.")
    phi: float | None = Field(None, gt=0, description="The tuning constant; chosen by least MSE if left out.")
    adjust: Literal["value", "weight"] = Field("value", description="What M-estimation changes.")


class Influential(Treatment):
    industry: dict[str, Treatment] = Field({}, description="A table of differing settings for any industry.")

    def of(self, industry: str) -> dict[str, Any]:
        own = self.industry.get(industry, Treatment()).model_dump(exclude_unset=True)
        return self.model_dump(exclude={"industry"}) | own
