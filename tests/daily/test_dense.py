"""The banded algebra against dense matrices, built another way."""

from functools import reduce

import numpy as np
import pytest
from scipy.linalg import null_space, toeplitz
from scipy.optimize import minimize

from tests.daily.series import simulate
from tillroll.methods.daily.innovations import innovations
from tillroll.methods.daily.search import maximise
from tillroll.methods.daily.system import ANNUAL, ATOMS, TREND, WALK, WEEKLY, Extraction, Sample, Solution, System

DAYS = 150
CASES = [
    ((ANNUAL, *ATOMS), {"annual": 1e-3, "weekly_1": 0.02, "weekly_2": 0.3, "weekly_3": 1e-4}),
    ((ANNUAL, WEEKLY), {"annual": 1e-2, "weekly": 0.1}),
    ((ANNUAL, *ATOMS), {"weekly_2": 0.05}),
    ((ANNUAL, WEEKLY), {}),
    ((TREND, ANNUAL, WEEKLY), {"trend": 1e-5, "annual": 1e-3, "weekly": 0.1}),
    ((WALK, ANNUAL, *ATOMS), {"trend": 0.2, "weekly_1": 0.02}),
]


def made(components, ratios, gaps=()):
    y = np.log(simulate(1, DAYS)[0].to_numpy()) - 10
    y[list(gaps)] = np.nan
    x = np.column_stack([np.arange(DAYS) % 50 == 20, *[np.ones(DAYS)] * (not {TREND, WALK} & set(components))]).astype(
        float
    )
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
        rest = differencing(product([c for c in components if c != own]), DAYS - own.order)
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


def test_the_differencing_polynomials_are_the_papers():
    assert list(TREND.polynomial()) == [1, -2, 1] and list(WALK.polynomial()) == [1, -1]
    assert ANNUAL.polynomial() == pytest.approx([1, -1.99970408, 1], abs=1e-8)
    assert [own.polynomial()[1] for own in ATOMS] == pytest.approx([-1.24698, 0.44504, 1.80194], abs=1e-5)
    assert WEEKLY.polynomial() == pytest.approx(np.ones(7))


def test_aic_counts_the_variances_and_the_regressors():
    _, _, solution = made(*CASES[1])
    assert solution.aic == pytest.approx(-2 * solution.loglik + 2 * (3 + 2))


def test_the_residuals_are_the_differenced_series_made_white():
    y, x, solution = made(*CASES[1])
    whole = differencing(product((ANNUAL, WEEKLY)))
    annual, weekly = differencing(WEEKLY.polynomial(), DAYS - 2), differencing(ANNUAL.polynomial(), DAYS - 6)
    covariance = solution.variance * (whole @ whole.T + 1e-2 * annual @ annual.T + 0.1 * weekly @ weekly.T)
    expected = np.linalg.solve(np.linalg.cholesky(covariance), whole @ (y - x @ solution.effects()[0]))
    residuals = innovations(solution)
    assert np.isnan(residuals[:8]).all() and residuals[8:] == pytest.approx(expected, abs=0.02)


def test_the_t_of_a_regressor_not_yet_added_is_the_one_that_it_gets():
    components, ratios = CASES[-1]
    y, x, without = made(components, ratios, gaps=(70, 90))
    step = (np.arange(DAYS) >= 80)[:, None] * 1.0
    added = Solution(System(Sample(y, np.hstack([x, step])), components, ratios), without.ratios)
    estimates, covariance = added.effects()
    t = estimates[-1] / np.sqrt(covariance[-1, -1] * without.variance / added.variance)
    assert without.t_if_added(step) == pytest.approx([t])
