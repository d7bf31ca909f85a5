"""The Stan model of a store's sales, fitted to one industry's month."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tillroll.engines import stan
from tillroll.methods.common import Floats, Ints
from tillroll.methods.state.breakpoints import find_breakpoints
from tillroll.methods.state.posterior import Training, coefficients, summarise

FEWEST = 8  # observed stores with sales
ZERO_SHARE = 0.01  # above it, zero sales are modelled; below it they are outliers
WORST_RHAT, LEAST_ESS, MOST_DIVERGENCES = 1.1, 50, 0.01


@dataclass(frozen=True)
class Effort:
    """`warmup` counts the iterations of each chain, and `draws` those kept of all chains together."""

    warmup: int
    draws: int
    acceptance: float


QUICK, CAREFUL = Effort(100, 500, 0.85), Effort(300, 1000, 0.95)


@dataclass(frozen=True)
class StoreModel:
    """Posterior draws, on the first axis, and how they were reached."""

    terms: str
    centre: float
    line: Floats
    breakpoints: Floats
    bends: Floats
    area: Floats
    industry: Floats
    sigma: Floats
    zero: Floats  # the chance of zero sales, by area
    rhat: float
    ess: float
    divergences: int
    flag: str = ""

    def central(self) -> Self:
        """The posterior mean, as a model of one draw."""
        drawn = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **{name: own.mean(axis=0, keepdims=True) for name, own in drawn.items()})

    def log_mean(self, payroll: Floats, area: Ints, industry: Ints) -> Floats:
        """Of a store that has sales: draws x stores."""
        x = np.log1p(payroll) - self.centre
        mean = (self.area + self.line[:, :1]).take(area, axis=1)
        mean += self.industry.take(industry, axis=1)
        mean += self.line[:, 1:] * x
        for point, bend in zip(self.breakpoints.T, self.bends.T, strict=True):
            mean += bend[:, None] * np.maximum(x - point[:, None], 0)
        return mean

    def mean(self, payroll: Floats, area: Ints, industry: Ints) -> Floats:
        """Expected sales: draws x stores."""
        with np.errstate(divide="ignore"):
            by_area = self.area + self.sigma[:, None] ** 2 / 2 + np.log1p(-self.zero)
        logs = replace(self, area=by_area).log_mean(payroll, area, industry)
        return np.exp(logs, out=logs)


def icar_basis(areas: int, pairs: Ints) -> Floats:
    """A matrix E such that E z has the ICAR prior when z is standard normal.

    Effects sum to zero within each connected part. Every part but the largest, an island included, gets an
    independent level of its own with the same variance.
    """
    from scipy.sparse.csgraph import connected_components

    neighbours = np.zeros((areas, areas))
    neighbours[pairs[:, 0], pairs[:, 1]] = neighbours[pairs[:, 1], pairs[:, 0]] = 1
    sizes, axes = np.linalg.eigh(np.diag(neighbours.sum(axis=1)) - neighbours)
    count, part = connected_components(neighbours)
    levels = np.eye(count)[part]
    largest = [levels.sum(axis=0).argmax()] if count < areas else []
    return np.hstack([axes[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9]), np.delete(levels, largest, axis=1)])


def choose_terms(training: Training) -> str:
    """An area effect with five areas observed, an industry effect with most, and breakpoints that BIC clearly wants."""
    selling = training.sales > 0
    x, y, count = np.log1p(training.payroll[selling]), np.log1p(training.sales[selling]), 0
    if len(np.unique(x)) >= 500 and not training.proportional:
        x, y = (values[:: 1 + len(values) // 5000] for values in (x, y))
        count = int(
            np.argmin(
                [len(x) * np.log(find_breakpoints(x, y, k).rss) + k * (2 * np.log(len(x)) + 10) for k in (0, 1, 2)]
            )
        )
    naics = len(np.unique(training.industry[selling])) > max(training.industries / 2, 1)
    return f"reg{count}" + " state" * (len(np.unique(training.area[selling])) >= 5) + " naics" * naics


def can_be_fitted(sales: Floats, payroll: Floats) -> bool:
    return bool((sales > 0).sum() >= FEWEST and np.ptp(payroll[sales > 0]) > 0)


def fit_stores(training: Training, terms: str, engine: str, seed: int) -> StoreModel | None:
    """A bad fit is retried with a more careful sampler, then as a straight line. None where nothing works."""
    if not can_be_fitted(training.sales, training.payroll):
        return None
    terms = terms or choose_terms(training)
    zero = "zero " * bool((training.sales == 0).mean() > ZERO_SHARE)
    terms = terms if "zero" in terms else zero + terms
    ladder = [(terms, QUICK, ""), (terms, CAREFUL, "retried"), (f"{zero}reg0", CAREFUL, "simpler-model")]
    for attempt, (own, effort, flag) in enumerate(ladder):
        try:
            model = _fitted(training, own, engine, seed + attempt, effort)
        except (RuntimeError, ValueError, TimeoutError):
            continue
        if model.rhat < WORST_RHAT and model.ess > LEAST_ESS and model.divergences <= MOST_DIVERGENCES * effort.draws:
            return replace(model, flag=flag)
    return None


def _fitted(training: Training, terms: str, engine: str, seed: int, effort: Effort) -> StoreModel:
    from scipy.special import expit

    summary, draws = summarise(training, terms), effort.draws
    optional = {"sigma_industry": "D", "breakpoint": "K", "zero_odds": "G"}
    names = ["sigma", "sigma_area", *(name for name, size in optional.items() if summary.data[size])]
    posterior = stan.sample(
        summary.data, names, engine=engine, seed=seed, draws=draws, warmup=effort.warmup, delta=effort.acceptance
    )
    absent = dict.fromkeys(optional, np.zeros((draws, 0))) | {
        "zero_odds": np.full((draws, len(training.areas)), -np.inf)
    }
    drawn = absent | {name: own.reshape(draws, -1) for name, own in posterior.draws.items()}
    rhat, ess = convergence(np.concatenate(list(posterior.draws.values()), axis=2))
    fitted: dict[str, Any] = coefficients(summary, drawn, np.random.default_rng(seed))
    return StoreModel(
        terms=terms,
        centre=summary.centre,
        **fitted,
        breakpoints=np.tile(drawn["breakpoint"], (2, 1)),
        sigma=np.tile(drawn["sigma"][:, 0], 2),
        zero=np.tile(expit(drawn["zero_odds"]), (2, 1)),
        rhat=rhat,
        ess=ess,
        divergences=posterior.divergences,
    )


def convergence(draws: Floats) -> tuple[float, float]:
    """The worst split R-hat and effective sample size of chains x draws x parameters, alike for either engine."""
    halves = np.concatenate(np.split(draws, 2, axis=1))
    chains, n, _ = halves.shape
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    pooled = within * (n - 1) / n + halves.mean(axis=1).var(axis=0, ddof=1)
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n, axis=1)) ** 2
    correlation = 1 - (within - np.fft.irfft(spectrum, axis=1)[:, :n].mean(axis=0) / n) / pooled
    pairs = correlation[0 : n - 1 : 2] + correlation[1:n:2]
    time = np.maximum(2 * (pairs * np.logical_and.accumulate(pairs > 0)).sum(axis=0) - 1, 0.3)
    return float(np.sqrt(pooled / within).max()), float((chains * n / time).min())
