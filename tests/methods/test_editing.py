import shutil

import numpy as np
import pandas as pd
import pytest

from tests.methods.panels import panel_of
from tests.surveys import release
from tillroll.methods import hidiroglou_berthelot
from tillroll.methods.editing.periods import (
    Days,
    as_days,
    conversion_cv,
    conversion_draws,
    period_factors,
    spread_periods,
)
from tillroll.methods.editing.returns import Bounds, Returns, edit_returns
from tillroll.methods.editing.successions import Turnover
from tillroll.methods.editing.tax import edit_tax


@pytest.mark.parametrize("case", ["small", "medium", "large"])
def test_banff(shared, case):
    rows, params, flags, bounds = (
        pd.read_csv(shared / f"reference/hb/{name}.csv").query(f"case == '{case}'")
        for name in ("input", "params", "expected", "bounds")
    )
    result = hidiroglou_berthelot(rows.previous, rows.current, **params[["u", "a", "c"]].iloc[0])
    assert list(result.flag) == list(flags.flag.fillna(""))
    assert [result.lower, result.upper] == pytest.approx([bounds.lower.item(), bounds.upper.item()], rel=1e-9)


def test_ties_do_not_collapse_the_interval():
    result = hidiroglou_berthelot([100] * 24, [100] * 20 + [98, 103, 101, 900], u=0.5, a=0.05, c=4)
    assert result.guarded and list(result.flag) == [""] * 23 + ["high"]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([5100, 5234, 5321000], [5100, 5234, 5321]),
        ([5100, np.nan, 5321400], [5100, np.nan, 5321.4]),
        ([5100, 0, 5321000], [5100, 0, 5321]),
        ([5100, 5234000, 5321000], [5100, 5234, 5321]),
        ([5234000, 5100, 5321], [5234, 5100, 5321]),
        ([5100, 5234, 157020], [5100, 5234, 157020]),
        ([np.nan, 9, 5321], [np.nan, 9, 5321]),
    ],
    ids=["plain", "after missing", "after zero", "after wrong", "first month", "true thirtyfold", "slow start"],
)
def test_thousandfold(given, expected):
    values = np.random.default_rng(1).uniform(4000, 7000, (20, 3)).round()
    values[0] = given
    assert np.allclose(edited(values).values[0], expected, equal_nan=True)


def edited(values, doubtful=False):
    nothing, zero = np.full(values.shape, np.nan), np.zeros(values.shape, dtype=int)
    turnover = Turnover(
        zero == 0, zero == 0, zero * 0.0, pd.DataFrame(columns=["unit", "successor", "month"], dtype=int)
    )
    design = zero + 1.0, zero, zero > 0, zero
    returns = Returns(
        values, zero > 0, (zero > 0) | doubtful, nothing, np.dstack([nothing, nothing]), *design, turnover
    )
    return edit_returns(returns, Bounds(0.5, 0.05, 20))


def test_the_last_value_of_a_file_that_may_be_cut_is_dropped_only_if_out_of_line():
    result = edited(np.array([[20_000, 200.0], [20_000, 19_000]]), doubtful=np.array([False, True]))
    assert np.isnan(result.values[0, 1]) and result.values[1, 1] == 19_000 and list(result.failed[:, 1]) == ["cut", ""]


@pytest.mark.parametrize(
    ("tax", "sales", "expected"),
    [
        ([100, 100, 1030], [1000, 1000, 1000], 103),
        ([100, 100, 9.8], [1000, 1000, np.nan], 98),
        ([100, 100, 0], [1000, 1000, 1000], 100),
        ([100, 100, 0], [1000, 1000, np.nan], 0),
        ([100, 100, 1000], [1000, 1000, 10_000], 1000),
        ([100, 100, 1000], [1000, 28_000, 1000], 1000),
        ([np.nan, np.nan, 1000], [1000, 1000, 1000], 100),
    ],
    ids=["digit too many", "too few", "zero beside sales", "closure", "true spike", "its echo", "first figure"],
)
def test_tax_figures(tax, sales, expected):
    taxes, sold = np.vstack([tax, np.full((4, 3), 50.0)]), np.vstack([sales, np.full((4, 3), 500.0)])
    mended = edit_tax(taxes, sold, np.zeros(taxes.shape, int), np.full(taxes.shape, 100))
    assert mended[0, 2] == pytest.approx(expected) and (mended[1:] == 50).all()


DAYS = pd.date_range("2021-01-01", "2022-12-31")
PLAIN = Days(as_days(DAYS)[0], np.ones((1, len(DAYS))))


def test_periods_convert_by_days():
    start, end = (
        as_days(["2022-05-29", "2022-01-01", "2022-04-01"]),
        as_days(["2022-07-02", "2022-01-28", "2022-06-30"]),
    )
    factors = period_factors(PLAIN, np.zeros(3, int), ["2022-06"] * 3, start, end)
    assert np.allclose(factors, [30 / 35, np.nan, 30 / 91], equal_nan=True)


def test_a_period_that_holds_christmas_is_not_seven_plain_days_a_week():
    sales = pd.Series(np.where(DAYS.day_of_week == 5, 2.0, 1), DAYS)
    sales["2021-12-18":"2021-12-24"] *= 3
    sales["2021-12-25"] = 0
    days = Days(PLAIN.first, sales.to_numpy()[None])
    factor = period_factors(days, np.zeros(1, int), ["2022-01"], as_days(["2021-12-19"]), as_days(["2022-01-29"]))
    assert factor.item() * sales["2021-12-19":"2022-01-29"].sum() == pytest.approx(sales["2022-01"].sum())


def test_a_quarter_is_spread_as_the_monthly_reporters_moved_and_sums_to_itself():
    months, monthly = pd.period_range("2021-10", "2021-12", freq="M"), np.array([[np.nan] * 3, *[[10, 20, 50]] * 3])
    quarter = pd.DataFrame({"unit": [0], "sales": 800.0, "start": "2021-10-01", "end": "2021-12-31"})
    assert spread_periods(quarter, 2, months, monthly, monthly, np.zeros(4, int), PLAIN) == pytest.approx([500])
    taken = monthly.copy()
    taken[0, 0] = 240  # October's own return
    assert spread_periods(quarter, 2, months, monthly, taken, np.zeros(4, int), PLAIN) == pytest.approx([400])


def test_iowa_keying_errors_are_all_caught(shared, tmp_path):
    folder = shutil.copytree(shared / "surveys/iowa", tmp_path / "iowa", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    units = release(folder, "2022-09", through="edit")[0].read("core_edited")
    units = units.merge(pd.read_csv(folder / "truth/errors.csv"), how="left")
    wrong = units.reported == units.sales
    assert wrong.sum() > 10 and (units.edited[wrong] == units.true_sales[wrong]).all()
    assert (units.source[~wrong] != "rescaled").all()


def test_the_error_of_converted_periods_is_measured():
    random, shape = np.random.default_rng(1), (200, 120)
    converted = np.broadcast_to(np.arange(200)[:, None] < 50, shape)
    slip = 0.05 * conversion_draws(1, pd.period_range("2010-01", periods=120, freq="M"), 1)[:, 0]
    sales = 100 * random.lognormal(0, 0.05, shape) * (1 + slip * converted)
    panel = panel_of(sales)
    assert conversion_cv(panel, sales, panel.due, converted)[0, 60:].mean() == pytest.approx(0.25 * 0.05, rel=0.2)
    assert not conversion_cv(panel, sales, panel.due, ~panel.due).any()
