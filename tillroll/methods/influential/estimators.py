"""Clark Winsorization and weighted M-estimation of one industry's month (Mulry and Feldpausch)."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tillroll.methods.common import Bools, Floats
from tillroll.methods.sampling.design import CERTAIN

Status = Literal["treated", "nothing-to-treat", "mse-falling", "mse-rising", "offsetting", "too-many"]
FOR_REVIEW = ("mse-rising", "offsetting", "too-many")
POWERS = {"x": 1.0, "sqrt": 0.5, "1": 0.0}
MOST_CAPPED = 20  # units that a given phi may treat
STANDOUT = 6  # an outlier's residual is this many times the root mean square of the ordinary ones
OFFSET = 0.3  # opposite outliers whose net residual is under this share of their gross one cancel


@dataclass(frozen=True)
class Treatment:
    """Use `values` with the sampling weights, or the reported values with `weights`. `residuals` are weighted."""

    values: Floats
    weights: Floats
    status: Status
    slope: float
    residuals: Floats


@dataclass(frozen=True)
class Winsorized(Treatment):
    limit: float


@dataclass(frozen=True)
class MEstimate(Treatment):
    """`curve` holds the estimated MSE at each `phi` tried."""

    phi: float
    curve: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))


def _arrays(y: ArrayLike, x: ArrayLike, weight: ArrayLike) -> tuple[Floats, Floats, Floats, Bools]:
    """And which units may be changed: the sampled ones that have both values."""
    now, before, w = (np.array(values, dtype=float) for values in (y, x, weight))
    if not now.shape == before.shape == w.shape or now.ndim != 1:
        raise ValueError("y, x and weight must be one-dimensional and of the same length")
    return now, before, w, np.isfinite(now) & np.isfinite(before) & (before >= 0) & (w > CERTAIN)


def robust_slope(y: Floats, x: Floats, weight: Floats) -> float:
    """Weighted least absolute deviations through the origin: the median of y / x, weighted by weight times x."""
    usable = np.isfinite(y) & (x > 0)
    if not usable.any():
        return 1.0
    ratios, mass = y[usable] / x[usable], (weight * x)[usable]
    mass = np.minimum(mass, np.sort(mass)[-min(3, len(mass))])  # no unit is the median by its size alone
    order = np.argsort(ratios)
    reached = mass[order].cumsum()
    return float(ratios[order[np.argmax(reached / reached[-1] >= 0.5)]])


def outliers(residuals: Floats, standout: float = STANDOUT) -> Bools:
    """The few residuals that stand far out from all the others."""
    sizes = np.abs(np.nan_to_num(residuals))
    ordinary = np.sort(sizes[np.isfinite(residuals)])[: -most_treated(np.isfinite(residuals).sum())]
    return sizes > standout * np.sqrt(np.mean(ordinary**2)) + 1e-9 * sizes.max() if len(ordinary) else sizes < 0


def most_treated(units: int) -> int:
    """Influential values are rare: one unit in thirty at most, and never more than ten."""
    return int(np.clip(units // 30, min(2, max(units // 5, 1)), 10))


def clark_winsorize(
    y: ArrayLike, x: ArrayLike, weight: ArrayLike, *, slope: float | None = None, limit: float | None = None
) -> Winsorized:
    """Pulls each value above slope * x + L / (weight - 1) back to that cutoff, keeping 1 / weight of the excess.

    L is the one that minimises the total's mean squared error, estimated from the largest weighted residuals.
    """
    y, x, w, open_ = _arrays(y, x, weight)
    slope = robust_slope(y, x, w) if slope is None else slope
    residuals = np.where(open_, (y - slope * x) * (w - 1), np.nan)
    if limit is None:
        ranked = np.sort(residuals[open_])[::-1]
        last = int((np.arange(2, len(ranked) + 2) * ranked - ranked.cumsum() > 0).sum())  # the terms only fall
        limit = float(ranked[:last].sum() / (last + 1))
    over, values, weights = residuals > limit + 1e-12 * np.abs(y * w), y.copy(), w.copy()
    cutoff = slope * x[over] + limit / (w[over] - 1)
    values[over] = cutoff + (y[over] - cutoff) / w[over]
    weights[over] *= values[over] / y[over]
    return Winsorized(values, weights, "treated" if over.any() else "nothing-to-treat", slope, residuals, limit)


@dataclass(frozen=True)
class _Problem:
    """The sampled units, with the paper's h = (w - 1) sqrt(x) and Q = 1. Each method takes many `phi` at once."""

    y: Floats
    x: Floats
    w: Floats
    power: float
    psi: str
    sides: int

    def residuals(self, slope: Floats) -> Floats:
        return (self.w - 1) * self.x ** ((1 - self.power) / 2) * (self.y - slope[:, None] * self.x)

    def kept(self, slope: Floats, phi: Floats) -> Floats:
        """The share of each unit's weight that it keeps."""
        residuals = self.residuals(slope)
        size = np.abs(residuals) if self.sides == 2 else residuals
        share = np.divide(phi[:, None], size, out=np.ones(size.shape), where=size > phi[:, None])
        return share if self.psi == "huber1" else (1 + (self.w - 1) * share) / self.w

    def slope(self, phi: Floats) -> Floats:
        """The root of the estimating equation. It falls in the slope, so bisection finds it where iteration may not."""
        ratios = self.y[self.x > 0] / self.x[self.x > 0]
        low, high = np.full(len(phi), ratios.min()), np.full(len(phi), ratios.max())
        mass = self.w * self.x ** (1 - self.power) * (self.x > 0)
        while (high - low > 1e-11 * (1 + np.abs(high))).any():
            middle = (low + high) / 2
            above = (self.kept(middle, phi) * (self.y - middle[:, None] * self.x)) @ mass > 0
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return (low + high) / 2

    def values(self, slope: Floats, phi: Floats) -> Floats:
        return self.y - (1 - self.kept(slope, phi)) * (self.y - slope[:, None] * self.x)

    def mse(self, phi: Floats) -> Floats:
        """v(T*) + (T* - T)^2. Units of equal weight count as a stratum, and those of a lone weight as another."""
        weighted = self.w * self.values(self.slope(phi), phi)
        _, stratum, counts = np.unique(self.w, return_inverse=True, return_counts=True)
        stratum, mse = np.where(counts[stratum] > 1, stratum, -1), (weighted.sum(axis=1) - self.w @ self.y) ** 2
        for members in (stratum == label for label in np.unique(stratum)):
            own, n = weighted[:, members], members.sum()
            spread = (own - own.mean(axis=1, keepdims=True)) ** 2 * n / (n - 1) if n > 1 else own**2
            mse += spread @ (1 - 1 / self.w[members])
        return mse


