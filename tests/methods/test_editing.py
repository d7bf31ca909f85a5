import shutil

import numpy as np
import pandas as pd
import pytest

from tests.surveys import release
from tillroll.methods import hidiroglou_berthelot
from tillroll.methods.editing.periods import conversion_cv, conversion_draws, period_factors
from tillroll.methods.editing.returns import Returns, edit_returns
from tillroll.methods.imputation.ratio import Panel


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
    nothing, zero = np.full(values.shape, np.nan), np.zeros(values.shape, dtype=int)
    returns = Returns(values, zero > 0, nothing, np.dstack([nothing, nothing]), zero, zero > 0, zero)
    assert np.allclose(edit_returns(returns, u=0.5, a=0.05, c=20).values[0], expected, equal_nan=True)


def test_periods_convert_by_days():
    start, end = (
        pd.Series(pd.to_datetime(days))
        for days in (["2022-05-29", "2022-01-01", None], ["2022-07-02", "2022-01-28", None])
    )
    assert np.allclose(period_factors(pd.Series(["2022-06"] * 3), start, end), [30 / 35, np.nan, 1], equal_nan=True)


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
    due, codes = np.ones(shape, bool), np.zeros(200, int)
    panel = Panel(sales, due, due, sales, np.ones(200), codes, codes, [[]])
    assert conversion_cv(panel, converted)[0, 60:].mean() == pytest.approx(0.25 * 0.05, rel=0.2)
    assert not conversion_cv(panel, ~due).any()
