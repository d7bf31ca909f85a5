"""Finds the variances by maximum likelihood, and the components' forms by AIC."""

from collections.abc import Mapping, Sequence

import numpy as np

from tillroll.methods.common import Floats
from tillroll.methods.daily.system import ANNUAL, TREND, Component, Sample, Solution, System

LOWEST, HIGHEST = 1e-9, 1e4  # ratios to the irregular's variance
TREND_FLOOR = 1e-5  # of the annual variance: a smaller trend is lost in rounding, and shows only over decades
TREND_CEILING = 1e-2  # of the annual variance: a livelier trend would take over the seasons
FIRST_RATIO = 1e-3
TOLERANCE = 1e-3  # in log likelihood
NUDGE = 1e-3
MOST_STEPS = 200


def ratios_of(solution: Solution) -> dict[str, float]:
    return {own.name: float(ratio) for own, ratio in zip(solution.system.moving, solution.ratios, strict=True)}


def maximise(sample: Sample, components: Sequence[Component], start: Mapping[str, float]) -> Solution:
    """Newton steps in the log ratios. The components named in `start` are stochastic, and the others fixed."""
    system = System(sample, components, start)
    best = Solution(system, _bounded(system, np.array([start[own.name] for own in system.moving])))
    for _ in range(MOST_STEPS):
        step, promised = _newton_step(best)
        if promised < TOLERANCE:
            return best
        for length in 0.5 ** np.arange(8):
            trial = Solution(system, _bounded(system, best.ratios * np.exp(length * step)))
            if trial.loglik > best.loglik:
                break
        if trial.loglik < best.loglik + TOLERANCE / 10:
            return max(best, trial, key=lambda own: own.loglik)
        best = trial
    raise ValueError("the search for the variances did not converge")


def simplest(solution: Solution) -> Solution:
    """Sets variances to zero, the smallest first, wherever AIC improves. The differencing stays as it is."""
    ratios, system = ratios_of(solution), solution.system
    for name in sorted(ratios, key=ratios.__getitem__):
        others = {other: ratio for other, ratio in ratios_of(solution).items() if other != name}
        solution = min(solution, maximise(system.sample, system.components, others), key=lambda own: own.aic)
    return solution


def _bounded(system: System, ratios: Floats) -> Floats:
    ratios = ratios.clip(LOWEST, HIGHEST)
    if TREND in system.moving:
        annual = ratios[1] if ANNUAL in system.moving else 0.0
        ratios[0] = np.clip(ratios[0], TREND_FLOOR * annual, max(TREND_CEILING * annual, ANNUAL.frequencies[0] ** 4))
    return ratios


def _newton_step(at: Solution) -> tuple[Floats, float]:
    """The step and its promised gain, with the average information (Gilmour, Thompson and Cullis) as curvature."""
    system, width = at.system, len(at.ratios)
    if not width:
        return at.ratios, 0.0
    nudged = np.array([system.log_determinant(at.ratios * np.exp(NUDGE * unit)) for unit in np.eye(width)])
    score = (at.roughness / at.variance - (nudged - at.log_determinant) / NUDGE) / 2
    paths = at.paths * system.loads
    white = system.whiten(at.factor, paths)
    cross = system.design.T @ paths - at.white.T @ white
    curvature = paths.T @ paths - white.T @ white - cross.T @ at.unscaled @ cross
    curvature -= np.outer(at.roughness, at.roughness) / (at.variance * system.count)
    values, vectors = np.linalg.eigh(curvature / (2 * at.variance))
    # The damping holds a step to about three units of log ratio, and fades at the maximum.
    information = (vectors * values.clip(1e-9)) @ vectors.T + np.diag(np.abs(score) / 3)
    free = ~np.isclose(_bounded(system, at.ratios * np.exp(np.sign(score) * NUDGE)), at.ratios, rtol=1e-9, atol=0)
    step = np.zeros(width)
    step[free] = np.linalg.solve(information[np.ix_(free, free)], score[free])
    return step, float(step @ score / 2)
