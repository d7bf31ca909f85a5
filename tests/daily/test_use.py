"""The step in a release, and the command."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from tests.daily.series import simulate
from tests.surveys import release, write_survey
from tillroll.cli import app
from tillroll.methods.daily import choose_holidays
from tillroll.publishing.report.daily import section
from tillroll.tasks.adjust import adjust


def through_daily(folder, month="2022-06"):
    return release(folder, month, through="daily")[0]


def test_without_the_dataset_the_step_is_skipped(tmp_path):
    run = through_daily(write_survey(tmp_path))
    assert [level for level, *_ in run.notes] == ["skipped"]
    assert section(run.read, run.hierarchy) is None


@pytest.mark.slow
def test_a_holiday_of_the_days_reaches_x13_and_stays_frozen(tmp_path):
    write_survey(tmp_path, months=96)
    days = pd.date_range("2014-07-01", "2022-07-10")
    lift = pd.Series(1 + 1.5 * choose_holidays(["chinese_new_year"])[0].indicator(days), days)
    returns = pd.read_csv(tmp_path / "inbox/returns.csv")
    by_month = returns.month.map(lift.groupby(days.strftime("%Y-%m")).mean())
    returns["sales"] = (returns.sales * by_month.where(returns.unit_id.str.startswith("unit-01"), 1)).round()
    returns.to_csv(tmp_path / "inbox/returns.csv", index=False)
    noise = np.random.default_rng(1).lognormal(0, 0.03, len(days))
    sales = 100 * lift * noise * (1 + 0.2 * np.sin(days.month.to_numpy() / 1.91))
    rows = pd.DataFrame({"date": days, "sales": sales.to_numpy(), "received": days + pd.Timedelta(days=1)})
    parts = [rows.assign(series="01"), rows.assign(series="03"), rows[:20].assign(series="short")]
    pd.concat(parts).to_csv(tmp_path / "inbox/daily.csv", index=False)

    before = through_daily(tmp_path, "2022-05").read("core_daily_regressors")
    run = through_daily(tmp_path)
    assert any("short is not fitted" in text for level, _, text in run.notes if level == "warning")
    assert run.read("core_daily_components").date.max() == pd.Timestamp("2022-06-30")
    pd.testing.assert_frame_equal(run.read("core_daily_regressors"), before)
    adjust(run)
    summary = section(run.read, run.hierarchy).blocks[0].rows.set_index("Series")
    assert list(summary["Regressor in X-13"]) == ["kept", "offered, not kept"]
    assert summary["Correlation of changes"]["01"] > 0.7  # the made-up returns ignore the length of months


def test_the_command_writes_tables_and_a_page(tmp_path, open_page):
    simulate(1, 800)[0].rename_axis("date").rename("sales").to_csv(tmp_path / "shop.csv")
    call = ["daily", str(tmp_path / "shop.csv"), "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, [*call, "--holiday", "whitsun"]).exit_code == 2
    assert CliRunner().invoke(app, [*call, "--outlier", "2013-05-06", "--dates", "fair=2013-07-01"]).exit_code == 0
    effects = pd.read_csv(tmp_path / "out/effects.csv", index_col="effect")
    assert effects.estimate["black_friday"] == pytest.approx(0.8, abs=0.15)
    assert {"fair", "outlier 2013-05-06"} <= set(effects.index)
    assert len(pd.read_csv(tmp_path / "out/components.csv")) == 800
    assert "black friday" in open_page(tmp_path / "out/index.html").inner_text("body")
