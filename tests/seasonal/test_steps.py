"""The steps `deflate` and `adjust`, on series put straight into the warehouse."""

import numpy as np
import pandas as pd
import pytest

from tests.seasonal.made import growing, replicates_of
from tests.surveys import release, write_survey
from tillroll.engines import x13
from tillroll.methods.replicated import Replicated, with_aggregates
from tillroll.publishing.report.seasonal import section
from tillroll.runtime.run import Run
from tillroll.tasks.adjust import adjust
from tillroll.tasks.deflate import deflate

MONTHS = pd.period_range(end="2022-06", periods=66, freq="M")
QUICK = '[seasonal.x13.all]\ntransform.function = "log"\nregression.variables = []\narima.model = "(0 1 1)(0 1 1)"\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Bakers (01) and butchers (02) make food. Garages' prices are the total's, and the butchers' are a month late."""
    folder = write_survey(tmp_path_factory.mktemp("volumes"), months=3)
    rates = {"01": 1.002, "02": 1.012, "03": 1.001, "total": 1.005}
    rows = [(code, month, 80 * rate**age) for code, rate in rates.items() for age, month in enumerate(MONTHS)]
    rows = pd.DataFrame(rows, columns=["industry", "month", "price"])
    rows[(rows.industry != "02") | (rows.month < MONTHS[-1])].to_csv(folder / "inbox/prices.csv", index=False)
    release(folder, through="edit")
    return folder, (folder / "survey.toml").read_text() + QUICK


def derived(folder, settings="", last=MONTHS[-1], **covered):
    """Every industry grows by 1.2% a month. `i03=mask` gives the months that florists cover."""
    (folder[0] / "survey.toml").write_text(folder[1] + settings)
    run, series = Run.of(folder[0], last), {}
    for seed, code in enumerate(("01", "02", "03", "04")):
        own, scope = growing(66, "2022-06", seed=seed)[0], np.broadcast_to(covered.get(f"i{code}", True), 66)
        columns, kept = np.column_stack([own, replicates_of(own, 20)]) * scope[:, None], last >= MONTHS
        series[code] = Replicated.from_columns(MONTHS[kept], columns[kept], scope[kept])
    figures = [own.figures().assign(industry=code) for code, own in with_aggregates(series, run.hierarchy).items()]
    with run.session() as session:
        rows = [own.rows().assign(industry=code, stage="final") for code, own in series.items()]
        session.replace("core_series", pd.concat(rows))
        session.replace("core_unadjusted", pd.concat(figures).assign(flag="", stage="final"))
    deflate(run)
    adjust(run)
    rows = run.read("core_derived").set_index(["industry", "valuation", "adjustment", "measure", "month"])
    return run, rows.sort_index(), " ".join(run.read("core_notes").query("step in ('adjust', 'deflate')").text)


def test_volumes_indices_and_trends_and_an_ordinary_month_picks_no_model(folder):
    before, _, _ = derived(folder, "[index]\nbase_year = 2019\n", MONTHS[-2])
    run, rows, said = derived(folder, "[index]\nbase_year = 2019\n")
    assert [len([step for step, _ in own.computed if step == "adjust"]) for own in (before, run)] == [16, 8]
    assert rows.index.is_unique and np.isfinite(rows[["estimate", "se"]]).all(axis=None)
    base = rows.query("measure == 'index' and '2019' < month < '2020'").groupby(level=[0, 1, 2]).estimate.mean()
    assert list(base) == pytest.approx([100] * 6 * 8)
    for code, growth in (("01", 1.012 / 1.002), ("02", 1), ("04", 1.012 / 1.005)):
        for measure, months in (("mom", 1), ("3m3m", 3), ("yoy", 12)):
            changes = rows.estimate[code, "volume", "adjusted", measure]
            assert changes.mean() == pytest.approx(100 * (growth**months - 1), abs=0.15)
    levels = rows.estimate.xs(("adjusted", "level"), level=["adjustment", "measure"]).unstack("industry")
    parts = (levels["01"] + levels["02"]) / levels.food
    assert np.allclose(parts["value"], 1) and parts["volume"].iloc[-1] > 1.005
    assert list(rows.flag["food", "volume", "trend", "level"].iloc[-7:]) == (
        [""] + ["provisional"] * 5 + ["provisional;price-forecast"]
    )
    assert set(rows.flag["04", "volume", "unadjusted", "level"]) == {"aggregate-price"}
    assert "Months of 02 (2022-06) are deflated by a forecast" in said


def test_a_failure_blanks_the_industry_and_every_aggregate_that_holds_it(folder):
    run, rows, said = derived(folder, '[seasonal.x13.01]\nx11.seasonalma = "3x5"\n')
    adjusted = rows.drop("unadjusted", level="adjustment")
    for code, flag in (("01", "not-adjusted"), ("food", "part-not-adjusted"), ("total", "part-not-adjusted")):
        own = adjusted.loc[code]
        assert own[["estimate", "se"]].isna().all(axis=None) and own.flag.str.contains(flag).all()
    assert adjusted.loc["02"].estimate.notna().all() and rows.xs("unadjusted", level=2).estimate.notna().all()
    assert "the pinned x11.seasonalma does not run" in said and "those of food, total" in said
    national = pd.concat([run.read(f"core_{name}").assign(adjustment=name) for name in ("adjusted", "unadjusted")])
    models = section(lambda name: national if name == "national" else run.read(name), run.hierarchy).blocks[0].rows
    assert list(models.Model[models.Industry == "01"]) == ["not-adjusted"] * 2


def test_industries_that_enter_end_and_pause(folder):
    covered = {
        "i01": MONTHS < "2021-01",
        "i02": (MONTHS < "2019-03") | (MONTHS > "2019-05"),
        "i03": MONTHS >= "2021-07",
    }
    _, rows, said = derived(folder, **covered)
    for valuation in ("value", "volume"):
        assert rows.estimate["01", valuation, "adjusted", "level"].index[-1] == "2020-12"
        paused = rows.estimate["02", valuation, "adjusted", "mom"]
        assert len(paused) == 65 - 4 and (paused.abs() < 3.5).all()
        total = rows.loc["total", valuation, "adjusted"]
        assert list(total.estimate["level"].isna()) == list(MONTHS >= "2021-07")
        assert list(total.loc["level"].query("flag.str.contains('break')").index) == [
            "2019-03", "2019-06", "2021-01", "2021-07"
        ]  # fmt: skip
        assert "2021-01" not in total.loc["mom"].index and "2021-05" not in total.loc["3m3m"].index
        assert total.estimate["mom"].abs().max() < 3
    assert "not adjusted from 2021-07 to 2022-06 (it has under 36 months" in said and "03 lack sales" in said

    _, rows, _ = derived(folder, '[seasonal]\nnonseasonal = ["03"]\n', **covered)
    newest = rows.xs(("value", "adjusted", "level", "2022-06"), level=[1, 2, 3, 4])
    assert newest.estimate["total"] == pytest.approx(newest.estimate[["02", "03", "04"]].sum())
    assert newest.flag["total"] == newest.flag["03"] == "nonseasonal"


def test_without_adjustment_or_a_base_year_the_rest_is_still_there(folder):
    _, rows, said = derived(folder, "[seasonal]\nadjust = false\n[index]\nbase_year = 2022\n")
    assert set(rows.index.unique("adjustment")) == {"unadjusted"} and "no indices" in said
    assert set(rows.loc["total", "volume"].index.unique("measure")) == {"level", "mom", "yoy", "3m3m"}


def test_a_hang_blanks_the_figures_and_is_not_kept(folder, monkeypatch):
    settings = "[seasonal.x13.04]\nx11.trendma = 9\n"
    with monkeypatch.context() as patch:
        patch.setattr(x13, "TIME_LIMIT", 1e-6)
        _, rows, said = derived(folder, settings)
    assert rows.estimate["04", "value", "adjusted"].isna().all() and "did not return" in said
    assert derived(folder, settings)[1].estimate.notna().all()
