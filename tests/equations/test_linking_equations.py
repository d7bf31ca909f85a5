"""Verret and Dochitoiu's linking (section 2.5) and bootstrap (section 2.4)."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tillroll.methods import bootstrap_weights, link_series
from tillroll.methods.estimation.linking import link_jacobian, link_replicated

OLD = np.array([1.0, 1.2, 0.9, 1.4, 1.3, 1.5])
PARAMETERS = [(1, 1), (0.8, 1), (0.9, 0), (0.7, 0.5), (0, 1)]


def least_distance(old, new, tau, lam):
    """The paper's distance is a sum of squares in the scaled gaps, of which the first and last are fixed."""
    terms, scale = (np.eye(len(old)) - tau * np.eye(len(old), k=-1))[1:], np.abs(old) ** lam
    last = (new - old[-1]) / scale[-1]
    return old + scale * [0, *np.linalg.lstsq(terms[:, 1:-1], -terms[:, -1] * last)[0], last]


def derivatives(old, new, tau, lam):
    moved = [
        least_distance(old + step[:-1], new + step[-1], tau, lam)
        - least_distance(old - step[:-1], new - step[-1], tau, lam)
        for step in 1e-6 * np.eye(len(old) + 1)
    ]
    return np.transpose(moved) / 2e-6


def test_linking_by_hand():
    assert link_series([100, 200, 50], 60) == approx([100, 220, 60])  # by 0%, 10% and 20%
    assert link_series([100, 200, 0], 10, lam=0) == approx([100, 205, 10])
    assert link_series([100, -200, 50], 60) == approx([100, -180, 60])
    assert link_series([100], 60) == approx([60])
    assert link_jacobian(np.array([100.0]), 60) == approx(np.array([[0, 1]]))
    assert link_jacobian(np.array([100.0, 200, 50]), 60)[1] == approx([0, 1.1, -2.4, 2])


@pytest.mark.parametrize(("tau", "lam"), PARAMETERS)
def test_each_replicate_is_linked_by_the_minimum_or_by_its_derivatives(tau, lam):
    both = np.append(OLD, 1.9)[:, None] * np.random.default_rng(1).normal(1, [0, 0.05, 0.05], (7, 3))
    exact = np.transpose([least_distance(column[:-1], column[-1], tau, lam) for column in both.T])
    assert link_replicated(both[:-1], both[-1], tau=tau, lam=lam, linear=False) == approx(exact)
    u = derivatives(OLD, 1.9, tau, lam)
    assert link_jacobian(OLD, 1.9, tau=tau, lam=lam) == approx(u, abs=1e-8)
    linear = np.transpose([exact[:, 0] + u @ (column - both[:, 0]) for column in both.T])
    assert link_replicated(both[:-1], both[-1], tau=tau, lam=lam, linear=True) == approx(linear)


def stratum(name, firms, size):
    ids = [f"{name}{number}" for number in range(firms)]
    return pd.DataFrame({"firm_id": ids, "stratum": name, "stratum_size": size, "weight": size / firms})


def test_a_replicate_draws_one_firm_fewer_than_the_stratum_has_and_is_rescaled():
    """Four firms of 100/9 leave sqrt(1 - f) = 0.8, so k draws give the factor 1 + 0.8 (4 k / 3 - 1)."""
    factors = bootstrap_weights(stratum("a", 4, 100 / 9), replicates=4000, seed=1) / (25 / 9)
    draws = ((factors - 1) / 0.8 + 1) * 3 / 4
    assert np.allclose(draws, draws.round()) and np.allclose(draws.sum(axis=0), 3)
    binomial = np.array([27, 27, 9, 1]) / 64
    for own in draws.round().astype(int):
        assert np.bincount(own) / 4000 == approx(binomial, abs=0.03)


def test_the_replicates_give_the_textbook_covariance_of_two_months():
    sample = pd.concat([stratum("a", 3, 5), stratum("b", 6, 60), stratum("c", 2, 2)], ignore_index=True)
    random = np.random.default_rng(2)
    sales = random.lognormal(0, 0.5, (11, 1)) * random.normal(1, 0.1, (11, 2)) * 100 / sample[["weight"]].to_numpy()
    textbook = sum(
        size**2 * (1 - len(own) / size) * np.cov(own.T) / len(own) for own, size in ((sales[:3], 5), (sales[3:9], 60))
    )
    errors = sales.T @ (bootstrap_weights(sample, replicates=8000, seed=1) - sample[["weight"]].to_numpy())
    assert errors @ errors.T / 8000 == approx(textbook, rel=0.06)


def test_a_firm_with_no_partner_moves_by_its_whole_value_either_way():
    factors = bootstrap_weights(stratum("a", 1, 25 / 9), replicates=400, seed=1)[0] / (25 / 9)
    assert set(factors.round(9)) == {0.2, 1.8} and factors.mean() == approx(1, abs=0.12)


@pytest.mark.parametrize(("before", "after"), [(3, 5), (1, 2)])
def test_a_stratum_that_grows_keeps_its_firms_draws_and_has_the_textbook_variance(before, after):
    """Deviations have variance 1 and sum to zero. Centring them again among more firms keeps most of each."""
    first = stratum("a", before, 50).assign(first_month="2020-01", last_month="2020-06")
    sample = pd.concat([first, stratum("a", after, 50).assign(first_month="2020-07")], ignore_index=True)
    sample["unit_id"] = sample.firm_id
    factors = bootstrap_weights(sample, replicates=8000, seed=1) / sample[["weight"]].to_numpy()
    old, new = (factors[:before] - 1) / np.sqrt(1 - before / 50), (factors[before:] - 1) / np.sqrt(1 - after / 50)
    assert new @ new.T / 8000 == approx((after * np.eye(after) - 1) / (after - 1), abs=0.05)
    kept = np.sqrt((1 - 1 / before) / (1 - 1 / after)) if before > 1 else np.sqrt(1 - 1 / after)
    assert np.mean(old[0] * new[0]) == approx(kept, abs=0.05)
