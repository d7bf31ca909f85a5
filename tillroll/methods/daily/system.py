"""The likelihood and the extraction at given variances, from the banded precision matrix of the components.

The unknowns are each stochastic component on each day, in order of day. A day without a value adds nothing to the
matrix, so gaps cost nothing. Variances are given as ratios to the irregular's.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from tillroll.methods.common import Floats

YEAR = 365.25
BLOCK_DAYS = 8  # more than the longest differencing polynomial reaches back


@dataclass(frozen=True)
class Component:
    """What is white noise once differenced at these frequencies, in radians a day."""

    name: str
    frequencies: tuple[float, ...]

    @property
    def order(self) -> int:
        return len(self.polynomial()) - 1

    def polynomial(self) -> Floats:
        product = np.ones(1)
        for frequency in self.frequencies:
            product = np.convolve(product, [1, -2 * np.cos(frequency), 1])
        return product

    def basis(self, days: int) -> Floats:
        """The series that differencing removes: the component's fixed form."""
        t = np.arange(days)
        pairs = [(np.cos(w * t), np.sin(w * t) if w else t / YEAR) for w in self.frequencies]
        return np.column_stack([column for pair in pairs for column in pair])

    def penalty(self, days: int) -> Floats:
        """The lower bands of D'D, where D differences a series."""
        polynomial, order = self.polynomial(), self.order
        bands = np.zeros((order + 1, days))
        for lag in range(order + 1):
            bands[lag, : days - lag] = np.convolve(
                np.ones(days - order), polynomial[lag:] * polynomial[: order + 1 - lag]
            )
        return bands


class Walk(Component):
    """A random walk, which is differenced once."""

    def polynomial(self) -> Floats:
        return np.array([1.0, -1.0])

    def basis(self, days: int) -> Floats:
        return np.ones((days, 1))


TREND = Component("trend", (0.0,))
WALK = Walk("trend", ())
ANNUAL = Component("annual", (2 * np.pi / YEAR,))
WEEKLY = Component("weekly", tuple(2 * np.pi * k / 7 for k in (1, 2, 3)))
ATOMS = tuple(Component(f"weekly_{k}", (w,)) for k, w in enumerate(WEEKLY.frequencies, start=1))


@dataclass(frozen=True)
class Sample:
    """`y` is NaN on days that are not fitted. On each of `pins`, days of a weekday that is never fitted, the weekly
    seasonal is taken to be zero: without that it cannot be told from the level."""

    y: Floats
    regressors: Floats
    pins: tuple[int, ...] = ()


class System:
    """One choice of components, of which those named `stochastic` have a variance."""

    def __init__(self, sample: Sample, components: Sequence[Component], stochastic: Collection[str]) -> None:
        self.sample, self.components, days = sample, components, len(sample.y)
        self.moving = [own for own in components if own.name in stochastic]
        fixed = [own for own in components if own.name not in stochastic]
        self.owners = [own.name for own in fixed for _ in range(own.order)]
        self.columns = np.column_stack([*(own.basis(days) for own in fixed), sample.regressors])
        self.seen, pins = np.isfinite(sample.y), np.array(sample.pins, dtype=int)
        self.loads = np.outer(self.seen, np.ones(len(self.moving)))
        self.loads[pins] = [own.name.startswith("weekly") for own in self.moving]
        self.design = self.columns * self.seen[:, None]
        weekly = np.flatnonzero([name.startswith("weekly") for name in self.owners])
        self.design[np.ix_(pins, weekly)] = self.columns[np.ix_(pins, weekly)]
        self.y = np.where(self.seen, sample.y, 0.0)
        self.penalties = [own.penalty(days) for own in self.moving]

        width = len(self.moving)
        self.bands = np.zeros(
            (1 + width * max((len(own) - 1 for own in self.penalties), default=0), days * width), order="F"
        )
        for row in range(width):
            for column in range(row + 1):
                self.bands[row - column, column::width] = self.loads[:, row] * self.loads[:, column]

        # Integrating out the starting values gives the density of the differenced series, but for this Jacobian.
        order = sum(own.order for own in components)
        self.count = int(self.seen.sum()) + len(pins) - order
        self.jacobian = np.linalg.slogdet(np.hstack([own.basis(order) for own in components]))[1] - sum(
            np.linalg.slogdet(own.basis(own.order))[1] for own in self.moving
        )

    def factor(self, ratios: Floats) -> Floats:
        bands, width = self.bands.copy(order="F"), len(self.moving)
        for position, (penalty, ratio) in enumerate(zip(self.penalties, ratios, strict=True)):
            bands[: len(penalty) * width : width, position::width] += penalty / ratio
        return cholesky_banded(bands, lower=True, overwrite_ab=True, check_finite=False) if width else bands

    def whiten(self, factor: Floats, series: Floats) -> Floats:
        """Half of the solve that gives the components of each column of `series`."""
        spread = np.empty((series.shape[1], *self.loads.shape))
        for position, load in enumerate(self.loads.T):
            spread[:, :, position] = series.T * load
        return _substitute(factor, spread.reshape(series.shape[1], self.loads.size).T, "N")

    def log_determinant(self, ratios: Floats, factor: Floats | None = None) -> float:
        """Of the covariance of the differenced series, in units of the irregular's variance."""
        factor = self.factor(ratios) if factor is None else factor
        total = 2 * np.log(factor[0]).sum() - 2 * self.jacobian
        total += np.log(ratios) @ [len(self.y) - len(own) + 1 for own in self.penalties]
        if self.owners:
            fixed = self.design[:, : len(self.owners)]
            white = self.whiten(factor, fixed)
            total += np.linalg.slogdet(fixed.T @ fixed - white.T @ white)[1]
        return float(total)


