"""Settings of the steps from validation to the unadjusted totals."""

from typing import Literal, Self

from pydantic import Field, model_validator

from tillroll.schemas.settings.base import Section


class Aggregate(Section):
    title: str = Field(description="The name printed in tables.")
    of: list[str] = Field(
        [], description="The industries or aggregates that sum to it; with `without`, all by default."
    )
    without: list[str] = Field(
        [], description="Those left out. Such a sum is published, but lends nothing to imputation."
    )

    @model_validator(mode="after")
    def _has_parts(self) -> Self:
        if not self.of and not self.without:
            raise ValueError("an aggregate needs `of` or `without`")
        return self


class Validation(Section):
    quarantine_share: float = Field(0.02, ge=0, le=1, description="The share of a file's rows that may be set aside.")
    weight_tolerance: float = Field(
        0.05, ge=0, description="How far a stratum's weights may sum from its size, as a share of that size."
    )
    low_response: float = Field(0.7, ge=0, le=1, description="Warn when response is under this share of the usual.")


class Edits(Section):
    method: Literal["none", "hb"] = Field("hb", description="`hb` runs Hidiroglou-Berthelot and the keying check.")
    u: float = Field(0.5, ge=0, le=1, description="How much a unit's size counts.")
    a: float = Field(0.05, ge=0, description="The least half-width of the interval, as a share of the median effect.")
    c: float = Field(20.0, gt=0, description="The half-width of the interval, in quartile distances.")


class Imputation(Section):
    method: Literal["level", "ratio"] = Field(
        "level", description="A unit's level from all that is known of it, or its last value times a ratio."
    )
    min_matched: int = Field(
        3, ge=1, description="With fewer matched reporters, an industry borrows its parent's ratio."
    )


class Estimation(Section):
    calibrate: bool = Field(True, description="Calibrate to `tax_totals` where they are given.")
    smooth: bool = Field(
        True, description="Smooth the calibration factor over months, as far as tax lags behind sales."
    )
    pool: bool = Field(
        True, description="Give a month in which the sample is quiet at least its usual monthly variance."
    )
    carry: float = Field(
        0.85, ge=0, lt=1, description="The share of a replacement's step that is still held back after a month."
    )
    tau: float = Field(1.0, ge=0, le=1, description="How far back the step between two samples is spread.")
    lam: float = Field(1.0, ge=0, le=1, alias="lambda", description="1 links samples by ratio, 0 by difference.")
    link_variance: Literal["replicate", "linear"] = Field(
        "replicate", description="Link each replicate, or carry its error through the linearised link."
    )
