import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tillroll.methods.review import witnesses
from tillroll.methods.review.doubt import Witness, cases_that_matter, doubt_about, yardsticks
from tillroll.methods.review.effects import link_scales

NAN = np.nan
ONE_INDUSTRY = np.zeros(4, dtype=int)


def test_the_doubt_is_bayes_rule_with_students_t():
    """The example in the analyst's guide."""
    density = stats.t(3, scale=0.15).pdf
    for tax, in_the_guide in ((290, 0.0008), (105, 0.987)):
        right, wrong = 0.8 * density(np.log(tax / 300)), 0.2 * density(np.log(tax / 100))
        (doubt,) = doubt_about([300], [100], [Witness([tax], 0.15)], 0.2)
        assert doubt == pytest.approx(wrong / (right + wrong))
        assert doubt == pytest.approx(in_the_guide, rel=0.1)


def test_doubts_come_true_as_often_as_they_say():
    random, count = np.random.default_rng(1), 40_000
    wrong, lasts = random.random(count) < 0.2, random.random(count) < 0.5
    truth = np.where(wrong, 100.0, 160.0)
    tax, following = np.exp(random.standard_t(3, (2, count)) * 0.25) * [truth, np.where(lasts, truth, 100)]
    heard = [Witness(tax, 0.25), Witness(following, 0.25, follows=0.5)]
    doubt = doubt_about(np.full(count, 160), np.full(count, 100), heard, 0.2)
    for low, high in ((0, 0.05), (0.05, 0.2), (0.2, 0.5), (0.5, 1)):
        own = (low < doubt) & (doubt <= high)
        assert wrong[own].mean() == pytest.approx(doubt[own].mean(), abs=0.015)


@given(st.lists(st.floats(-1e12, 1e12), min_size=3, max_size=3))
def test_a_doubt_is_a_probability_and_a_silent_witness_leaves_it(figures):
    value, rival, other = ([figure] for figure in figures)
    assert 0 <= doubt_about(value, rival, [Witness(other, 0.15)], 0.2)[0] <= 1
    assert doubt_about(value, rival, [Witness([NAN], 0.15)], 0.2) == pytest.approx([0.2])


@given(st.lists(st.tuples(st.integers(0, 50), st.sampled_from("ab")), max_size=12))
def test_the_line_is_the_first_below_which_every_month_is_negligible(cases):
    se = {"a": 101, "b": 41}

    def negligible(rest):
        return all(np.linalg.norm([size for size, own in rest if own == month]) <= 0.3 * se[month] for month in se)

    sizes, months = [size for size, _ in cases], [month for _, month in cases]
    first = next(count for count in range(len(cases) + 1) if negligible(cases[count:]))
    assert cases_that_matter(sizes, months, [se[month] for month in months]) == first


def test_the_yardstick_is_the_smaller_of_two_standard_errors():
    rows = [
        ("a", "level", 1000, 30),
        ("b", "level", 2000, 30),
        ("b", "mom", 100, 2),
        ("c", "level", 900, 30),
        ("c", "mom", -55, 2),
    ]
    figures = pd.DataFrame(rows, columns=["month", "measure", "estimate", "se"]).assign(industry="total")
    assert dict(yardsticks(figures)) == {"a": 30, "b": 20, "c": 30}


def test_the_usual_value_moves_with_the_industry_and_ignores_one_odd_month():
    reported = np.outer([10.0, 20, 30, 40], [1, 1, 2, 2, 3])
    reported[0, 3] = 900
    index = witnesses.industry_index(reported, ONE_INDUSTRY)
    assert witnesses.usual_values(reported, index)[0] == pytest.approx([NAN, 10, 20, 20, 30], nan_ok=True)
    assert witnesses.next_return(reported, index)[0, 3] == pytest.approx(20)


def test_tax_is_put_on_the_units_own_scale_or_else_its_industrys():
    reported = np.array([[100, 100, NAN], [50, 50, 50], [80, 80, 80], [NAN, NAN, NAN]])
    tax = np.array([[5.0, 5, 7], [5, 5, 5], [8, 8, 8], [3, 3, 3]])
    assert witnesses.as_sales(tax, reported, ONE_INDUSTRY)[:, 2] == pytest.approx([140, 50, 80, 30])


def test_a_scale_is_what_the_level_gains():
    weight, value = np.array([1.0, 10, 10, 5]), np.array([500.0, 20, 30, 40])
    previous, linked = np.array([400.0, 25, 30, 50]), np.array([True, True, True, False])

    def level(values, among):
        return 5000 * (weight @ (values * among)) / (weight @ (previous * among))

    counted = np.where(linked, value, previous * level(value, linked) / 5000)
    for unit, scale in enumerate(5000 * link_scales(weight, previous, linked, ONE_INDUSTRY)):
        own = np.arange(4) == unit
        gain = level(np.where(own, 77, value), linked | own) - level(value, linked)
        assert scale * (77 - counted[unit]) == pytest.approx(gain)
