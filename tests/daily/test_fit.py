from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import f_oneway

from tests.daily.series import EFFECTS, VARIANCES, simulate
from tillroll.methods import fit_daily
from tillroll.methods.daily import choose_holidays
from tillroll.methods.daily.spectrum import VISIBLE_PEAK, spectrum, weekly_peak
from tillroll.methods.daily.tracking import monthly_sums
from tillroll.methods.daily.windows import monthly_regressor

PLAIN = {"weekly": "atomic", "select": False, "find_outliers": False, "trend": "constant", "holidays": list(EFFECTS)}


def test_variances_and_effects_are_recovered_and_bands_cover():
    pairs = [(fit_daily(sales, **PLAIN), truth) for sales, truth in map(simulate, range(12))]
    assert pd.DataFrame([fit.variances for fit, _ in pairs]).mean().to_dict() == pytest.approx(VARIANCES, rel=0.3)
    estimates = pd.DataFrame([fit.effects.estimate for fit, _ in pairs]).mean()
    assert estimates[list(EFFECTS)].to_dict() == pytest.approx(EFFECTS, abs=0.025)
    for name in ("weekly", "weekly_1"):
        inside = [
            (fit.components[name] - truth[name]).abs() < 1.96 * fit.components[f"{name}_se"] for fit, truth in pairs
        ]
        assert 0.92 < np.mean(inside) < 0.98


def test_selection_fixes_what_is_fixed_prunes_and_finds_an_outlier():
    sales, _ = simulate(4, variances=VARIANCES | {"weekly_1": 0, "weekly_3": 0, "weekly_2": 4e-5})
    sales["2014-06-10"] *= 2
    fit = fit_daily(sales)
    assert [name for name, variance in fit.variances.items() if variance == 0] == ["weekly_1", "weekly_3"]
    assert {"level", *EFFECTS} <= set(fit.effects.index)
    assert fit.dropped.status["super_bowl"] == "not significant"
    assert fit.effects.estimate["outlier 2014-06-10"] == pytest.approx(np.log(2), abs=0.15)
    parts = fit.components[["trend", "annual", "weekly", "holiday", "outlier", "irregular"]]
    assert parts.sum(axis=1).to_numpy() == pytest.approx(np.log(sales.to_numpy()))


def test_closed_and_missing_days_in_a_leap_year():
    sales, truth = simulate(4, start="2019-01-01")
    sales[sales.index.day_of_week == 6] = 0
    fit = fit_daily(sales.drop(pd.date_range("2020-02-20", "2020-03-10")))
    days = fit.components
    assert list(days.status[["2020-02-29", "2020-03-15", "2020-03-16"]]) == ["missing", "closed", "observed"]
    assert fit.dropped.status["easter"] == "no day with sales"
    assert np.log(days.adjusted / truth.adjusted).std() < 0.04
    assert days.adjusted[days.status != "observed"].isna().all()
    sums = monthly_sums(days, log=True)
    assert sums["2020-04"] == pytest.approx(sales["2020-04"].sum())
    assert pd.Period("2020-02") not in sums.index


def test_a_stochastic_trend_follows_a_long_swing_and_leaves_the_seasons():
    sales, truth = simulate(5, 5000, VARIANCES | {"annual": 1e-10})
    swing = 0.4 * np.sin(np.arange(5000) / 600)
    fit = fit_daily(sales * np.exp(swing), trend="stochastic", weekly="atomic")
    assert fit.variances["trend"] > 0
    assert (fit.components.trend - truth.trend - swing).std() < 0.02


def test_under_the_papers_model_a_change_of_level_in_the_annual_cycle_is_a_warning():
    sales, _ = simulate(7, variances=VARIANCES | {"annual": 0})
    assert fit_daily(sales, **PLAIN).warnings() == []
    sales["2014-06":] *= 1.5
    assert "lasting changes of level" in fit_daily(sales, **PLAIN).warnings()[0]


@pytest.mark.parametrize("days_taken", [1, 120])
def test_the_adjusted_series_keeps_a_lasting_fall_and_loses_a_sharp_season(days_taken):
    days = pd.date_range("2019-01-01", "2022-12-31")
    level = 1 - 0.25 * ((days - pd.Timestamp("2020-06-30")).days / days_taken).to_numpy().clip(0, 1)
    truth = pd.Series(1000 * level * np.random.default_rng(3).lognormal(0, 0.02, len(days)), days)
    season = 0.4 * np.exp(-(((days.day_of_year - 340) / 10) ** 2)) + 0.2 * (days.day_of_week == 5)
    fit = fit_daily(truth * np.exp(season), holidays=[])
    adjusted = fit.components.adjusted
    assert adjusted["2021"].mean() / adjusted["2019"].mean() == pytest.approx(0.75, abs=0.005)
    assert np.log(adjusted / truth).std() < (0.006 if days_taken == 1 else 0.025)
    assert ("shift 2020-07-01" in fit.effects.index) == (days_taken == 1)
    assert fit.warnings() == [] and fit.harmonics > 8 and fit.ljung_box(28) > 0.01


