"""The Stan model of a store's sales, fitted to one industry's month."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import linalg, sparse

from tillroll.engines import stan
from tillroll.methods.common import Floats, Ints
from tillroll.methods.state.breakpoints import find_breakpoints
from tillroll.methods.state.reml import fit_reml, indicators

BINS, DRAWS, FEWEST = 200, 1000, 8
ZERO_SHARE = 0.01  # above it, zero sales are modelled; below it they are outliers
WORST_RHAT, LEAST_ESS, MOST_DIVERGENCES = 1.1, 50, 10
SLOPE_SD = 0.03  # of the prior about 1, where sales should be proportional
ATTEMPTS = ((300, 0.85), (800, 0.98))  # warm-up and acceptance rate


@dataclass(frozen=True)
class Training:
    """The observed stores. `areas` is the ICAR basis; `industries` counts the detailed industries.

    With `proportional`, payroll has been freed of its noise, so that its slope should be near 1.
    """

    sales: Floats
    payroll: Floats
    area: Ints
    industry: Ints
    areas: Floats
    industries: int
    proportional: bool = False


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
    flag: str

    def central(self) -> Self:
        """The posterior mean, as a model of one draw."""
        drawn = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **{name: own.mean(axis=0, keepdims=True) for name, own in drawn.items()})

    def log_mean(self, payroll: Floats, area: Ints, industry: Ints) -> Floats:
        """Of a store that has sales: draws x stores."""
        x = np.log1p(payroll) - self.centre
        mean = self.line[:, :1] + self.line[:, 1:] * x + self.area[:, area] + self.industry[:, industry]
        for point, bend in zip(self.breakpoints.T, self.bends.T, strict=True):
            mean += bend[:, None] * np.maximum(x - point[:, None], 0)
        return mean

    def mean(self, payroll: Floats, area: Ints, industry: Ints) -> Floats:
        """Expected sales: draws x stores."""
        return np.exp(self.log_mean(payroll, area, industry) + self.sigma[:, None] ** 2 / 2) * (1 - self.zero[:, area])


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


def fit_stores(training: Training, terms: str, engine: str, seed: int) -> StoreModel | None:
    """A bad fit is retried with a more careful sampler, then as a straight line. None where nothing works."""
    if (training.sales > 0).sum() < FEWEST or np.ptp(training.payroll[training.sales > 0]) == 0:
        return None
    terms = terms or choose_terms(training)
    zero = "zero " * bool((training.sales == 0).mean() > ZERO_SHARE)
    terms = terms if "zero" in terms else zero + terms
    ladder = [(terms, ATTEMPTS[0], ""), (terms, ATTEMPTS[1], "retried"), (f"{zero}reg0", ATTEMPTS[1], "simpler-model")]
    for attempt, (own, effort, flag) in enumerate(ladder):
        try:
            model = _fitted(training, own, engine, seed + attempt, effort, flag)
        except (RuntimeError, ValueError, TimeoutError):
            continue
        if model.rhat < WORST_RHAT and model.ess > LEAST_ESS and model.divergences <= MOST_DIVERGENCES:
            return model
    return None


def stan_data(training: Training, terms: str) -> tuple[dict[str, Any], Floats, float]:
    """The sufficient statistics and priors; the matrix from coefficients to effects; and the centre of log payroll."""
    words, selling, count = terms.split(), training.sales > 0, len(training.areas)
    x, y, area, industry = (
        np.log1p(training.payroll[selling]),
        np.log1p(training.sales[selling]),
        training.area[selling],
        training.industry[selling],
    )
    centre, n = float(x.mean()), len(x)
    x = x - centre
    sloped = any(word.startswith("reg") for word in words)
    areas = training.areas if "state" in words else np.zeros((count, 0))
    industries = (
        linalg.helmert(training.industries).T
        if "naics" in words and training.industries > 1
        else np.zeros((training.industries, 0))
    )
    basis = linalg.block_diag(np.diag([1.0, sloped]), areas, industries)
    design = sparse.hstack(
        [np.column_stack([np.ones(n), x]), indicators(area, count), indicators(industry, training.industries)]
    ).tocsr()
    breaks = next((int(word[3]) for word in words if word.startswith("reg")), 0)
    broken, mixed = find_breakpoints(x[:: 1 + n // 5000], y[:: 1 + n // 5000], breaks), fit_reml(y, x, area, industry)
    bins = (
        indicators(np.argsort(np.argsort(x, kind="stable")) * min(BINS, n) // n, min(BINS, n)).T
        if breaks
        else sparse.csr_array(np.ones((1, n)))
    )
    mean, sd = mixed.line, mixed.line_se
    if not sloped:
        mean, sd = np.array([y.mean(), 0]), np.ones(2)
    elif training.proportional:
        mean, sd = np.array([mean[0], 1]), np.array([sd[0], SLOPE_SD])
    zero_basis = training.areas if "zero" in words else np.zeros((0, 0))
    centred = [
        float(n / levels * (own / mixed.sd[2]) ** 2 > 2)
        for levels, own in zip((count, training.industries), mixed.sd, strict=False)
    ]
    bin_n = bins.sum(axis=1)
    bin_x = bins @ x / bin_n
    # A breakpoint's prior is widened, since the same data are about to be used again, but not to where the stores end.
    room = np.abs(broken.breakpoints[:, None] - np.quantile(x, [0.02, 0.98])).min(axis=1)
    data = {
        "N": n,
        "A": areas.shape[1],
        "D": industries.shape[1],
        "K": breaks,
        "B": len(bin_n),
        "yy": float(y @ y),
        "Zy": basis.T @ (design.T @ y),
        "ZZ": basis.T @ (design.T @ design).toarray() @ basis,
        "bin_x": bin_x,
        "bin_n": bin_n,
        "bin_y": bins @ y,
        "bin_Z": (bins @ design).toarray() @ basis,
        "bin_line": np.array([bin_n / n, bin_n * bin_x / (x @ x)]),
        "line_mean": mean,
        "line_sd": sd + 1e-3,
        "break_mean": broken.breakpoints,
        "break_sd": np.maximum(np.minimum(np.minimum(3 * broken.se, 0.5), room / 3), 0.05),
        "area_centred": centred[0],
        "industry_centred": centred[1],
        "G": len(zero_basis),
        "H": zero_basis.shape[1],
        "zero_basis": zero_basis,
        "zeros": np.bincount(training.area, ~selling, count)[: len(zero_basis)],
        "stores": np.bincount(training.area, minlength=count)[: len(zero_basis)].astype(float),
    }
    return data, basis, centre


def _fitted(training: Training, terms: str, engine: str, seed: int, effort: tuple[int, float], flag: str) -> StoreModel:
    from scipy.special import expit

    data, basis, centre = stan_data(training, terms)
    names = [
        "theta",
        "sigma",
        *["breakpoint", "bend"] * bool(data["K"]),
        *["zero_level", "sigma_zero", "zero_raw"] * bool(data["G"]),
    ]
    posterior = stan.sample(data, names, engine=engine, seed=seed, draws=DRAWS, warmup=effort[0], delta=effort[1])
    flat = {"breakpoint": np.zeros((DRAWS, 0)), "bend": np.zeros((DRAWS, 0))} | {
        name: own.reshape(DRAWS, -1) for name, own in posterior.draws.items()
    }
    line, area, industry = np.split(flat["theta"] @ basis.T, [2, 2 + len(training.areas)], axis=1)
    zero = (
        expit(flat["zero_level"] + flat["sigma_zero"] * (flat["zero_raw"] @ training.areas.T))
        if data["G"]
        else 0 * area
    )
    rhat, ess = convergence(np.concatenate(list(posterior.draws.values()), axis=2))
    return StoreModel(
        terms,
        centre,
        line,
        flat["breakpoint"],
        flat["bend"],
        area,
        industry,
        flat["sigma"][:, 0],
        zero,
        rhat,
        ess,
        posterior.divergences,
        flag,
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
