"""Each equation of the state estimates, against a value worked by hand or by brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tillroll.methods.replicated import Replicated
from tillroll.methods.state.cells import Cell, Part, area_sums
from tillroll.methods.state.composite import area_estimates, area_levels, blend, top_down
from tillroll.methods.state.model import StoreModel
from tillroll.methods.state.stores import classify, predict
from tillroll.publishing.report.state import quality_of

MONTHS = pd.period_range("2024-06", "2025-06", freq="M")
NO_RESIDUALS = {"other": pd.Series(dtype=float), "rho": 0.0}


@given(st.integers(0, 1000))
def test_top_down(seed):
    random = np.random.default_rng(seed)
    stores = pd.DataFrame({"a": np.arange(24) % 3, "d": np.arange(24) % 2, "payroll": random.lognormal(10, 1, 24)})
    totals = pd.DataFrame({"estimate": random.uniform(1e5, 1e6, 2), "se": random.uniform(0, 1e4, 2)})
    expected = np.zeros((2, 4))
    for (a, d), own in stores.groupby(["a", "d"]).payroll:
        whole, (y, se) = stores.payroll[stores.d == d].sum(), totals.loc[d]
        expected[:, a] += own.sum() / whole * y, (own.sum() / whole * se) ** 2 + (y / whole) ** 2 * len(own) * own.var()
    assert np.allclose(top_down(stores, totals, 4), expected)


def sums(month="2025-06", industry="A", **changes):
    """North and South. Of 1,000, 400 is known and 300 modelled, so the ratio is 2 and bottom-up is 500 in each."""
    columns = {
        "top_down": [600.0, 400.0],
        "top_down_variance": [1200.0, 400.0],
        "known": [300.0, 100.0],
        "direct": [300.0, 100.0],
        "free": [100.0, 200.0],
        "free_variance": [100.0, 300.0],
    }
    none = dict.fromkeys(["tied_variance", "parameter_variance", "ignored_share", "correlation", "factor_se"], 0.0)
    rest = {"industry": industry, "area": ["N", "S"], "month": month, "factor_persistence": 0.5, "flag": "", "edit": ""}
    return pd.DataFrame(columns | none | rest | changes)


def national(before, now, errors=((0, 0), (0, 0)), scope=1):
    """Thirteen months, of which the first and last matter. `errors` gives their covariance as its own square."""
    middle = np.zeros((11, 2))
    return Replicated.from_errors(
        MONTHS, np.linspace(before, now, 13), np.vstack([errors[0], middle, errors[1]]), scope
    )


def test_the_papers_bottom_up_composite_and_variance():
    """v(B) is 400 and 1,200, so phi is 0.75 and 0.25. The composites 525 and 425 are raked from 950 to 1,900."""
    rows = blend(sums(), 1900, 0, best=False)
    assert np.allclose(rows[["bottom_up", "bottom_up_se"]].T, [[500, 500], np.sqrt([400, 1200])])
    assert np.allclose(rows.phi, [0.75, 0.25]) and np.allclose(rows.estimate, [1050, 850])
    assert np.allclose(rows.se**2, [4 * 0.75 * 400, 4 * 0.25 * 1200])
    assert np.allclose(blend(sums(), 1900, 0.02, best=False).se ** 2, [1200 + 21**2, 1200 + 17**2])


def test_stores_that_the_paper_leaves_out_have_top_downs_error():
    rows = blend(sums(ignored_share=[2 / 3, 0]), 1000, 0, best=False)
    assert np.allclose(rows.bottom_up_se**2, 1200) and np.allclose(rows.phi, [0.5, 0.25])


def test_direct_data_beyond_the_national_total_give_no_negative_ratio():
    rows = blend(sums(known=[900.0, 300.0]), 1000, 0, best=False)
    assert list(rows.bottom_up) == [900, 300] and set(rows.flag) == {"direct-exceeds-national"}


def test_our_composite():
    """The ratio is 2, and T - B is 100 and -100. Shared by T squared, the 20,000 of squares give North 13,846."""
    rows = blend(sums(parameter_variance=[2500.0, 1250.0], tied_variance=50.0, factor_se=3.0), 1000, 0, best=True)
    phi = np.array([(10_000 + 20_000 * 36 / 52) / (20_000 + 20_000 * 36 / 52), 15_000 / 20_000])
    mixed = np.array([600 - 100 * phi[0], 400 + 100 * phi[1]])
    rake = 1000 / mixed.sum()
    assert np.allclose(rows.phi, phi) and np.allclose(rows.estimate, rake * mixed)
    assert np.allclose(rows.se**2, rake**2 * (np.array([450, 1250]) + (100 * (1 - phi)) ** 2) + 9)
    assert np.allclose(blend(sums(), 1600, 0, best=True).bottom_up, 800), "the ratio stops at 2"


@given(st.lists(st.floats(0, 1e6), min_size=6, max_size=6), st.floats(1, 1e7), st.booleans())
def test_areas_are_never_negative_and_sum_to_the_nation(amounts, published, best):
    known, free, top = np.round(amounts).reshape(3, 2)
    rows = blend(sums(known=known, free=free, top_down=top + 1), published, 0.01, best=best)
    assert (rows.estimate >= 0).all() and rows.estimate.sum() == pytest.approx(published)


def estimates(rows, series, best):
    parts = [area_levels(own, series[code], best=best) for code, own in rows.groupby("industry")]
    return area_estimates(parts, list(series.values()))


def test_the_yearly_change_and_its_variance():
    """The raking factors are 1 and then 2. The national errors, 2% in each month, have a correlation of 0.6."""
    series = national(950, 1900, [(19, 0), (0.6 * 38, 0.8 * 38)])
    table = estimates(pd.concat([sums("2024-06"), sums()]), {"A": series}, best=False)
    north = table.query("industry == 'A' and area == 'N' and measure == 'yoy'").squeeze()
    now, before = 1200 + 21**2, 300 + 10.5**2
    covariance = 1 * 2 * 0.25 * 0.25 * 0.6 * 1200 + 0.6 * 21 * 10.5
    variance = 2**2 * (now / 1050**2 + before / 525**2 - 2 * covariance / (1050 * 525))
    assert (north.month, north.estimate, north.se) == (
        "2025-06",
        pytest.approx(100),
        pytest.approx(100 * variance**0.5),
    )
    assert north.top_down_se == pytest.approx(100 * (2 * 1200 * (1 - 0.6)) ** 0.5 / 600)
    assert north.bottom_up_se == pytest.approx(100 * (2 * 400) ** 0.5 / 500)


def test_the_error_of_a_yearly_change_in_the_total_is_that_of_a_simulation():
    """Each industry has an error of its own with persistence 0.8, and both share the area's factor, with 0.5."""
    alike = {"top_down": 500.0, "known": 500.0, "free": 0.0, "free_variance": 0.0, "tied_variance": 100.0}
    rows = [
        sums(month, code, **alike, factor_se=8.0, correlation=0.8) for code in "AB" for month in ("2024-06", "2025-06")
    ]
    table = estimates(pd.concat(rows), dict.fromkeys("AB", national(1000, 1000)), best=True)
    total = table.query("industry == 'total' and area == 'N' and month == '2025-06'").set_index("measure").se
    random = np.random.default_rng(1)
    own, other, factor = (random.multivariate_normal([0, 0], [[1, r], [r, 1]], 50_000).T for r in (0.8, 0.8, 0.5))
    before, now = 1000 + 10 * own + 10 * other + 2 * 8 * factor
    assert (total["level"], total["yoy"]) == pytest.approx((now.std(), 100 * (now / before).std()), rel=0.01)


