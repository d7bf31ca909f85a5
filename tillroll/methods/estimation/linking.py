"""Removes the step between two samples (Verret and Dochitoiu, section 2.5)."""

import numpy as np
from numpy.typing import ArrayLike

from tillroll.methods.common import Floats


def link_series(old: ArrayLike, new_level: ArrayLike, *, tau: float = 1.0, lam: float = 1.0) -> Floats:
    """The old sample's series, unchanged in its first month and equal to the new sample's level in its last.

    Between them its movements are kept as far as possible: ratios with `lam` 1, differences with `lam` 0. With `tau` 1
    the step is spread evenly; a smaller `tau` keeps it near the end. `old` may be months x replicates, with a new level
    for each.
    """
    series, target = np.asarray(old, dtype=float), np.asarray(new_level, dtype=float)
    if not 0 <= tau <= 1:
        raise ValueError("tau must lie between 0 and 1")
    if not (len(series) and np.isfinite(series).all() and np.isfinite(target).all()):
        raise ValueError("linking needs a series and a level with no missing value")
    if lam and not series[-1].all():
        raise ValueError("a series that ends at zero can only be linked by difference, with lam=0")
    scale = np.abs(series) ** lam
    share = _shares(len(series), tau).reshape(-1, *[1] * (series.ndim - 1))
    linked = series + share * (target - series[-1]) * scale / scale[-1]
    linked[-1] = target
    return linked


def link_replicated(old: Floats, new: Floats, *, tau: float, lam: float, linear: bool) -> Floats:
    """Links an estimate (column 0) and its replicates: each by itself, or through the link's linear approximation."""
    if not linear:
        return link_series(old, new, tau=tau, lam=lam)
    both = np.vstack([old, new])
    errors = link_jacobian(old[:, 0], new[0], tau=tau, lam=lam) @ (both - both[:, :1])
    return link_series(old[:, 0], new[0], tau=tau, lam=lam)[:, None] + errors


def link_jacobian(old: Floats, new_level: float, *, tau: float = 1.0, lam: float = 1.0) -> Floats:
    """The paper's U: the derivatives of the linked series by the old one and, in the last column, by the new level."""
    months, gap = len(old), new_level - old[-1]
    reach = _shares(months, tau) * (old / old[-1]) ** lam if lam else _shares(months, tau)
    own = lam * gap * np.divide(reach, old, out=np.zeros(months), where=old > 0)
    jacobian = np.column_stack([np.diag(1 + own), reach])
    jacobian[:, -2] -= reach * (1 + (lam * gap / old[-1] if lam else 0))
    return jacobian


def _shares(months: int, tau: float) -> Floats:
    """The part of the step that each month takes, from 0 in the first to 1 in the last."""
    if months == 1:
        return np.ones(1)
    sums = np.concatenate([[0], np.cumsum(tau ** (2.0 * np.arange(months - 1)))])
    return tau ** np.arange(months - 1.0, -1, -1) * sums / sums[-1]
