import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tillroll.methods.state.third_party import edit_figures

SEASON = np.array([2.0, 0.7, 0.8, 1, 1, 1, 1, 1, 1, 1, 1, 1.2, 2.0])


def chain(stores=40, noise=0.08, seed=1):
    random = np.random.default_rng(seed)
    return random.lognormal(9, 1, (stores, 1)) * SEASON * random.lognormal(0, noise, (stores, 13))


def edited(figures, unsettled=False):
    return edit_figures(figures, np.zeros(len(figures), dtype=int), np.full(len(figures), unsettled))


@given(st.integers(0, 1000), st.sampled_from([-3, -2, -1, 0, 1, 2, 3]), st.integers(1, 10))
def test_a_slip_of_digits_is_undone_and_nothing_else_is_touched(seed, digits, earlier):
    figures = chain(seed=seed, noise=0.05)
    figures[0, [earlier, -1]] *= 10.0**digits
    assert np.allclose(edited(figures).factor, [10.0**-digits] + [1] * 39)


@pytest.mark.parametrize(("times", "factor"), [(1000, 0.001), (10, 0.1), (0.001, 1000), (0.1, 1)])
def test_a_whole_delivery_in_another_unit_is_mended_but_a_shutdown_is_not(times, factor):
    figures = chain()
    figures[:, -1] *= times / 2
    assert np.allclose(edited(figures).factor, factor)


def test_true_changes_stand():
    figures = chain()
    figures[0, [0, -1]] *= 10  # as a year ago
    figures[1, -2:] *= 10  # as last month
    figures[2] *= [1.7, 1, 0.6] * 4 + [10]  # erratic
    figures[3, -1] = 0
    figures[4:12, -1] *= 0.1  # a storm
    figures[12, -1] *= 4
    assert (edited(figures).factor == 1).all()


def test_a_store_that_opens_or_closes_is_mended_for_a_thousandfold_slip_alone():
    figures = chain()
    figures[:3, -1] *= [0.1, 10, 1000]
    assert list(edited(figures, unsettled=True).factor[:3]) == [1, 1, 0.001]


def test_a_store_with_no_past_is_compared_with_its_peers():
    figures = chain()
    figures[:, :-1], figures[0, -1] = np.nan, 1000 * np.median(figures[:, -1])
    result = edited(figures)
    assert list(result.factor) == [0.001] + [1] * 39 and np.isnan(result.expected).all()


def test_a_missing_figure_is_expected_with_an_honest_error():
    figures = chain(2000, noise=0.2)
    truth, figures[:1000, -1] = figures[:1000, -1].copy(), np.nan
    result = edited(figures)
    errors = (result.expected[:1000] / truth - 1) / result.cv[:1000]
    assert abs(np.median(errors)) < 0.15 and 0.85 < np.mean(np.abs(errors) < 1.645) < 0.95