def test_coverage_and_the_other_measures_of_quality():
    both = pd.concat([sums(), sums(industry="B", direct=[100.0, 0.0])])
    table = estimates(both, {"A": national(1, 950), "B": national(1, 1900)}, best=False)
    levels, overall = quality_of(table)
    north = levels.query("area == 'N'").set_index("industry")
    assert np.allclose(north.coverage[["A", "B", "total"]], [100 * 225 / 525, 100 * 75 / 1050, 100 * 300 / 1575])
    assert np.allclose(overall.coverage, [100 * 250 / 950, 100 * 75 / 1900, 100 * 325 / 2850])
    se = 300**0.5
    assert np.allclose(north.loc["A", ["cv", "margin"]].astype(float), [100 * se / 525, 1.645 * se])
    assert np.allclose(north.loc["A", ["low", "high"]].astype(float), [525 - 1.645 * se, 525 + 1.645 * se])
    assert (north.se["total"], north.phi["total"]) == pytest.approx((1500**0.5, 0.75))


def test_no_change_spans_a_change_of_coverage_and_negative_sales_are_not_shared():
    rows = pd.concat([sums("2024-06"), sums(), sums(industry="B")])
    joined = {"A": national(900, 1000), "B": national(0, 500, scope=MONTHS == "2025-06")}
    table = estimates(rows, joined, best=True)
    assert set(table.industry[table.measure == "yoy"]) == {"A"}
    assert set(table.query("flag == 'break'").eval("industry + month")) == {"total2025-06"}
    table = estimates(rows, joined | {"B": national(0, -500)}, best=True)
    assert set(table.industry[table.month == "2025-06"]) == {"A"}


def model(draws=1, **changes):
    """Log sales are 1 plus log payroll, with an error of 0.5, in two areas and two industries."""
    parts = {"line": [1.0, 1.0], "breakpoints": [], "bends": [], "area": [0, 0], "industry": [0, 0], "zero": [0, 0]}
    drawn = {name: np.broadcast_to(own, (draws, np.shape(own)[-1])) for name, own in (parts | changes).items()}
    return StoreModel(terms="", centre=0.0, sigma=np.full(draws, 0.5), rhat=1, ess=1, divergences=0, **drawn)


