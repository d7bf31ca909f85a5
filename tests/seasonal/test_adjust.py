"""Adjustment of one series: the easy case, shutdowns, pins, holidays and failures."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import EASTER_ORTHODOX, easter
from typer.testing import CliRunner

from tests.seasonal.made import growing, replicates_of
from tillroll.cli import app
from tillroll.engines import x13
from tillroll.methods import adjust
from tillroll.methods.advance.industry import fit_industry
from tillroll.methods.seasonal import Options, pick
from tillroll.methods.seasonal.fit import critical_value, fit_series
from tillroll.methods.seasonal.given import Given
from tillroll.methods.seasonal.model import AIRLINE, US_HOLIDAYS, Model, holidays_of
from tillroll.methods.seasonal.pins import wrong_pins

FROZEN = Model(True, AIRLINE, ma=(0.6, 0.7), filters={"seasonalma": "s3x5", "trendma": 13})


def error_of_changes(adjusted, truth):
    return np.log(adjusted / truth).diff().abs()


def test_a_census_has_model_error_alone_and_both_sampling_options_agree():
    series, truth = growing()
    census = adjust(series).table
    assert (census.se_sampling == 0).all() and (census.se_model > 0).all()
    assert np.allclose(census.adjusted, truth, rtol=0.015) and np.allclose(census.trend, truth, rtol=0.02)
    replicates = series.to_numpy()[:, None] * np.random.default_rng(1).normal(1, 0.02, 20)
    for sampling in ("replicate", "linear"):
        table = adjust(series, replicates, sampling=sampling).table
        assert np.allclose(table.se_sampling / table.adjusted, (replicates[0] / series.iloc[0] - 1).std(), rtol=0.1)


def test_35_36_and_37_months():
    with pytest.raises(ValueError, match="35 months"):
        adjust(growing(35)[0])
    for series, truth in map(growing, (36, 37)):
        assert np.allclose(adjust(series).table.adjusted, truth, rtol=0.03)


def test_the_calendar_adjusted_series_loses_the_weekdays_and_keeps_the_seasons():
    series, _ = growing(96, noise=0.002)
    days = pd.date_range(series.index[0].start_time, series.index[-1].end_time)
    weekdays = pd.Series(np.where(days.day_of_week == 5, 2.2, 0.8)).groupby(days.to_period("M")).mean()
    leap = np.where(series.index.month == 2, series.index.days_in_month / 28.25, 1)
    assert np.allclose(adjust(series * weekdays * leap).table.calendar, series, rtol=0.005)


@pytest.mark.parametrize("shut", [{"2020-04": 0}, {"2020-03": -5, "2020-04": 0, "2021-12": 0}])
def test_shut_months_leave_the_rest_multiplicative(shut):
    series, truth = growing()
    series[list(shut)] = list(shut.values())
    result = adjust(series, replicates_of(series, 5))
    table = result.table
    assert result.fit.model.log and list(table.index[table.flag == "shut"].astype(str)) == list(shut)
    assert table.adjusted["2020-04"] == table.se["2020-04"] == 0
    assert np.allclose(table.adjusted[series > 0], truth[series > 0], rtol=0.015)


def test_a_month_that_is_always_shut_is_seasonal_and_a_step_stays():
    series, _ = growing()
    result = adjust(series.mask(series.index.month == 4, 0))
    assert not result.fit.model.log and (result.table.adjusted >= 0).all()
    step = series * 0 + np.where(np.arange(60) < 40, 100, 200)
    assert np.allclose(adjust(step).table.adjusted.iloc[[5, 55]], [100, 200], rtol=0.1)


def test_new_months_are_searched_at_the_critical_value_of_the_whole_series():
    series, _ = growing(72)
    spec = FROZEN.spec(Given.of(series), Options()) | {"outlier": {"types": "ao"}}
    assert critical_value(72) == 3.73 == round(x13.run(spec, []).number("aocrit"), 2)
    for rise, found in ((1.022, False), (1.1, True)):
        fit = fit_series(series * np.r_[np.ones(71), rise], FROZEN, Options(), series.index[-3])
        assert bool(fit.model.regressors) == found


@pytest.mark.parametrize("pinned", [["AO2021.9", "ls2022.mar"], "(aos2021.sep-2021.sep)"])
def test_an_outlier_pinned_after_the_frozen_months_keeps_the_model(pinned):
    series, _ = growing()
    frozen_to, options = pd.Period("2021-02"), Options(pins={"regression.variables": pinned})
    model = pick.pick_model(series[:frozen_to], options)
    assert model == pick.pick_model(series[:frozen_to], Options())
    fit = fit_series(series, model, options, frozen_to)
    assert fit.model.rung == "automatic" and fit.model.regressors == (*model.regressors, "ao2021.sep")


def test_the_options_that_really_ran_are_told():
    pins = {"arima.model": "(1 1 0)(0 1 1)", "x11.seasonalma": "s3x9", "automdl.mixed": False}
    fit = adjust(growing()[0], options=Options(pins=pins)).fit
    assert fit.model.arima == "(1 1 0)(0 1 1)" and fit.model.filters["seasonalma"] == "s3x9"
    assert fit.pins == "arima.model = (1 1 0)(0 1 1); x11.seasonalma = s3x9"
    result = adjust(growing()[0], options=Options(pins=pins | {"arima.model": "(1 1)"}))
    assert set(result.table.flag) == {"x11-only"} and result.fit.pins == "x11.seasonalma = s3x9"
    assert "calendar" not in result.table and "the pinned arima.model does not run" in result.fit.model.trouble[0]
    with pytest.raises(ValueError, match="the pinned x11.seasonalma does not run"):
        adjust(growing()[0], options=Options(pins={"x11.seasonalma": "3x5"}))


def test_the_wrong_pin_is_named():
    sound = {"arima.ma": [0.3, 0.5], "arima.model": AIRLINE, "regression.variables": ["td", "ls2031.jan"]}
    assert wrong_pins({"all": sound, "A": {"x11.trendma": 9}}, ["A"]) == []
    tables = {"all": sound | {"x11.type": "summary"}, "A": {"x11.trendma": 9, "outlier.types": "oa"}, "a": {}}
    first, second, third = wrong_pins(tables, ["A"])
    assert "all] x11.type" in first and "A] outlier.types = 'oa'" in second and "a] names no industry" in third


def test_a_short_regressor_is_not_used_and_a_model_that_does_not_reproduce_falls_back(monkeypatch):
    series, _ = growing()
    assert not adjust(series, options=Options(user=series.to_frame())).fit.model.user
    monkeypatch.setattr(pick, "REPRODUCED", -1)
    assert set(adjust(series).table.flag) == {"x11-only"}


@pytest.mark.parametrize(
    ("country", "expected"),
    [
        ("USA", dict.fromkeys(US_HOLIDAYS)),
        ("GB-ENG", {"easter[8]": None}),
        ("GR", {"orthodox_easter": "05-05"}),
        ("TR", {"eid_al_fitr": "04-10", "eid_al_adha": "06-16"}),
        ("KR", {"lunar_new_year": "02-10", "mid_autumn": "09-17"}),
        (
            "SG",
            {"easter[8]": None, "lunar_new_year": "02-10", "eid_al_fitr": "04-10"}
            | {"eid_al_adha": "06-17", "diwali": "10-31"},
        ),
    ],
)
def test_each_country_is_offered_its_own_holidays(country, expected):
    found = {own: None for own in holidays_of(country) if isinstance(own, str)}
    for own in (own.holiday for own in holidays_of(country) if not isinstance(own, str)):
        (found[own.name],) = [f"{day:%m-%d}" for day in own.dates if day.year == 2024]
    assert found == expected


def lifted(series, dates, days):
    """By a fifth, shared among the months of so many days before each date."""
    window = np.concatenate([pd.date_range(end=day, periods=days + 1)[:-1] for day in dates])
    return series * (
        1 + 0.2 * pd.DatetimeIndex(window).to_period("M").value_counts().reindex(series.index).fillna(0) / days
    )


@pytest.mark.parametrize(("country", "name", "days"), [("CN", "lunar_new_year", 14), ("TR", "eid_al_fitr", 30)])
def test_a_holiday_and_its_window_are_found(country, name, days):
    series, truth = growing(110, "2021-02")
    holidays = holidays_of(country)
    series = lifted(series, holidays[0].holiday.dates, days)
    result = adjust(series, options=Options(holidays))
    assert f"{name}:{days}:-1" in result.fit.model.described()["regressors"]
    assert error_of_changes(result.table.adjusted, truth).max() < 0.02
    assert fit_industry(series.iloc[:-1], holidays).x13_forecast == pytest.approx(series.iloc[-1], rel=0.03)


def test_the_command_with_the_users_own_dates(tmp_path, open_page):
    series, truth = growing(96)
    dates = [easter(year, EASTER_ORTHODOX) for year in range(2014, 2023)]
    lifted(series, dates, 7).rename("sales").to_csv(tmp_path / "s.csv")
    call = ["adjust", str(tmp_path / "s.csv"), "--out", str(tmp_path)]
    assert CliRunner().invoke(app, [*call, "--country", "XX"]).exit_code == 2
    assert CliRunner().invoke(app, [*call, "--dates", "fair=" + ",".join(map(date.isoformat, dates))]).exit_code == 0
    table = pd.read_csv(tmp_path / "adjusted.csv")
    assert list(table)[:3] == ["month", "adjusted", "se"]
    assert error_of_changes(table.adjusted, truth.to_numpy()).max() < 0.02
    assert "fair:7:-1" in open_page(tmp_path / "index.html").inner_text("body")


def test_the_census_bureaus_own_adjustment(shared):
    rows = pd.read_csv(shared / "data/census_mrts/sales.csv", dtype={"naics": str}).set_index("month")
    rows = rows.sort_index()["2008":"2020"]
    gaps = [
        (adjust(own.unadjusted).table.adjusted / own.adjusted - 1).abs().mean()
        for _, own in rows[rows.naics.str.len() == 3].groupby("naics")
    ]
    assert len(gaps) == 13 and np.mean(gaps) <= 0.00435 and max(gaps) <= 0.00735