def m_estimate(
    y: ArrayLike,
    x: ArrayLike,
    weight: ArrayLike,
    *,
    psi: Literal["huber1", "huber2"] = "huber2",
    sides: int = 1,
    variance: Literal["x", "sqrt", "1"] = "x",
    phi: float | None = None,
) -> MEstimate:
    """Caps weighted residuals at `phi`: the given one, or that of least estimated MSE which treats few units.

    Only the status `treated` changes anything. `mse-falling`: every treatment costs more than it gains. `mse-rising`:
    the MSE would go on falling as more units were treated. `offsetting`: high and low outliers cancel. `too-many`: a
    given `phi` would treat many units.
    """
    if (
        psi not in ("huber1", "huber2")
        or sides not in (1, 2)
        or variance not in POWERS
        or (phi is not None and phi <= 0)
    ):
        raise ValueError("psi is huber1 or huber2, sides 1 or 2, variance x, sqrt or 1, and phi positive")
    y, x, w, open_ = _arrays(y, x, weight)
    residuals, values, weights = np.full(len(y), np.nan), y.copy(), w.copy()
    if not (x[open_] > 0).any():
        return MEstimate(values, weights, "nothing-to-treat", 1.0, residuals, phi or 0.0)
    problem = _Problem(y[open_], x[open_], w[open_], POWERS[variance], psi, sides)
    slope = robust_slope(problem.y, problem.x, problem.w)
    residuals[open_] = problem.residuals(np.array([slope]))[0]
    status, curve = "treated", pd.Series(dtype=float)
    if phi is None:
        status, phi, curve = _search(problem, slope)
    if status == "treated":
        chosen = np.array([phi])
        fitted = problem.slope(chosen)
        kept = problem.kept(fitted, chosen)[0]
        if 0 < (kept < 1).sum() <= MOST_CAPPED:
            slope, values[open_], weights[open_] = float(fitted[0]), problem.values(fitted, chosen)[0], problem.w * kept
        else:
            status = "too-many" if (kept < 1).any() else "nothing-to-treat"
    return MEstimate(values, weights, status, slope, residuals, phi, curve)  # type: ignore[arg-type]


def _search(problem: _Problem, slope: float) -> tuple[str, float, pd.Series]:
    """The MSE has a kink at each residual and may have several minima, so all the stretches between them are tried."""
    untreated = problem.residuals(problem.slope(np.array([np.inf])))[0]
    sized = np.abs if problem.sides == 2 else np.positive
    robust = (problem.w - 1) * (problem.y - slope * problem.x)  # each unit's pull on the total, whatever v is
    ranked, far = np.sort(sized(problem.residuals(np.array([slope]))[0]))[::-1], outliers(robust) & (sized(robust) > 0)
    top = float(max(sized(untreated).max(), 0))
    if not far.any() or not top:
        return "nothing-to-treat", top, pd.Series(dtype=float)
    floor = np.clip(ranked[min(most_treated(len(ranked)) + 2, len(ranked) - 1)], top * 1e-3, top / 10)
    knots = ranked[(ranked > floor) & (ranked < top)]
    grid = np.unique(np.concatenate([np.linspace(floor, top, 30), np.geomspace(floor, top, 15)[1:-1], knots]))
    curve = pd.Series(problem.mse(grid), grid)
    for _ in range(3):
        best = int(curve.argmin())
        finer = np.linspace(curve.index[max(best - 1, 0)], curve.index[min(best + 1, len(curve) - 1)], 12)[1:-1]
        curve = pd.concat([curve, pd.Series(problem.mse(finer), finer)]).groupby(level=0).first()
    gross = np.abs(robust[far])
    main = robust[far][gross > gross.max() / 2]
    if abs(main.sum()) < OFFSET * np.abs(main).sum():
        return "offsetting", top, curve
    if curve.min() >= curve.iloc[-1] * (1 - 1e-4):
        return "mse-falling", top, curve
    return ("mse-rising", top, curve) if curve.argmin() == 0 else ("treated", float(curve.idxmin()), curve)
