"""Mulry and Feldpausch's equations, written out unit by unit as the paper has them."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from tillroll.methods import clark_winsorize, m_estimate
from tillroll.methods.influential.estimators import most_treated, outliers, robust_slope

NAN = np.nan
VARIANCES = {"x": lambda x: x, "sqrt": np.sqrt, "1": np.ones_like}


def month(*odd, units=36, lone=(7,)):
    """Ordinary units in three strata and some of a lone weight; each odd one is (weight, x, y)."""
    random, w = np.random.default_rng(4), np.append(np.resize([3.0, 6, 12], units), lone)
    x = random.uniform(90, 110, len(w))
    extra = np.array(odd, dtype=float).reshape(-1, 3).T
    return np.append(x * random.normal(1.1, 0.03, len(w)), extra[2]), np.append(x, extra[1]), np.append(w, extra[0])


def residuals(y, x, w, slope, variance):
    """r = h e / (Q sqrt(v)), with h = (w - 1) sqrt(x) and Q = 1."""
    return (w - 1) * np.sqrt(x) * (y - x * slope) / np.sqrt(VARIANCES[variance](x))


def treated(y, x, w, phi, psi="huber2", sides=1, variance="x"):
    """The slope that solves the estimating equation, and the weights and values that go with it."""

    def weights(slope):
        r = residuals(y, x, w, slope, variance)
        capped = np.clip(r, -phi if sides == 2 else -np.inf, phi)
        return w * (capped if psi == "huber1" else r / w + (w - 1) / w * capped) / r

    slope = brentq(lambda b: np.sum(weights(b) * (y - x * b) * x / VARIANCES[variance](x)), 0.01, 30)
    a = weights(slope) / w
    return slope, weights(slope), a * y + (1 - a) * x * slope


def mse(y, x, w, phi, **how):
    weighted = w * treated(y, x, w, phi, **how)[2]
    stratum = np.array([own if (w == own).sum() > 1 else 0 for own in w])
    variance = 0
    for own, weight in zip(weighted, stratum, strict=True):
        peers = weighted[stratum == weight]
        square = (own - peers.mean()) ** 2 * len(peers) / (len(peers) - 1) if len(peers) > 1 else own**2
        variance += square * (1 - 1 / w[weighted == own][0])
    return variance + (weighted.sum() - np.sum(w * y)) ** 2


def test_clark_by_hand():
    """D is 400, 300, 100, -20. The terms 2 * 400 - 400 and 3 * 300 - 700 are positive; 4 * 100 - 800 is not."""
    y, x = [120, 190, 70, 10, 900, NAN, 500, 500], [10, 20, 10, 10, 10, 10, NAN, -1]
    w = [5, 3, 3, 3, 1, 4, 4, 4]
    result, limit = clark_winsorize(y, x, w, slope=2), 700 / 3
    first, second = 20 + limit / 4, 40 + limit / 2
    values = [first + (120 - first) / 5, second + (190 - second) / 3, *y[2:]]
    assert (result.status, result.slope, result.limit) == ("treated", 2, approx(limit))
    assert result.residuals == approx([400, 300, 100, -20, NAN, NAN, NAN, NAN], nan_ok=True)
    assert result.values == approx(values, nan_ok=True)
    assert result.weights == approx([5 * values[0] / 120, 3 * values[1] / 190, *w[2:]])
    assert clark_winsorize(y, x, w, slope=2, limit=400).status == "nothing-to-treat"


@pytest.mark.parametrize(("second", "limit"), [(49.9, 50), (50.2, 150.2 / 3)])
def test_clarks_second_rank_counts_from_half_of_the_first(second, limit):
    assert clark_winsorize([100, second], [0, 0], [2, 2], slope=1).limit == approx(limit)


def test_the_robust_slope_is_least_absolute_deviations_with_the_two_largest_units_capped():
    for seed in range(30):
        random = np.random.default_rng(seed)
        x, w = random.lognormal(0, 1, 7), random.uniform(1, 9, 7)
        y, mass = x * random.normal(1, 0.3, 7), np.minimum(w * x, sorted(w * x)[4])
        best = min(y / x, key=lambda slope: np.sum(mass * np.abs(y / x - slope)))  # noqa: B023
        assert robust_slope(np.append(y, [NAN, 5]), np.append(x, [9, 0]), np.append(w, [9, 9])) == best
    assert robust_slope(np.ones(2), np.zeros(2), np.ones(2)) == 1


def test_an_outlier_is_six_times_the_root_mean_square_of_the_rest():
    counts = {1: 1, 9: 1, 10: 2, 89: 2, 90: 3, 299: 9, 300: 10, 5000: 10}
    assert {units: most_treated(units) for units in counts} == counts
    rest = [1.0, -7] * 4  # whose root mean square is 5
    assert list(np.flatnonzero(outliers(np.array([-30.1, 29.9, NAN, *rest])))) == [0]
    assert not outliers(np.array([5.0, NAN])).any()
    assert list(outliers(np.array([0, 0, 0, 0, 0, 0, 0, 0, 1e-6, 1e6]))) == [False] * 9 + [True]


@pytest.mark.parametrize("psi", ["huber1", "huber2"])
@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("variance", VARIANCES)
def test_m_estimation_solves_the_papers_equation(psi, sides, variance):
    y, x, w = month((12, 100, 400), (6, 300, 20))
    phi = 500 * {"x": 1, "sqrt": 3, "1": 10}[variance]
    slope, weights, values = treated(y, x, w, phi, psi, sides, variance)
    result = m_estimate([*y, 999], [*x, 1], [*w, 1], psi=psi, sides=sides, variance=variance, phi=phi)
    assert (result.status, result.slope, (result.weights[:-1] < w).sum()) == ("treated", approx(slope), sides)
    assert result.values == approx([*values, 999]) and result.weights == approx([*weights, 1])
    assert result.residuals[:-1] == approx(residuals(y, x, w, robust_slope(y, x, w), variance))


def test_huber_two_has_the_papers_closed_forms_and_a_unit_with_no_past_has_no_say_in_the_slope():
    y, x, w = month((12, 100, 400), (12, 0, 20))
    result = m_estimate(y, x, w, phi=500)
    assert result.slope == approx(treated(y[:-1], x[:-1], w[:-1], 500)[0])
    assert result.values[-2] == approx(400 / 12 + 11 / 12 * (100 * result.slope + 500 / 11))
    assert result.weights[-2] == approx(1 + 11 * 500 / (11 * (400 - 100 * result.slope)))
    none = m_estimate([5, 6], [0, 0], [2, 2])
    assert (none.status, none.slope, none.phi, list(none.values)) == ("nothing-to-treat", 1, 0, [5, 6])


@pytest.mark.parametrize(("lone", "sides"), [((7,), 1), ((7, 9, 5, 5), 2)])
def test_phi_is_the_minimum_of_the_design_based_mse(lone, sides):
    y, x, w = month((12, 100, 400), lone=lone)
    result = m_estimate(y, x, w, sides=sides)
    tried = result.curve.iloc[::12]
    assert list(tried) == approx([mse(y, x, w, phi, sides=sides) for phi in tried.index])
    assert result.status == "treated" and result.values == approx(treated(y, x, w, result.phi, sides=sides)[2])
    assert mse(y, x, w, result.phi, sides=sides) < min(
        mse(y, x, w, result.phi * k, sides=sides) for k in (0.9995, 1.0005)
    )
    assert result.curve.index[-1] == approx(residuals(y, x, w, (w @ y) / (w @ x), "x").max())


@pytest.mark.parametrize(("odd", "share"), [([400], None), ([40_000], 1e-3), ([700, 195, 190, 185, 180], 0.1)])
def test_the_search_runs_down_to_the_fifth_residual_and_tries_each_kink(odd, share):
    """Two of so few units may be treated. The search covers at least one decade, and at most three."""
    y, x, w = month(*[(12, 100, own) for own in odd])
    tried, kinks = m_estimate(y, x, w).curve.index, np.sort(residuals(y, x, w, robust_slope(y, x, w), "x"))
    assert tried[0] == approx(share * tried[-1] if share else kinks[-5])
    assert all(np.isclose(tried, kink).any() for kink in kinks if tried[0] < kink < tried[-1])


def test_with_three_units_the_search_runs_down_to_the_last():
    tried = m_estimate([110, 112, 400], [100] * 3, [12] * 3, sides=2).curve.index
    assert tried[0] == approx(tried[-1] / 1000)


def test_the_treatment_does_not_depend_on_the_unit_of_money():
    y, x, w = month((12, 100, 400))
    assert m_estimate(y / 1e5, x / 1e5, w).values * 1e5 == approx(m_estimate(y, x, w).values)


@pytest.mark.parametrize(
    ("odd", "sides", "status"),
    [
        ([], 2, "nothing-to-treat"),
        ([(12, 300, 30)], 1, "nothing-to-treat"),
        ([(12, 400, 140)], 2, "mse-falling"),
        # Pulls of 11 * 400 up and 11 * 220 down net to 29% of their gross; with 11 * 212 down, to 31%.
        ([(12, 100, 510), (12, 300, 110)], 2, "offsetting"),
        ([(12, 100, 510), (12, 300, 118)], 2, "treated"),
        ([(12, 100, 510), (12, 300, 110)], 1, "treated"),
        ([(12, 100, 510), (3, 1200, 110)], 2, "offsetting"),  # the same pulls, as 2 * 1210 down
        ([(12, 100, 510), (3, 1160, 110)], 2, "treated"),
        # Only pulls of over half the largest can offset it.
        ([(12, 100, 510), (12, 300, 160), (12, 300, 161)], 2, "treated"),
        ([(12, 100, 510), *[(12, 300, 230 + step) for step in range(4)]], 2, "mse-rising"),
    ],
)
def test_the_ways_in_which_m_estimation_does_not_help(odd, sides, status):
    y, x, w = month(*odd, units=90 if len(odd) == 3 else 36, lone=())
    result = m_estimate(y, x, w, sides=sides)
    assert result.status == status and (result.values != y).any() == (status == "treated")


@pytest.mark.parametrize(
    ("units", "odd", "status"),
    [(90, 0, "nothing-to-treat"), (90, 1, "treated"), (90, 20, "treated"), (330, 21, "too-many")],
)
def test_a_given_phi_may_treat_twenty_units(units, odd, status):
    assert m_estimate(*month(*[(12, 100, 400)] * odd, units=units), phi=500).status == status
