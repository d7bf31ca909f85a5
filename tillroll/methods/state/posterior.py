"""What the Stan program is given of the observed stores, and how the model's coefficients follow from its draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from tillroll.methods.common import Floats, Ints
from tillroll.methods.state.breakpoints import find_breakpoints
from tillroll.methods.state.reml import fit_reml, indicators

BINS = 200
SLOPE_SD = 0.03  # of the prior about 1, where sales should be proportional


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
class Summary:
    """`data` is Stan's. The bases turn coefficients into effects, and log payroll is measured from `centre`."""

    data: dict[str, Any]
    centre: float
    line_mean: Floats
    area_basis: Floats
    industry_basis: Floats
    hinge_line: Floats  # gives the least-squares line of a hinge's values by bin


def summarise(training: Training, terms: str) -> Summary:
    """The sufficient statistics, and priors from REML and a segmented fit."""
    words, selling, count = terms.split(), training.sales > 0, len(training.areas)
    x, y = np.log1p(training.payroll[selling]), np.log1p(training.sales[selling])
    area, industry, centre, n = training.area[selling], training.industry[selling], float(x.mean()), len(x)
    x = x - centre

    mixed = fit_reml(y, x, area, industry)
    breaks = next((int(word[3]) for word in words if word.startswith("reg")), None)
    line_mean, line_sd = mixed.line, mixed.line_se + 1e-3
    if breaks is None:
        line_mean, line_sd = np.array([y.mean(), 0]), np.array([1.0, 0])
    elif training.proportional:
        line_mean, line_sd = np.array([line_mean[0], 1]), np.array([line_sd[0], SLOPE_SD])
    broken = find_breakpoints(x[:: 1 + n // 5000], y[:: 1 + n // 5000], breaks or 0)
    # A breakpoint's prior is widened, since the same data are about to be used again, but not to where the stores end.
    room = np.abs(broken.breakpoints[:, None] - np.quantile(x, [0.02, 0.98])).min(axis=1)

    area_squares, area_basis = _uncorrelated(training.areas, np.bincount(area, minlength=count).astype(float))
    if "state" not in words:
        area_squares, area_basis = area_squares[:0], area_basis[:, :0]
    industry_basis = linalg.helmert(training.industries).T[:, : None if "naics" in words else 0]
    line, in_area = np.column_stack([np.ones(n), x]), indicators(area, count)
    columns = np.column_stack([line, industry_basis[industry], y - line @ line_mean])
    gram, area_gram = columns.T @ columns, area_basis.T @ (in_area.T @ columns)

    bins = min(BINS, n) if breaks else 1
    in_bin = indicators(np.argsort(np.argsort(x, kind="stable")) * bins // n, bins)
    bin_n, bin_sum = line.T @ in_bin
    line_squares = np.diag(gram)[:2, None]
    hinge_line = np.array([bin_n, bin_sum]) / line_squares
    data = {
        "N": n,
        "A": area_basis.shape[1],
        "D": industry_basis.shape[1],
        "K": breaks or 0,
        "B": bins,
        "gram": gram,
        "area_gram": area_gram,
        "area_squares": area_squares,
        "bin_x": bin_sum / bin_n,
        "bin_n": bin_n,
        "bin_line": hinge_line * np.sqrt(line_squares),
        "bin_gram": columns.T @ in_bin - gram[:, :2] @ hinge_line,
        "bin_area": area_basis.T @ (in_area.T @ in_bin).toarray() - area_gram[:, :2] @ hinge_line,
        "line_sd": line_sd,
        "break_mean": broken.breakpoints,
        "break_sd": np.maximum(np.minimum(np.minimum(3 * broken.se, 0.5), room / 3), 0.05),
        "sigma_guess": max(mixed.sd[2], 0.01),
    }
    zero = _zero_data(training, "zero" in words)
    return Summary(data | zero, centre, line_mean, area_basis, industry_basis, hinge_line)


def _uncorrelated(basis: Floats, information: Floats) -> tuple[Floats, Floats]:
    """The basis, turned so that the areas' information gives independent coefficients; and the information of each."""
    values, axes = np.linalg.eigh(basis.T * information @ basis)
    return np.maximum(values, 0), basis @ axes


def _zero_data(training: Training, wanted: bool) -> dict[str, Any]:
    """The counts for the logistic model of zero sales, whose level is that of the mean store."""
    count = len(training.areas)
    stores, zeros = np.bincount(training.area, minlength=count), np.bincount(training.area, training.sales == 0, count)
    share = (zeros.sum() + 0.5) / (stores.sum() + 1)
    centred = training.areas - stores @ training.areas / stores.sum()
    information, basis = _uncorrelated(centred, stores * share * (1 - share))
    kept = slice(None if wanted else 0)
    return {
        "G": len(stores[kept]),
        "H": len(information[kept]),
        "zero_basis": basis[kept, kept],
        "zero_information": information[kept],
        "zero_score": (basis.T @ (zeros - stores * share))[kept],
        "zero_guess": np.log(share / (1 - share)),
        "zero_spread": (stores.sum() * share * (1 - share) + 0.25) ** -0.5,
        "zeros": zeros[kept],
        "stores": stores[kept].astype(float),
    }


def coefficients(summary: Summary, drawn: dict[str, Floats], random: np.random.Generator) -> dict[str, Floats]:
    """Two draws of the line, bends, area and industry effects for each of Stan's, from their normal conditional.

    The second half mirrors the first about the conditional mean, so that the mean of the draws has next to no noise.
    """
    data, sigma, sigma_area = summary.data, drawn["sigma"], drawn["sigma_area"]
    draws, bends = len(sigma), data["K"]

    def repeated(own: Floats) -> Floats:
        return np.broadcast_to(own, (draws, *own.shape))

    hinge = np.maximum(data["bin_x"][:, None] - drawn["breakpoint"][:, None, :], 0)
    side, straight = data["bin_gram"] @ hinge, data["bin_line"] @ hinge
    corner = hinge.mT * data["bin_n"] @ hinge - straight.mT @ straight
    products = np.block([[corner, side.mT], [side, repeated(data["gram"])]])
    across = np.block([data["bin_area"] @ hinge, repeated(data["area_gram"])])
    shrunk = 1 / (data["area_squares"] + (sigma / sigma_area) ** 2)
    products -= across.mT * shrunk[:, None, :] @ across

    industry_sd = drawn["sigma_industry"].repeat(data["D"], axis=1)
    prior_sd = np.hstack([np.ones((draws, bends)), repeated(data["line_sd"]), industry_sd])
    scale = prior_sd / sigma
    precision = products[:, :-1, :-1] * scale[:, :, None] * scale[:, None, :] + np.eye(scale.shape[1])
    mean = np.linalg.solve(precision, (products[:, :-1, -1] * scale / sigma)[..., None])[..., 0]
    noise = np.linalg.solve(np.linalg.cholesky(precision).mT, random.normal(size=(*scale.shape, 1)))[..., 0]
    area_noise, halves = sigma * np.sqrt(shrunk) * random.normal(size=shrunk.shape), []
    for sign in (1, -1):
        theta = prior_sd * (mean + sign * noise)
        area = shrunk * (across[..., -1] - (across[..., :-1] @ theta[..., None])[..., 0]) + sign * area_noise
        bend, line, industry = np.split(theta, [bends, bends + 2], axis=1)
        line = summary.line_mean + line - (summary.hinge_line @ hinge @ bend[..., None])[..., 0]
        halves.append((line, bend, area @ summary.area_basis.T, industry @ summary.industry_basis.T))
    both = map(np.vstack, zip(*halves, strict=True))
    return dict(zip(("line", "bends", "area", "industry"), both, strict=True))
