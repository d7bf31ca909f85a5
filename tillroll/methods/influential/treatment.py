"""When a month's influential values are in fact treated."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats
from tillroll.methods.influential.estimators import (
    FOR_REVIEW,
    MEstimate,
    Treatment,
    Winsorized,
    clark_winsorize,
    m_estimate,
    outliers,
    robust_slope,
)


@dataclass(frozen=True)
class Policy:
    """See the `[influential]` settings."""

    method: str = "clark"
    min_share: float = 0.005
    standout: float = 8.0
    limit: float | None = None
    psi: Any = "huber2"
    sides: int = 1
    variance: Any = "x"
    phi: float | None = None
    adjust: str = "value"


@dataclass(frozen=True)
class Decision:
    """`values` go with the sampling weights. `queued` marks the units that an analyst should look at."""

    values: Floats
    status: str
    queued: Bools
    treatment: Treatment | None = None

    @property
    def threshold(self) -> float:
        """The weighted residual above which a value is changed."""
        if isinstance(self.treatment, Winsorized):
            return self.treatment.limit
        return self.treatment.phi if isinstance(self.treatment, MEstimate) else np.nan


def decide(y: Floats, x: Floats, weight: Floats, total: float, policy: Policy, *, explain: bool = False) -> Decision:
    """Both methods trim something in almost any month, which would bias the level downward.

    So a treatment stands only for units whose residuals stand out from the rest, and only if it then moves the
    industry's `total` by more than a set share. With `explain`, the method is run even where nothing stands out.
    """
    unchanged = Decision(y, "nothing-to-treat", np.zeros(len(y), dtype=bool))
    residuals = np.where(weight > 1, (y - robust_slope(y, x, weight) * x) * (weight - 1), np.nan)
    given = policy.limit if policy.method == "clark" else policy.phi
    far = np.isfinite(residuals) if given else outliers(residuals, policy.standout)
    if policy.method == "clark" or policy.sides == 1:
        far &= residuals > 0
    if policy.method == "none" or not (explain or np.abs(residuals[far]).sum() > policy.min_share * total):
        return unchanged
    result: Treatment
    if policy.method == "clark":
        result = clark_winsorize(y, x, weight, limit=policy.limit)
    else:
        result = m_estimate(y, x, weight, psi=policy.psi, sides=policy.sides, variance=policy.variance, phi=policy.phi)
    if result.status != "treated":
        return Decision(y, result.status, far & (result.status in FOR_REVIEW), result)
    values = np.where(far, y * result.weights / weight if policy.adjust == "weight" else result.values, y)
    if abs(np.nansum(weight * (values - y))) <= policy.min_share * total:
        return replace(unchanged, status="too-small" if far.any() else unchanged.status, treatment=result)
    return Decision(values, "treated", far & (values != y), result)


def mse_curve(y: Floats, x: Floats, weight: Floats, policy: Policy) -> pd.Series:
    """M-estimation's estimated MSE by phi, which the report shows whatever the method."""
    return m_estimate(y, x, weight, psi=policy.psi, sides=policy.sides, variance=policy.variance).curve