class Solution:
    """Coefficients, components and likelihood, with the irregular's variance at its best for the ratios."""

    def __init__(self, system: System, ratios: Floats) -> None:
        self.system, self.ratios, self.factor = system, ratios, system.factor(ratios)
        design, white = system.design, system.whiten(self.factor, np.column_stack([system.design, system.y]))
        self.white, white_y = white[:, :-1], white[:, -1]
        self.unscaled = np.linalg.inv(design.T @ design - self.white.T @ self.white)
        self.coefficients = self.unscaled @ (design.T @ system.y - self.white.T @ white_y)
        rest = white_y - self.white @ self.coefficients
        self.paths = _substitute(self.factor, rest[:, None], "T").reshape(system.loads.shape)
        self.residuals = system.y - design @ self.coefficients - (self.paths * system.loads).sum(axis=1)
        # A sum of squares at the minimum, so that rounding in the solve enters only to second order.
        shocks = [np.convolve(self.paths[:, i], own.polynomial(), "valid") for i, own in enumerate(system.moving)]
        self.roughness = np.array([shock @ shock for shock in shocks]) / ratios
        self.variance = float(self.residuals @ self.residuals + self.roughness.sum()) / system.count
        self.log_determinant = system.log_determinant(ratios, self.factor)
        self.loglik = float(-(system.count * (np.log(2 * np.pi * self.variance) + 1) + self.log_determinant) / 2)
        self.aic = -2 * self.loglik + 2 * (len(ratios) + 1 + system.sample.regressors.shape[1])

    def effects(self) -> tuple[Floats, Floats]:
        """The coefficients of the sample's regressors, and their covariance."""
        start = len(self.system.owners)
        return self.coefficients[start:], self.variance * self.unscaled[start:, start:]

    def t_if_added(self, regressors: Floats) -> Floats:
        """The t-statistic that each column would have, alone, at these variances."""
        system = self.system
        columns = regressors * system.seen[:, None]
        white = system.whiten(self.factor, columns)
        cross = system.design.T @ columns - self.white.T @ white
        new = (columns**2).sum(axis=0) - (white**2).sum(axis=0) - (cross * (self.unscaled @ cross)).sum(axis=0)
        return np.where(new > 1e-6, columns.T @ self.residuals / np.sqrt(self.variance * new.clip(1e-6)), 0)


class Extraction:
    """Any sum of components and regression effects on each day, with its mean squared error."""

    def __init__(self, solution: Solution) -> None:
        self.solution, (days, width) = solution, solution.paths.shape
        self.covariances = _daily_covariances(solution.factor, days, width)
        self.absorbed = _substitute(solution.factor, solution.white.copy(order="F"), "T").reshape(
            days, width, solution.white.shape[1]
        )

    def signal(self, names: Collection[str], regressors: Floats) -> tuple[Floats, Floats]:
        """`regressors` is 1 for each of the sample's regressors that belongs in the sum, else 0."""
        solution, system = self.solution, self.solution.system
        moving = np.array([own.name in names for own in system.moving], dtype=float)
        columns = system.columns * np.concatenate([[name in names for name in system.owners], regressors])
        exposure = columns - np.einsum("dwc,w->dc", self.absorbed, moving)
        error = self.covariances @ moving @ moving + ((exposure @ solution.unscaled) * exposure).sum(axis=1)
        return solution.paths @ moving + columns @ solution.coefficients, solution.variance * error.clip(0)


def _substitute(factor: Floats, right: Floats, transposed: str) -> Floats:
    return dtbtrs(factor, right, uplo="L", trans=transposed, overwrite_b=True)[0] if right.size else right


def _daily_covariances(factor: Floats, days: int, width: int) -> Floats:
    """Each day's block of the inverse of LL', by Takahashi's backward recursion over blocks of days."""
    if not width:
        return np.zeros((days, 0, 0))
    size, blocks = BLOCK_DAYS * width, -(-days // BLOCK_DAYS)
    padded = np.zeros((len(factor), blocks * size))
    padded[0] = 1
    padded[:, : days * width] = factor
    strips, columns = np.zeros((blocks, 2 * size, size)), np.arange(size)
    for lag, band in enumerate(padded):
        strips[:, columns + lag, columns] = band.reshape(blocks, size)
    inverses = np.linalg.inv(strips[:, :size])
    covariances, gains = inverses.transpose(0, 2, 1) @ inverses, strips[:, size:] @ inverses
    for block in range(blocks - 2, -1, -1):
        covariances[block] += gains[block].T @ covariances[block + 1] @ gains[block]
    by_day = np.einsum("bdidj->bdij", covariances.reshape(blocks, BLOCK_DAYS, width, BLOCK_DAYS, width))
    return by_day.reshape(-1, width, width)[:days]
