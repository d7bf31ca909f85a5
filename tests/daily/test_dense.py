"""The banded algebra against dense matrices, built another way."""

from functools import reduce

import numpy as np
import pytest
from scipy.linalg import null_space, toeplitz
from scipy.optimize import minimize

from tests.daily.series import simulate
from tillroll.methods.daily.search import maximise
from tillroll.methods.daily.system import ANNUAL, ATOMS, TREND, WEEKLY, Extraction, Sample, Solution, System

DAYS = 150
CASES = [
    ((ANNUAL, *ATOMS), {"annual": 1e-3, "weekly_1": 0.02, "weekly_2": 0.3, "weekly_3": 1e-4}),
    ((ANNUAL, WEEKLY), {"annual": 1e-2, "weekly": 0.1}),
    ((ANNUAL, *ATOMS), {"weekly_2": 0.05}),
    ((ANNUAL, WEEKLY), {}),
    ((TREND, ANNUAL, WEEKLY), {"trend": 1e-5, "annual": 1e-3, "weekly": 0.1}),
]


def made(components, ratios, gaps=()):
    y = np.log(simulate(1, DAYS)[0].to_numpy()) - 10
    y[list(gaps)] = np.nan
    x = np.column_stack([np.arange(DAYS) % 50 == 20, *[np.ones(DAYS)] * (TREND not in components)]).astype(float)
    return y, x, Solution(System(Sample(y, x), components, ratios), np.array(list(ratios.values())))


def product(components):
    return reduce(np.convolve, [own.polynomial() for own in components], np.ones(1))


def differencing(polynomial, days=DAYS):
    return toeplitz(np.r_[polynomial, np.zeros(days - len(polynomial))], np.zeros(days - len(polynomial) + 1)).T[
        :, ::-1
    ][::-1]


@pytest.mark.parametrize(("components", "ratios"), CASES)
def test_the_likelihood_is_that_of_the_differenced_moving_average(components, ratios):
    y, x, solution = made(components, ratios)
    whole = differencing(product(components))
    covariance = whole @ whole.T
    for own in components:
        rest = differencing(product([c for c in components if c != own]), DAYS - 2 * len(own.frequencies))
        covariance += ratios.get(own.name, 0) * rest @ rest.T
    root = np.linalg.cholesky(covariance)
    white_x, white_y = np.linalg.solve(root, whole @ x), np.linalg.solve(root, whole @ y)
    beta, (squares,), *_ = np.linalg.lstsq(white_x, white_y)
    count = len(whole)
    expected = -count / 2 * (np.log(2 * np.pi * squares / count) + 1) - np.log(np.diag(root)).sum()
    assert solution.loglik == pytest.approx(expected, abs=1e-4)
    assert solution.effects()[0] == pytest.approx(beta, abs=1e-5)
    assert solution.effects()[1] == pytest.approx(squares / count * np.linalg.inv(white_x.T @ white_x), rel=1e-4)


@pytest.mark.parametrize("gaps", [(), (0, 3, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 149)])
@pytest.mark.parametrize(("components", "ratios"), CASES)
def test_components_and_errors_are_those_of_universal_kriging(components, ratios, gaps):
    y, x, solution = made(components, ratios, gaps)
    seen, covariances, starts = np.isfinite(y), {}, {}
    for own in components:
        matrix = differencing(own.polynomial())
        spread = np.linalg.pinv(matrix)
        covariances[own.name], starts[own.name] = ratios.get(own.name, 0) * spread @ spread.T, null_space(matrix)
    fixed = np.hstack([*starts.values(), x])[seen]
    noise = (sum(covariances.values()) + np.eye(DAYS))[np.ix_(seen, seen)]
    bordered = np.block([[noise, fixed], [fixed.T, np.zeros((fixed.shape[1],) * 2)]])
    for names, share in [*(([name], 0) for name in starts), (list(starts)[-2:], 1)]:
        own = sum(covariances[name] for name in names)
        right = np.vstack([own[seen], np.hstack([*(b * (name in names) for name, b in starts.items()), x * share]).T])
        weights = np.linalg.solve(bordered, right)
        value, error = Extraction(solution).signal(names, np.full(x.shape[1], share))
        assert value == pytest.approx(y[seen] @ weights[: seen.sum()], abs=1e-5)
        assert error == pytest.approx(solution.variance * (np.diag(own) - (weights * right).sum(axis=0)), rel=1e-4)


def test_no_other_optimiser_finds_a_higher_likelihood():
    sample = Sample(np.log(simulate(2, 500)[0].to_numpy()) - 10, np.ones((500, 1)))
    found = maximise(sample, (ANNUAL, WEEKLY), {"annual": 1e-3, "weekly": 1e-3})
    peer = minimize(
        lambda x: -Solution(found.system, np.exp(x)).loglik, [-7, -7], method="Nelder-Mead", bounds=[(-20, 5)] * 2
    )
    assert found.loglik == pytest.approx(-peer.fun, abs=0.01)
