import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.methods.panels import evidence_of
from tillroll.methods.imputation.error import imputed_totals
from tillroll.methods.imputation.level import impute_by_level
from tillroll.methods.imputation.ratio import impute_by_ratio
from tillroll.methods.imputation.third_party import steady_sums, wholly_seen

NAN = np.nan


@pytest.mark.parametrize("case", ["02_C_FI", "05_R_R_FI_FI_FI_year_span", "17_NS_R_FI_NS", "32_divide_by_zero"])
def test_ons_forward_links(shared, case):
    rows, expected = (
        pd.read_csv(shared / f"reference/ons/impute_{case}_{part}.csv", encoding="utf-8-sig")
        for part in ("input", "expected")
    )
    for group, own in rows.groupby("group"):
        sales, tax = (
            own.pivot(index="identifier", columns="date", values=name).to_numpy(float) for name in ("question", "other")
        )
        wanted = expected[expected.group == group].pivot(index="identifier", columns="date", values="output")
        imputed = impute_by_ratio(evidence_of(sales, tax, np.isfinite(tax)), min_matched=1)
        assert np.allclose(imputed.values, wanted, rtol=1e-8, equal_nan=True)


def test_zeros_last_month_and_a_birth_beside_a_true_zero():
    carried = impute_by_ratio(evidence_of([[0, 5], [0, 6], [7, NAN]]))
    assert (carried.values[2, 1], carried.source[2, 1]) == (7, "carried")
    assert list(impute_by_ratio(evidence_of([[0], [10], [NAN]])).values[:, 0]) == [0, 10, 5]


def test_the_level_weighs_months_on_both_sides_by_their_distance():
    """The others double in the second month and then stay. A month's weight is 0.8 to the power of its distance."""
    others = np.outer(np.arange(1, 41), [100, 200, 200, 200])
    imputed = impute_by_level(evidence_of([[1000, NAN, NAN, 2200], *others], later=True))
    assert imputed.values[0, 2] == pytest.approx(2 * (0.64 * 1000 + 0.8 * 2200) / (0.64 * 1 + 0.8 * 2), rel=0.001)


def steady_shops(random, units, months):
    truth = (
        random.lognormal(5, 0.5, (units, 1))
        * random.lognormal(0, 0.1, months)
        * random.lognormal(0, 0.1, (units, months))
    )
    return truth, (random.random(truth.shape) < 0.3) & (np.arange(months) > 0)


@pytest.mark.parametrize("method", [impute_by_ratio, impute_by_level])
def test_a_census_with_nonresponse_has_the_error_that_simulation_shows(method):
    random = np.random.default_rng(1)
    truth, missing = steady_shops(random, 60, 400)
    evidence = evidence_of(np.where(missing, NAN, truth))
    imputed = method(evidence)
    totals = imputed_totals(
        imputed.redos,
        evidence.panel.cells[0],
        np.ones(truth.size),
        lambda rows: np.ones((len(rows), 200)),
        (400, 200),
        lambda _: random,
    )
    errors, drawn = (imputed.values - truth).sum(axis=0), totals - totals.mean(axis=1, keepdims=True)
    for error, own in ((errors, drawn), (np.diff(errors), np.diff(drawn, axis=0))):
        assert 0.84 < np.mean(np.abs(error) < 1.645 * own.std(axis=1)) < 0.96


def test_the_level_learns_seasons_and_what_tax_is_worth():
    random = np.random.default_rng(2)
    truth, missing = steady_shops(random, 200, 60)
    truth *= np.tile(random.lognormal(0, 0.15, (200, 12)), 5)
    observed = np.where(missing, NAN, truth)

    def error(method, tax=NAN):
        return np.abs(method(evidence_of(observed, tax)).values / truth - 1)[:, 36:][missing[:, 36:]].mean()

    blind = error(impute_by_level)
    assert blind < 0.62 * error(impute_by_ratio)  # a level without seasons would give about 0.75
    assert error(impute_by_level, truth / 10 * random.lognormal(0, 0.02, truth.shape)) < 0.4 * blind
    assert error(impute_by_level, truth[:, :1] * random.lognormal(0, 0.2, truth.shape)) < 1.05 * blind


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0.01, 1000))
def test_later_months_change_nothing_and_the_unit_of_money_does_not_matter(seed, scale):
    truth, missing = steady_shops(np.random.default_rng(seed), 12, 8)
    observed = np.where(missing, NAN, truth)
    whole = impute_by_level(evidence_of(observed, later=True)).values
    assert np.allclose(
        impute_by_level(evidence_of(scale * observed[:, :6], later=True)).values[:, :5], scale * whole[:, :5]
    )
    assert (whole[missing] > 0).all() and (whole[~missing] == truth[~missing]).all()


@pytest.mark.parametrize(
    ("third", "new", "closed", "expected"),
    [
        ([30, NAN], False, False, 120),
        ([30, 600], False, False, 120),
        ([30, NAN], False, True, 60),
        ([NAN, 50], False, False, 60),
        ([NAN, 50], True, False, 110),
    ],
    ids=["gap", "digit too many", "closed", "newly covered", "newly opened"],
)
def test_a_third_partys_sum_moves_with_sales_alone(third, new, closed, expected):
    sales, last = np.array([[10, 20], [20, 40], third]), np.array([[False, False]] * 2 + [[False, True]])
    assert steady_sums(sales, np.zeros((3, 2), int), last & new, last & closed, 1)[0, 1] == pytest.approx(expected)


def test_a_chain_is_wholly_seen_only_from_the_month_in_which_its_last_open_store_is():
    sales = np.array([[5, 5, NAN, 5], [NAN, NAN, 7, 7], [NAN] * 4])
    trading = np.array([[True] * 4, [False, True, True, True], [False] * 4])
    assert wholly_seen(sales, np.zeros(sales.shape, int), trading, 1).tolist() == [[True, False, True, True]]
