from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.surveys import release, write_survey
from tillroll.cli import app
from tillroll.methods.advance.deck import Deck, History, fences
from tillroll.methods.advance.errors import forecast_correlation, link_errors, turnover_variance
from tillroll.methods.advance.industry import fit_industry
from tillroll.methods.advance.links import complete
from tillroll.methods.advance.study import choose_policy


def test_equation_2_gives_x13s_own_forecast():
    months = pd.period_range("2012-01", "2019-03", freq="M")
    series = pd.Series(
        1e6 * np.exp(0.1 * np.sin(months.month) + np.random.default_rng(3).normal(0, 0.01, len(months))), months
    )
    model = fit_industry(series, ("easter[8]",))
    assert model.forecast(series.to_numpy()[-14:], months[-1] + 1) == pytest.approx(model.x13_forecast, rel=1e-6)


def test_fences_agree_with_numpy():
    ratios = np.where(np.arange(30) % 4, np.random.default_rng(1).random((5, 30)), np.nan)
    first, third = np.nanquantile(ratios, [0.25, 0.75], axis=1, keepdims=True)
    assert np.allclose(fences(ratios), [first - 3 * (third - first), third + 3 * (third - first)])


def test_auto_changes_reluctantly():
    assert [choose_policy(pd.DataFrame({"none": [error] * 14, "updated": 1.0}))[0] for error in (0.9, 0.5)] == [
        "updated",
        "none",
    ]


def test_none_is_the_link_of_matched_reporters_and_the_study_runs(tmp_path, open_page):
    folder = write_survey(tmp_path, months=38)
    with (folder / "survey.toml").open("a") as settings:
        settings.write('[advance]\nimputation = {"03" = "none", "04" = "all"}\n[edits]\nmethod = "none"\n')
    run, _ = release(folder, through="advance")
    returns = (
        pd.read_csv(folder / "inbox/returns.csv")
        .query("received < '2022-07-14'")
        .pivot(index="unit_id", columns="month", values="sales")
    )
    pairs = pd.read_csv(folder / "inbox/sample.csv").query("industry == 3").join(returns, on="unit_id").dropna()
    advance = run.read("core_advance").set_index("industry")
    assert advance.link["03"] == pytest.approx((pairs.weight @ pairs["2022-06"]) / (pairs.weight @ pairs["2022-05"]))
    assert "forecast" in set(run.read("core_advance_units").query("unit_id.str.startswith('unit-04')").source)

    app(
        ["study", str(folder), "--from", "2022-05", "--to", "2022-06", "--out", str(tmp_path / "out")],
        standalone_mode=False,
    )
    errors = pd.read_csv(tmp_path / "out/study.csv").groupby("method").mspe.mean()
    assert errors["updated"] < errors["none"]  # these units vary about a steady share
    assert "Median MAE ratio" in open_page(tmp_path / "out/index.html").inner_text("body")


@pytest.mark.parametrize("policy", ["certainty", "all", "updated"])
@given(st.integers(0, 1000))
def test_each_policy_is_its_rule_applied_unit_by_unit(policy, seed):
    random, n = np.random.default_rng(seed), 30
    full = random.choice([1.0, 4.0], n)
    weight, previous = full * random.choice([1, 2], n), random.lognormal(10, 1, n)
    current, forecast, expected = previous * random.lognormal(0, [[0.05], [0.15], [0.05]], (3, n))
    responded, variance, prior = np.arange(n) % 3 > 0, (0.1 * expected) ** 2, 0.04**2
    deck = Deck(
        np.arange(n),
        np.zeros(n, int),
        1,
        weight,
        full,
        previous,
        np.ones(n, bool),
        forecast,
        expected,
        variance,
        previous,
        np.zeros(n),
        previous,
        np.array([prior]),
        np.zeros(1),
    )

    first, third = np.quantile((current / previous)[responded], [0.25, 0.75])
    surprise = 1 + (current / expected - 1)[responded].sum() / 0.1**2 / (responded.sum() / 0.1**2 + 1 / prior)
    top = bottom = 0
    for i in range(n):
        fenced = first - 3 * (third - first) <= forecast[i] / previous[i] <= third + 3 * (third - first)
        if policy == "updated":
            top += weight[i] * surprise * expected[i] + responded[i] * full[i] * (current[i] - surprise * expected[i])
        elif responded[i] or (fenced and (policy == "all" or full[i] == 1)):
            top += weight[i] * (current[i] if responded[i] else forecast[i])
        else:
            continue
        bottom += weight[i] * previous[i]
    completed = complete(deck, np.where(responded, current, np.nan), responded[None], np.ones(n, bool), policy)
    assert completed.links().item() == pytest.approx(top / bottom)


