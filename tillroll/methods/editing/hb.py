"""The Hidiroglou-Berthelot edit of month-to-month ratios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tillroll.methods.common import Floats

TIE = 1e-9  # effects closer than this share of a typical unit's scale are equal
WIDEST_GUARD = 0.5  # the guard is at most the effect of this change in a unit of median size


@dataclass(frozen=True)
class HBEdit:
    """`flag` is "low", "high" or "" for each unit; `lower` and `upper` bound the effects."""

    flag: NDArray[np.str_]
    lower: float
    upper: float
    effects: Floats
    guarded: bool


def hidiroglou_berthelot(previous: ArrayLike, current: ArrayLike, *, u: float, a: float, c: float) -> HBEdit:
    """Flags units whose change, scaled by their size to the power `u`, lies `c` quartile distances from the median.

    A unit with a zero, negative or missing value has no effect and passes. Where so many ratios are tied that a
    quartile equals the median, the interval would have no width and every change would fail. That side then uses the
    median distance of the units that are not tied, and `guarded` is set.
    """
    before, now = np.asarray(previous, dtype=float), np.asarray(current, dtype=float)
    if before.shape != now.shape or now.ndim != 1:
        raise ValueError("previous and current must be one-dimensional and of the same length")
    flag, effects = np.full(len(now), "", dtype="<U4"), np.full(len(now), np.nan)
    usable = np.isfinite(before) & np.isfinite(now) & (before > 0) & (now > 0)
    if not usable.any():
        return HBEdit(flag, -np.inf, np.inf, effects, guarded=False)

    ratio, scale = now[usable] / before[usable], np.maximum(before, now)[usable] ** u
    (middle,) = _quantiles(ratio, 0.5)
    effect = np.where(ratio < middle, 1 - middle / ratio, ratio / middle - 1) * scale
    first, median, third = _quantiles(effect, 0.25, 0.5, 0.75)
    spread = np.array([median - first, third - median])

    (typical,) = _quantiles(scale, 0.5)
    collapsed = spread <= TIE * typical
    if collapsed.any():
        moved = np.abs(effect - median)[np.abs(effect - median) > TIE * typical]
        spread[collapsed] = min(np.median(moved) if len(moved) else np.inf, WIDEST_GUARD * typical)
    below, above = c * np.maximum(spread, abs(a * median))
    lower, upper = float(median - below), float(median + above)
    effects[usable] = effect
    flag[effects < lower], flag[effects > upper] = "low", "high"
    return HBEdit(flag, lower, upper, effects, guarded=bool(collapsed.any()))


def _quantiles(values: Floats, *shares: float) -> Floats:
    """At (n + 1) times each share, as NumPy's method `weibull`, which takes ten times as long on a small group."""
    return np.interp(np.multiply(shares, len(values) + 1), np.arange(1, len(values) + 1), np.sort(values))