def test_the_piecewise_line_and_the_mean_of_a_store_that_may_sell_nothing():
    """The slopes are 1, 1.5 and 0.5, so the pieces start from 1, from 3 at 2, and from 6 at 4."""
    bent = model(breakpoints=[2, 4], bends=[0.5, -1], area=[0, 0.1], industry=[0, 0.02], zero=[0, 0.25])
    stores = np.expm1([1.0, 3.0, 6.0]), np.array([0, 0, 1]), np.array([0, 1, 1])
    assert np.allclose(bent.log_mean(*stores), [2, 4.52, 7.12])
    assert np.allclose(bent.mean(*stores), np.exp(np.array([2, 4.52, 7.12]) + 0.125) * [1, 1, 0.75])


def shops(*rows):
    """Each row is a store's firm, area, payroll and its firm's value, and then whatever else is known of it."""
    usual = {"d": 0, "store_sales": np.nan, "in_panel": False, "value_cv": 0.0}
    stores = pd.DataFrame(
        usual | {"firm": firm, "a": a, "payroll": payroll, "value": value, "reported": value >= 0} | dict(*rest)
        for firm, a, payroll, value, *rest in rows
    )
    return stores.assign(unit=stores.firm, size=stores.payroll, in_base=stores.reported)


def test_the_paper_observes_firms_in_one_area_models_other_chains_and_trains_on_returns_shared_by_payroll():
    stores = shops(
        *[(0, 0, 10.0, 800), (0, 1, 30.0, 800)],
        *[(1, 0, 5.0, 90), (1, 0, 10.0, 90)],
        *[(2, 0, 5.0, 70, {"reported": False}), (2, 0, 5.0, 70, {"reported": False})],
        (3, 1, 5.0, np.nan),
        (4, 1, 5.0, np.nan, {"store_sales": 55}),
        (5, 1, 5.0, np.nan, {"in_panel": True}),
        (6, 1, 5.0, -20, {"reported": True}),
    )
    paper, ours = (classify(stores, best=best) for best in (False, True))
    assert list(paper.role) == ["free", "free", "tied", "tied", "free", "free", "ignored", "store", "panel", "tied"]
    assert list(ours.role) == ["tied"] * 6 + ["free", "store", "panel", "tied"]
    assert paper.train.dropna().to_dict() == {0: 200, 1: 600, 2: 30, 3: 60, 7: 55}
    assert predict(ours, None, 2, **NO_RESIDUALS).sales[9] == 0, "no store's sales are negative"


def test_a_units_value_is_shared_among_the_stores_that_nobody_else_has_seen():
    imputed = {"reported": False, "value_cv": 0.1}
    stores = shops(
        *[(0, 0, 9.0, 1000, {"store_sales": 400}), (0, 0, 9.0, 1000), (0, 1, 19.0, 1000)],
        *[(1, 0, 29.0, 800, {"in_panel": True}), (1, 1, 9.0, 800)],
        *[(2, 0, 9.0, 500, imputed), (2, 0, 9.0, 500, imputed)],
    )
    predicted = predict(classify(stores, best=True), model(), 2, **NO_RESIDUALS)
    assert np.allclose(predicted.sales, [400, 200, 400, 0, 200, 250, 250])
    south = 600 / (1700 + 30 * np.exp(1.125))  # its share, to which raking would spread the imputed unit's error
    assert np.allclose(predicted.imputation_variance, (50 * south) ** 2)
    assert predicted.sd[1] == pytest.approx(200 * np.sqrt(np.expm1(0.25) * 2 / 3))


def test_modelled_sales_have_the_mean_and_variance_of_multiple_imputations():
    """The ratio adjustment takes out what the areas have in common, so the parameters here move them apart."""
    random, draws = np.random.default_rng(1), 40_000
    effect = random.normal(0, 0.1, draws)
    posterior = model(draws, area=np.column_stack([effect, -effect]), zero=[0.2, 0.2])
    stores = classify(shops(*((k, k % 2, 50.0 + k // 2, np.nan) for k in range(40))), best=True)
    cell, totals = Cell("A", MONTHS[-1], ("A",), stores, np.zeros(2)), pd.DataFrame({"estimate": [1.0], "se": 0.0})
    ((table, _),) = area_sums([cell], [totals], [Part(("A",), [posterior])], best=True)
    logs = 1 + np.log1p(stores.payroll.to_numpy()) + posterior.area[:, stores.a] + random.normal(0, 0.5, (draws, 40))
    imputed = (np.exp(logs) * (random.random(logs.shape) > 0.2)) @ np.eye(2)[stores.a]
    assert np.allclose(table.free, imputed.mean(axis=0), rtol=0.002)
    assert np.allclose(table.free_variance, imputed.var(axis=0), rtol=0.04)


def test_industries_that_are_modelled_apart_each_take_their_own_model():
    stores = classify(shops((0, 0, 9.0, np.nan), (1, 1, 9.0, np.nan, {"d": 1}), (2, 1, 9.0, np.nan)), best=True)
    cell, totals = Cell("AB", MONTHS[-1], ("A", "B"), stores, np.zeros(2)), pd.DataFrame({"estimate": [1, 1], "se": 0})
    parts = [Part(("B",), [model(line=[2.0, 1.0], industry=[0])]), Part(("A",), [model(industry=[0])])]
    ((table, _),) = area_sums([cell], [totals], parts, best=True)
    assert np.allclose(table.free, 10 * np.exp(1.125) * np.array([1, 1 + np.e]))
