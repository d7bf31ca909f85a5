"""The sampling and model errors of adjusted series (Verret and Dochitoiu, section 3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats
from tillroll.methods.replicated import Replicated, join_flags
from tillroll.methods.seasonal.fit import Fit

Estimator = Literal["plain", "outliers", "robust"]
BANDS = {"[-1, -0.5]": -0.5, "(-0.5, 0]": 0.0, "(0, 0.5]": 0.5, "(0.5, 1]": np.inf}


@dataclass(frozen=True)
class Errors:
    """An adjusted series with two matrices E of months x any, each giving a part of its covariance as E E'."""

    raw: Replicated
    fit: Fit
    sampling: Floats
    unit_model: Floats  # for an irregular of variance 1

    @property
    def adjusted(self) -> Floats:
        """Never below zero, where an additive adjustment of a series near zero can take it."""
        return np.maximum(self.fit.adjusted, 0) if (self.raw.estimate >= 0).all() else self.fit.adjusted

    def flags(self, *, linear_fallback: bool) -> list[str]:
        """For each month, the fallbacks that it rests on."""
        rung = "" if self.fit.model.rung == "automatic" else self.fit.model.rung
        floored = np.where(self.adjusted != self.fit.adjusted, "floored", "")
        return join_flags([rung] * len(floored), ["linear-variance" * linear_fallback] * len(floored), floored)

    def weights(self, estimator: Estimator) -> Floats:
        regular = 1 - self.fit.outlier
        return {"plain": np.ones(len(regular)), "outliers": regular, "robust": regular * self.fit.extreme_weights}[
            estimator
        ]

    def sigma(self, estimator: Estimator) -> float:
        """Of the irregular: what is left of its mean square when the sampling error in it is taken out."""
        weights = self.weights(estimator)
        excess, gain = weights**2 @ self._irregular_squares
        return float(np.sqrt(max(excess, 0) / gain)) if gain else 0.0

    @cached_property
    def _irregular_squares(self) -> Floats:
        """By month: the irregular's square less its sampling variance, and its variance where sigma is 1."""
        sampling = ((self.fit.r @ _raw_errors(self.raw, self.fit)) ** 2).sum(axis=1)
        return np.column_stack([self.fit.irregular**2 - sampling, (self.fit.r**2).sum(axis=1)])


def _raw_errors(raw: Replicated, fit: Fit) -> Floats:
    return raw.errors / raw.estimate[:, None] if fit.model.log else raw.errors


def adjusted_errors(raw: Replicated, fit: Fit, adjusted_replicates: Floats | None) -> Errors:
    """The sampling part comes from the adjusted replicates, or without them from the linear filter."""
    omega = fit.adjusted[:, None] if fit.model.log else 1.0
    if adjusted_replicates is None:
        sampling = omega * (fit.w @ _raw_errors(raw, fit))
    else:
        sampling = Replicated(raw.months, fit.adjusted, adjusted_replicates).errors
    return Errors(raw, fit, sampling, omega * (np.eye(len(fit.w)) - fit.w))


def adjusted_figures(parts: Sequence[Errors], estimator: Estimator) -> pd.DataFrame:
    """Levels and changes of a sum of adjusted series, with se, se_sampling and se_model.

    Industries share shocks such as the weather, so their model errors are added with the correlation of their
    irregulars.
    """
    irregulars = np.array([part.weights(estimator) * part.fit.irregular for part in parts])
    irregulars /= np.maximum(np.linalg.norm(irregulars, axis=1, keepdims=True), 1e-300)
    sizes, axes = np.linalg.eigh(irregulars @ irregulars.T)
    loadings = axes * np.sqrt(np.maximum(sizes, 0)) * np.array([[part.sigma(estimator)] for part in parts])
    model = np.hstack(list(np.tensordot(loadings.T, np.array([part.unit_model for part in parts]), 1)))

    months, level = parts[0].raw.months, np.sum([part.adjusted for part in parts], axis=0)
    sampling = np.sum([part.sampling for part in parts], axis=0)
    figures, from_model = (Replicated.from_errors(months, level, errors).figures() for errors in (sampling, model))
    return figures.assign(se_sampling=figures.se, se_model=from_model.se, se=np.hypot(figures.se, from_model.se))


def movement_tests(parts: Sequence[Errors]) -> pd.DataFrame:
    """The paper's Tables 1 to 4: the percentage of monthly movements that each test finds significant at 5%."""
    rows = []
    for part in parts:
        plain, robust = (part.sigma(estimator) * part.unit_model for estimator in ("plain", "robust"))
        for series, level, errors in (
            ("Unadjusted", part.raw.estimate, part.raw.errors),
            ("Adjusted, plain irregular variance", part.adjusted, np.hstack([part.sampling, plain])),
            ("Adjusted, robust irregular variance", part.adjusted, np.hstack([part.sampling, robust])),
            ("Adjusted, robust, model part alone", part.adjusted, robust),
        ):
            se, covariance = np.linalg.norm(errors, axis=1), (errors[1:] * errors[:-1]).sum(axis=1)
            product, move = se[1:] * se[:-1], np.abs(np.diff(level)) / 1.96
            tests = {
                "series": series,
                "band": np.searchsorted(list(BANDS.values()), covariance / np.maximum(product, 1e-300)),
                "ideal": move > np.linalg.norm(np.diff(errors, axis=0), axis=1),
                "overlapping": move > se[1:] + se[:-1],
                "uncorrelated": move > np.hypot(se[1:], se[:-1]),
            }
            rows.append(pd.DataFrame(tests)[product > 0])
    grouped = pd.concat(rows).sort_values("band", kind="stable").groupby(["series", "band"], sort=False)
    table = (100 * grouped.mean()).assign(movements=grouped.size()).reset_index().sort_values("series", kind="stable")
    return table.assign(correlation=np.array(list(BANDS))[table.pop("band").to_numpy(int)])
