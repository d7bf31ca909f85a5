"""The sampling and model errors of adjusted series (Verret and Dochitoiu, sections 3 and 4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats
from tillroll.methods.replicated import Replicated, join_flags
from tillroll.methods.seasonal.fit import Fit
from tillroll.methods.seasonal.measures import Part, rerun_count, sampling_variance

Estimator = Literal["plain", "outliers", "robust"]
FORMS = ("calendar", "adjusted", "trend")
PROVISIONAL = 6  # months at the end of the trend, which the next months will revise most
TESTS = ("ideal", "overlapping", "uncorrelated")
BANDS = {"[-1, -0.5]": -0.5, "(-0.5, 0]": 0.0, "(0, 0.5]": 0.5, "(0.5, 1]": np.inf}


@dataclass(frozen=True)
class Errors:
    """A series with its replicates, and its adjustment. `rerun` says whether X-13 was to adjust replicates too."""

    raw: Replicated
    fit: Fit
    rerun: bool = False

    def level(self, form: str) -> Floats:
        """Not below zero unless the series itself ever is. An additive adjustment near zero could take it there."""
        level = self.fit.forms[form]
        return np.maximum(level, 0) if (self.raw.estimate >= 0).all() else level

    def part(self, form: str, estimator: Estimator) -> Part:
        """Equation 1 of the paper, and its like for the calendar-adjusted series and the trend."""
        if form not in self._sampled:
            self._sampled[form] = self._sampling(form)
        (linear, rerun, of_irregular), irregular = self._sampled[form], self.weights(estimator) * self.fit.irregular
        return Part(self.level(form), linear, rerun, self.sigma(estimator) * of_irregular, irregular)

    @cached_property
    def _sampled(self) -> dict[str, tuple[Floats, Floats, Floats]]:
        return {}

    def _sampling(self, form: str) -> tuple[Floats, Floats, Floats]:
        """The replicates' distances by the linear filter and by X-13, and the effect of each month's irregular."""
        fit, level = self.fit, np.nan_to_num(self.fit.forms[form])[:, None]
        omega = level if fit.model.log else 1.0
        if form == "trend":
            weights = fit.filters[form]
            linear = omega * (weights @ self._deviations)
        else:
            weights = np.eye(len(level)) - fit.filters[form]  # of what is taken out
            own = self.raw.replicates - self.raw.estimate[:, None]
            own = own / fit.factors[form][:, None] if fit.model.log else own
            linear = own - omega * (weights @ self._deviations)
        rerun = fit.reruns[form] - level if form in fit.reruns else linear[:, : rerun_count(linear.shape[1])]
        return linear, rerun, omega * weights

    def flags(self, form: str) -> list[str]:
        """For each month, the fallbacks that it rests on."""
        fit, count = self.fit, len(self.raw.months)
        marks = {
            fit.model.rung: np.full(count, fit.model.rung != "automatic"),
            "linear-variance": np.full(count, self.rerun and not fit.reruns and form != "calendar"),
            "shut": fit.given.shut,
            "floored": self.level(form) > fit.forms[form],
            "provisional": (np.arange(count) >= count - PROVISIONAL) & (form == "trend"),
        }
        return join_flags(*(np.where(months, flag, "").tolist() for flag, months in marks.items()))

    def weights(self, estimator: Estimator) -> Floats:
        """The paper's Delta. A missing month has no irregular under any estimator."""
        if estimator == "plain":
            return np.where(self.fit.given.missing, 0.0, 1.0)
        return np.where(self.fit.outlier, 0.0, self.fit.extreme_weights if estimator == "robust" else 1.0)

    def sigma(self, estimator: Estimator) -> float:
        """Of the irregular: what is left of its mean square when the sampling error in it is taken out."""
        excess, gain = self.weights(estimator) ** 2 @ self._irregular_squares
        return float(np.sqrt(max(excess, 0) / gain)) if gain else 0.0

    @cached_property
    def _deviations(self) -> Floats:
        """Each replicate's distance from the estimate, on the scale of the filters."""
        given, deviations = self.fit.given, self.raw.replicates - self.raw.estimate[:, None]
        return deviations * (~given.missing / (given.filled if self.fit.model.log else 1))[:, None]

    @cached_property
    def _irregular_squares(self) -> Floats:
        """By month: the irregular's square less its sampling variance, and its variance where sigma is 1."""
        sampling = np.mean((self.fit.r @ self._deviations) ** 2, axis=1)
        return np.column_stack([self.fit.irregular**2 - sampling, (self.fit.r**2).sum(axis=1)])


def movement_tests(series: Sequence[Errors]) -> pd.DataFrame:
    """The paper's Tables 1 to 4: the percentage of monthly movements that each test finds significant at 5%."""
    found: dict[str, list[Floats]] = {}
    for own in series:
        plain, robust = own.part("adjusted", "plain"), own.part("adjusted", "robust")
        paired = own.raw.covered[1:] & own.raw.covered[:-1]
        for name, part, sampled in (
            ("Unadjusted", Part.unadjusted(own.raw), True),
            ("Adjusted, plain irregular variance", plain, True),
            ("Adjusted, robust irregular variance", robust, True),
            ("Adjusted, robust, model part alone", robust, False),
        ):
            found.setdefault(name, []).append(_movements(part, sampled)[paired])
    rows = [
        pd.DataFrame(np.vstack(own), columns=["band", *TESTS]).dropna().assign(series=name)
        for name, own in found.items()
    ]
    grouped = pd.concat(rows).sort_values("band", kind="stable").groupby(["series", "band"], sort=False)
    table = (100 * grouped.mean()).assign(movements=grouped.size()).reset_index().sort_values("series", kind="stable")
    return table.assign(correlation=np.array(list(BANDS))[table.pop("band").to_numpy(int)])


def _movements(part: Part, sampled: bool) -> Floats:
    """For each movement, the band of its correlation (blank where there is none) and the verdict of each test."""
    errors = (part.linear, part.rerun, part.model)
    of_level, of_move = (
        sampled * sampling_variance(linear, rerun) + (model**2).sum(axis=1)
        for linear, rerun, model in (errors, [np.diff(own, axis=0) for own in errors])
    )
    now, before, move = np.sqrt(of_level[1:]), np.sqrt(of_level[:-1]), np.abs(np.diff(part.level)) / 1.96
    correlation = (now**2 + before**2 - of_move) / np.maximum(2 * now * before, 1e-300)
    band = np.where(now * before > 0, np.searchsorted(list(BANDS.values()), correlation), np.nan)
    return np.column_stack([band, move > np.sqrt(of_move), move > now + before, move > np.hypot(now, before)])