def test_the_residuals_show_what_the_model_lacks():
    sales, _ = simulate(2, 500)
    assert fit_daily(sales, **PLAIN).ljung_box(28) > 0.05
    assert fit_daily(sales * np.exp(0.04 * (-1) ** np.arange(500)), **PLAIN).ljung_box(28) < 1e-6


def test_the_spectrum_of_a_known_autoregression():
    values = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(0, 2, 60_000))
    decibels = spectrum(values)
    exact = 10 * np.log10(4 / (1 - 1.2 * np.cos(2 * np.pi * decibels.index / 365.25) + 0.36))
    assert list(decibels) == pytest.approx(list(exact), abs=0.8)


def test_a_holidays_regressor_has_a_long_run_mean_of_zero():
    (eve,) = choose_holidays(["easter:8:-1"])
    assert eve.long_run_mean() == pytest.approx(8 / 365.25)
    assert eve.monthly(pd.period_range("1950-03", "2099-03", freq="M"))[::12].mean() == pytest.approx(0)
    fit = fit_daily(simulate(1, 400)[0], **PLAIN | {"holidays": [eve]})
    assert fit.components.holiday.iloc[0] == pytest.approx(-fit.effects.estimate["easter"] * 8 / 365.25)


def test_the_adjusted_series_is_trend_and_irregular_with_the_error_of_what_was_taken_out():
    sales = simulate(1, 400)[0]
    days, in_levels = (
        fit_daily(own, log=log, **PLAIN).components for own, log in ((sales, True), (np.log(sales), False))
    )
    assert list(days.adjusted) == pytest.approx(list(np.exp(days.trend + days.irregular)))
    assert list(days.adjusted_se) == pytest.approx(list(days.adjusted * in_levels.adjusted_se))


@settings(max_examples=5)
@given(st.floats(1e-3, 1e9), st.booleans())
def test_units_and_row_order_do_not_matter(scale, log):
    sales, _ = simulate(6, 800)
    one, other = (fit_daily(own, log=log, **PLAIN).components.adjusted for own in (sales, scale * sales[::-1]))
    assert (other / scale).to_numpy() == pytest.approx(one.to_numpy(), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s[:30], "needs 56"),
        (lambda s: -s, "negative"),
        (lambda s: s * 0 + 5, "constant"),
        (lambda s: pd.concat([s, s]), "more than one"),
        (lambda s: s[:0], "needs 56"),
    ],
)
def test_what_cannot_be_fitted_says_why(change, cause):
    with pytest.raises(ValueError, match=cause):
        fit_daily(change(simulate(1, 200)[0]))


def test_dates_and_windows():
    days = {own.name: list(own.days()[own.days().year == 2024].strftime("%m-%d")) for own in choose_holidays()}
    assert days == {
        "easter": ["03-31"],
        "pre_easter": [f"03-{day}" for day in range(23, 31)],
        "black_friday": ["11-29"],
        "cyber_monday": ["12-02"],
        "labor_day": ["09-02"],
        "super_bowl": ["02-11"],
        "chinese_new_year": ["02-10"],
    }
    anzac, sale = choose_holidays(["Anzac Day"], "NZ", {"sale:-1:2": [date(2024, 2, 28)]})
    assert date(2024, 4, 25) in anzac.dates
    assert list(sale.days().strftime("%m-%d")) == ["02-29", "03-01"]


def test_only_holidays_that_change_month_reach_the_monthly_regressor():
    months = pd.period_range("2020-01", "2025-12", freq="M")
    values = monthly_regressor(choose_holidays(), pd.Series({"pre_easter": 0.3, "black_friday": 1.0}), months, months)
    assert set(values[values != 0].index.month) == {3, 4}
    assert values["2024-03"] - values["2025-03"] == pytest.approx(0.3 * 8 / 31)


@pytest.mark.parametrize(
    ("file", "log"),
    [
        ("nz_daily/border_crossings.csv", True),
        ("us_card_spending_daily/total_unsmoothed.csv", False),
        ("iowa_liquor/daily.csv", True),
    ],
)
def test_no_weekly_peak_is_left_in_real_series(shared, file, log):
    fit = fit_daily(pd.read_csv(shared / "data" / file, index_col=0, parse_dates=True).iloc[-1100:, 0], log=log)
    assert weekly_peak(fit.spectra.adjusted) < VISIBLE_PEAK < weekly_peak(fit.spectra.sales)
    adjusted = fit.components.adjusted.dropna()
    values = np.log(adjusted) if log else adjusted
    assert f_oneway(*(own for _, own in values.groupby(values.index.day_of_week))).pvalue > 0.05