def history_of(values, levels, sample, industry):
    flags, weight = np.isfinite(values), np.where(np.isfinite(values), 1.0, np.nan)
    months = pd.period_range("2020-01", periods=values.shape[1], freq="M")
    return History(months, sample, values, flags, flags, flags, weight, weight, industry, levels, [None] * len(levels))


def test_turnover_is_the_variance_of_what_the_link_of_survivors_misses():
    random, months = np.random.default_rng(5), np.arange(27)
    estimated, missed = [], []
    for _ in range(60):
        born, size = random.integers(-60, 27, (1500, 1)), random.lognormal(0, 0.7, (1500, 1))
        values = np.where((born <= months) & (months < born + 60), size, np.nan)
        levels = np.nansum(values, axis=0, keepdims=True)
        estimated.append(turnover_variance(history_of(values, levels, 0 * months, np.zeros(1500, int))).item())
        missed += list(levels[0, 1:] / levels[0, :-1] - 1)  # no survivor changes, so their link is 1
    assert np.mean(estimated) == pytest.approx(np.mean(np.square(missed)), rel=0.1)


def test_a_new_sample_is_no_turnover():
    sample = (np.arange(27) > 15).astype(int)
    values = np.where(sample == [[0], [1]], 1.0, np.nan)
    assert turnover_variance(history_of(values, np.ones((1, 27)), sample, np.zeros(2, int))).item() == 0


@pytest.mark.parametrize("shared", [0, 0.6])
def test_industries_share_the_error_of_their_forecasts_as_far_as_they_have_in_the_past(shared):
    random, industries = np.random.default_rng(2), 20
    shocks = np.sqrt(shared) * random.normal(size=49) + np.sqrt(1 - shared) * random.normal(size=(industries, 49))
    levels = np.exp(0.03 * shocks.cumsum(axis=1))
    history = history_of(levels, levels, np.zeros(49, int), np.arange(industries))
    correlation = forecast_correlation(history)
    assert correlation == pytest.approx(shared, abs=0.15)

    # Nobody answers, so each link is its industry's forecast; last month is known exactly, and so is every share.
    deck = replace(history.deck(48), variance=np.zeros(industries))
    nothing, randoms = np.full(industries, np.nan), [np.random.default_rng(seed) for seed in range(industries + 1)]
    errors = link_errors(deck, nothing, nothing > 0, np.ones((industries, 4000)), 0, correlation, randoms)
    assert np.corrcoef(errors)[np.triu_indices(industries, 1)].mean() == pytest.approx(correlation, abs=0.02)
    assert errors.var(axis=1) == pytest.approx(deck.industry_variance * (deck.expected / deck.previous) ** 2, rel=0.1)


def test_a_merger_with_a_firm_that_was_out_of_the_sample_for_a_while(tmp_path):
    """The two have no joint value in those months, so the study of them goes without the successor."""
    folder = write_survey(tmp_path, months=12)
    sample = pd.read_csv(folder / "inbox/sample.csv", dtype=str).set_index("unit_id")
    back = sample.loc[["unit-01-1"]].assign(first_month="2022-02", last_month="2022-04")
    sample.loc["unit-01-1", "last_month"] = "2021-11"
    pd.concat([sample, back]).to_csv(folder / "inbox/sample.csv")
    (folder / "inbox/successions.csv").write_text("unit_id,successor_id,month\nunit-01-1,unit-01-0,2022-05\n")
    run = release(folder, through="advance")[0]
    assert np.isfinite(run.read("core_advance_choices").filter(like="mae_")).all(axis=None)
    assert run.read("core_advance").link.between(0.7, 1.3).all()
