"""Czaplicki and González's equations, and those of the updated forecasts, written out unit by unit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm, rankdata

from tillroll.methods.advance.deck import History, fences, surprise
from tillroll.methods.advance.industry import IndustryModel, fit_industry
from tillroll.methods.advance.links import POLICIES, complete
from tillroll.methods.advance.shares import forecast_shares
from tillroll.methods.advance.study import choose_policy, propensities, simulate, upper_class
from tillroll.methods.common import generator

NAN = np.nan
MONTHS = pd.period_range("2020-01", periods=30, freq="M")
NOW = 29
MODEL = IndustryModel(-0.4, 0.7, pd.Series(1 + 0.02 * np.sin(np.arange(30.0)), MONTHS), (), NAN)


def history(units=36, seed=3):
    """Industry 0 has no model, and 1 and 2 have. There is a giant, a birth, a closed shop, late and missing returns."""
    random, shape = np.random.default_rng(seed), (units, len(MONTHS))
    industry, full = np.arange(units) % 3, np.where(np.arange(units) < units // 2, 1.0, 4.0)
    values = random.lognormal(0, 0.6, (units, 1)) * (1 + 0.2 * np.sin(MONTHS.month.to_numpy()))
    values *= np.exp(0.04 * random.standard_t(2, shape).clip(-12, 12))
    values[0] *= 300
    values[4, : NOW - 1], values[5, :NOW], values[7, NOW - 1] = NAN, NAN, 0
    weight = np.where(np.isfinite(values), full[:, None], NAN)
    advance = weight * np.where(np.arange(units) % 5 == 4, 2.5, 1)[:, None]
    advance[8] = NAN
    reported = np.isfinite(values) & (random.random(shape) < 0.88)
    levels = np.array([np.nansum((weight * values)[industry == own], axis=0) for own in range(3)])
    return History(
        months=MONTHS,
        sample=np.zeros(len(MONTHS), int),
        values=values,
        reported=reported,
        in_base=reported & (random.random(shape) < 0.9),
        early=reported & (random.random(shape) < 0.7),
        weight=weight,
        advance_weight=advance,
        industry=industry,
        levels=levels,
        models=[None, MODEL, replace(MODEL, phi1=0.5, phi12=0.9)],
    )


def forecast(model, series, month):
    """The appendix's form: an autoregression of the differences of the logs of calendar-adjusted values."""
    p = model.calendar.to_numpy()
    if month < 14 or not all(series[month - lag] > 0 for lag in (1, 2, 12, 13, 14)):
        return NAN
    d = {
        lag: np.log(series[month - lag] / p[month - lag] / series[month - lag - 1] * p[month - lag - 1])
        for lag in (1, 12, 13)
    }
    step = model.phi1 * d[1] + model.phi12 * d[12] - model.phi1 * model.phi12 * d[13]
    return series[month - 1] / p[month - 1] * np.exp(step) * p[month]


def outside(value, ratios):
    if len(ratios) < 4:
        return False
    first, third = np.percentile(ratios, [25, 75])
    return value < first - 3 * (third - first) or value > third + 3 * (third - first)


def posterior(values, expected, variance, prior):
    """Of the factor in values = factor * expected + error, by least squares with its prior as one more observation."""
    rows = [(m / v**0.5, y / v**0.5) for y, m, v in zip(values, expected, variance, strict=True) if m > 0 and v > 0]
    rows = [(min(a, 100), min(a, 100) * np.clip(b / a, 0, 4)) for a, b in rows]
    design, target = np.transpose([*rows, (prior**-0.5, prior**-0.5)])
    return design @ target / (design @ design), 1 / (design @ design)


def link_terms(deck, current, responded, passed, policy, industry):
    """Each of an industry's units that is in the link, with its value now and a month ago."""
    units = [i for i in range(len(current)) if deck.industry[i] == industry]
    if policy == "updated":
        heard = [i for i in units if responded[i] and passed[i]]
        factor = posterior(
            current[heard], deck.expected[heard], deck.variance[heard], deck.industry_variance[industry]
        )[0]
        terms = {}
        for i in units:
            own, guess = deck.full_weight[i] / deck.weight[i], factor * deck.expected[i]
            now = own * current[i] + (1 - own) * guess if responded[i] else guess
            terms[i] = now, own * deck.best_previous[i] + (1 - own) * deck.previous_expected[i]
        return terms
    terms = {i: (current[i], deck.previous[i]) for i in units if responded[i] and passed[i] and deck.matched[i]}
    ratios = [now / before for now, before in terms.values() if before > 0]
    for i in units:
        wanted = policy == "all" or (policy == "certainty" and deck.full_weight[i] == 1)
        if (
            wanted
            and not responded[i]
            and deck.forecast[i] > 0
            and not outside(deck.forecast[i] / deck.previous[i], ratios)
        ):
            terms[i] = deck.forecast[i], deck.previous[i]
    return terms


def sums(deck, terms):
    return sum((deck.weight[i] * np.array(pair) for i, pair in terms.items()), np.zeros(2))


def test_equations_2_and_3_are_the_autoregression_of_the_appendix():
    series = np.random.default_rng(1).lognormal(0, 0.3, 31)
    for month in (14, 20, 29):
        assert MODEL.forecast(series[month - 14 : month], MONTHS[month]) == approx(forecast(MODEL, series, month))
    assert np.isnan([MODEL.forecast(series[:14], month) for month in (MONTHS[13], MONTHS[29] + 1)]).all()
    zeros = MODEL.forecast(series[:14] * (1 - np.eye(14)), MONTHS[14])
    assert list(14 - np.flatnonzero(np.isnan(zeros))) == [14, 13, 12, 2, 1]


@pytest.mark.parametrize(("days", "effects"), [("td", [3, -3, 0, 0, 2, 0, -2]), ("td1coef", [2, 2, 2, 2, 2, -5, -5])])
def test_the_industry_model_recovers_a_known_process(days, effects):
    months, random = pd.period_range("2010-01", periods=145, freq="M"), np.random.default_rng(2)
    dates = pd.date_range("2010-01-01", months[-1].end_time)
    easter = pd.Series([0 < (day + pd.offsets.Easter() - day).days <= 8 for day in dates], dates) / 8
    effect = (0.004 * np.array(effects)[dates.day_of_week] + 0.05 * easter).groupby(dates.to_period("M")).sum()
    effect -= effect.groupby(months.month).transform("mean")  # what is usual in a month belongs to the season
    steps = random.normal(0, 0.003, 145)
    for t in range(13, 145):
        steps[t] += -0.4 * steps[t - 1] + 0.7 * steps[t - 12] + 0.4 * 0.7 * steps[t - 13]
    leap = np.where(months.month == 2, months.days_in_month / 28.25, 1)
    series = (1e12 * np.exp(steps.cumsum() + effect) * leap)[:-1]
    series.iloc[70] *= 1.3  # an outlier, which would otherwise pull the parameters to zero
    model = fit_industry(series, ("easter[8]", "labor[9]"))
    assert model.regressors == (days, "easter[8]") and (model.phi1, model.phi12) == approx((-0.4, 0.7), abs=0.15)
    assert np.log(model.calendar / leap).diff(12)[12:].to_numpy() == approx(effect.diff(12)[12:].to_numpy(), abs=0.006)
    assert model.x13_forecast == approx(forecast(model, series.to_numpy(), 144), rel=1e-6)
    small = fit_industry(series / 1e13, ())
    assert small.x13_forecast == approx(forecast(small, series.to_numpy() / 1e13, 144), rel=1e-6)
    assert small.calendar.index.equals(months) and small.calendar.mean() == approx(1, abs=0.01)
    assert all("36 months" in fit_industry(own, ()) for own in (series[:35], series * (np.arange(144) != 5)))


def test_fences_by_hand():
    low, high = fences(np.array([[1, 2, 4, 8, NAN], [NAN, 1, 2, 4, NAN], [NAN] * 5]))  # quartiles of 1.75 and 5
    assert (list(low.ravel()), list(high.ravel())) == ([-8, -np.inf, -np.inf], [14.75, np.inf, np.inf])


def test_the_surprise_is_the_posterior_of_a_common_factor():
    values, expected = np.array([1.1, 9, -3, 5, 0.6, 0.7, 7, 2.1]), np.array([1, 2, 1, 0, 0.5, 0.5, 1, 2])
    variance, usable = np.array([0.01, 1, 1, 1, 0, 1e-9, 0.1, 0.04]), np.arange(8) != 6
    industry, prior = np.array([0, 0, 0, 0, 0, 1, 1, 1]), np.array([0.01, 0.002, 0.5])
    by_hand = [
        posterior(values[own], expected[own], variance[own], prior[k])
        for k in range(3)
        for own in [usable & (industry == k)]
    ]
    assert np.allclose(
        surprise(values, usable, expected, variance, np.eye(3)[industry], prior), np.transpose(by_hand), 1e-9, 0
    )


def level_forecast(past, industry, month):
    level, model = past.levels[industry], past.models[industry]
    if model and np.isfinite(modelled := forecast(model, level, month)):
        return modelled
    seasonal = level[month - 12] / level[month - 13] if month > 12 and level[month - 13] > 0 else 1
    return level[month - 1] * seasonal if month else NAN


def test_an_industry_is_forecast_by_its_model_or_else_by_last_years_movement():
    past = history()
    past.levels[1, 3], past.levels[0] = 0, past.levels[0] / 1000
    expected = np.array([[level_forecast(past, own, month) for month in range(30)] for own in range(3)])
    assert past.level_forecasts == approx(expected, nan_ok=True)
    alone = past.of(2)
    assert alone.level_forecasts[0] == approx(expected[2], nan_ok=True)
    assert alone.deck(NOW).expected == approx(past.deck(NOW).expected[past.deck(NOW).industry == 2])


@pytest.mark.parametrize("month", [1, 14, NOW])
def test_the_deck_unit_by_unit(month):
    past = history()
    deck, values, levels = past.deck(month), past.values, past.levels
    rows = [i for i in range(36) if np.isfinite(past.advance_weight[i, month]) and np.isfinite(values[i, month - 1])]
    assert list(deck.rows) == rows
    assert (deck.weight, deck.full_weight) == (
        approx(past.advance_weight[rows, month]),
        approx(past.weight[rows, month]),
    )
    weight = np.where(np.isnan(past.weight), 1, past.weight)
    shares = forecast_shares(values / levels[past.industry], past.reported, weight, past.industry)

    def in_money(i, column, level):
        share = shares.mean[i, column]
        share = values[i, month - 1] / levels[past.industry[i], month - 1] if np.isnan(share) else share
        variance = shares.variance[i, column] * level**2 / max(1 - share * past.weight[i, month], 0.25) ** 2
        return share * level, variance if variance > 0 else (0.25 * share * level) ** 2

    for industry in range(3):
        own, units = deck.industry == industry, [i for i in rows if past.industry[i] == industry]
        record = [levels[industry, t] / level_forecast(past, industry, t) - 1 for t in range(1, month)][-24:]
        prior = np.mean(np.square([0.1, *record]))
        now = np.transpose([in_money(i, month, level_forecast(past, industry, month)) for i in units])
        mean, variance = np.transpose([in_money(i, month - 1, levels[industry, month - 1]) for i in units])
        before, clean, known = (table[units, month - 1] for table in (values, past.in_base, past.reported))
        factor, unsure = posterior(before[clean], mean[clean], variance[clean], prior)
        assert (deck.industry_variance[industry], deck.previous_surprise_variance[industry]) == approx((prior, unsure))
        assert np.array([deck.expected[own], deck.variance[own]]) == approx(now)
        assert deck.previous_expected[own] == approx(factor * mean) and list(deck.matched[own]) == list(clean)
        assert deck.best_previous[own] == approx(np.where(known, before, factor * mean))
        assert deck.previous_variance[own] == approx(np.where(known, 0, variance))


def test_an_imputed_value_that_rests_on_other_evidence_is_the_start_of_both_months_forecasts():
    past = history()
    informed = np.broadcast_to(np.arange(36)[:, None] % 4 > 0, past.values.shape) & (np.arange(30) == NOW - 1)
    past.reported[::2, NOW - 1] = False
    plain, deck = past.deck(NOW), replace(past, informed=informed).deck(NOW)
    for place, i in enumerate(deck.rows):
        start, growth = plain.previous_expected[place], plain.expected[place] / plain.previous_expected[place]
        if informed[i, NOW - 1] and not past.reported[i, NOW - 1]:
            start = past.values[i, NOW - 1]
        assert (deck.previous_expected[place], deck.expected[place]) == approx((start, start * growth))
        relative = plain.variance[place] / plain.expected[place] ** 2
        assert deck.variance[place] == approx(relative * deck.expected[place] ** 2) or relative > 1


def test_a_small_shop_imputed_at_many_times_its_past_does_not_speak_for_its_industry():
    past, shop = history(units=120), 100
    past.values[shop, : NOW - 1] /= 50
    past.reported[shop, NOW - 1] = past.in_base[shop, NOW - 1] = False
    deck = replace(past, informed=~past.reported).deck(NOW)
    as_forecast_but_for_the_shop = np.where(deck.rows == shop, deck.expected / 2, deck.expected)
    factor, _ = deck.surprise(as_forecast_but_for_the_shop, np.ones(len(deck.rows), bool))
    assert factor[past.industry[shop]] == approx(1, abs=0.02)


def test_a_shop_that_had_all_but_closed_and_is_imputed_as_open_is_doubted_by_no_more_than_its_sales():
    past, shop = history(), 31
    past.values[shop, 20 : NOW - 1] /= 1000
    past.reported[shop] = np.arange(30) < NOW - 1
    plain, deck = past.deck(NOW), replace(past, informed=~past.reported).deck(NOW)
    (place,) = np.flatnonzero(deck.rows == shop)
    assert plain.variance[place] > plain.expected[place] ** 2
    assert deck.variance[place] == approx(deck.expected[place] ** 2)


@pytest.mark.parametrize("month", [13, 14, 22, NOW])
def test_a_unit_with_an_odd_past_ratio_gets_no_forecast(month):
    past = history(units=120)
    past.values[~past.reported] *= 1.5  # so that an imputed value would move the fences, if it counted
    y, reported, expected = past.values, past.reported, []
    for i in past.deck_rows(month):
        model, peers = past.models[past.industry[i]], np.flatnonzero(past.industry == past.industry[i])
        value = forecast(model, y[i], month) if model else NAN
        for t in (month - 1, month - 12, month - 13) if np.isfinite(value) else ():
            if outside(
                y[i, t] / y[i, t - 1], [y[j, t] / y[j, t - 1] for j in peers if reported[j, t] and reported[j, t - 1]]
            ):
                value = NAN
        expected.append(value)
    assert past.deck(month).forecast == approx(expected, nan_ok=True)


@pytest.mark.parametrize("policy", POLICIES)
def test_each_policys_link(policy):
    past = history(units=60)
    deck, random = past.deck(NOW), np.random.default_rng(5)
    deck = replace(deck, forecast=deck.forecast * random.choice([0.3, 1, 1, 1, 3], len(deck.rows)))
    current, passed = past.values[deck.rows, NOW], past.in_base[deck.rows, NOW]
    responded = random.random((4, len(current))) < [[0.8], [0.6], [0.15], [0]]
    completed = complete(deck, current, responded, passed, policy)
    for draw, industry in np.ndindex(4, 3):
        terms = link_terms(deck, current, responded[draw], passed, policy, industry)
        top, bottom = sums(deck, terms)
        assert completed.links()[draw, industry] == approx(top / bottom if bottom else NAN, nan_ok=True)
        imputed = np.flatnonzero(completed.imputed[draw] & (deck.industry == industry))
        assert list(imputed) == sorted(i for i in terms if not responded[draw, i])


def test_certainty_units_are_split_by_the_cumulative_root_of_the_frequency():
    """Six classes of width 10 hold 4, 1, 1, 1, 1 and 1. The roots sum to 2, 3, 4, ... 7, so half is met first at 3."""
    sales = np.array([0, 1, 2, 3, 15, 25, 35, 45, 60.0])
    assert list(upper_class(sales)) == list(sales > 20)
    for seed in range(10):
        sales = np.random.default_rng(seed).lognormal(0, 0.5, 25)
        counts, edges = np.histogram(sales, 10)
        imbalance = {edges[k]: abs(np.sqrt(counts[:k]).sum() - np.sqrt(counts[k:]).sum()) for k in range(1, 10)}
        assert list(upper_class(sales)) == list(sales >= min(imbalance, key=imbalance.get))
    assert [list(upper_class(np.array(own))) for own in ([5.0], [5.0, 5.0], [5.0, 6.0])] == [[0], [0, 0], [0, 1]]


def test_a_unit_answers_at_the_rate_of_its_class_but_never_surely():
    industry, weight = np.repeat([0, 1], [8, 3]), np.array([1, 1, 1, 1, 1, 3, 3, 3, 3, 3, 1.0])
    deck = replace(history().deck(NOW), industry=industry, weight=weight)
    sales, early = np.array([1, 1, 1, 90, 99, 1, 1, 99, 1, 1, 1.0]), np.array([1, 1, 0, 0, 0, 1, 0, 0, 1, 0, 1], bool)
    assert propensities(deck, sales, early) == approx([2 / 3] * 3 + [0.05] * 2 + [1 / 3] * 3 + [0.5, 0.5, 0.95])


def signed_rank_p(differences):
    """Wilcoxon's test by the normal approximation, with zeros left out and tied ranks shared."""
    differences = differences.round(12)[differences.round(12) != 0]
    ranks = rankdata(np.abs(differences))
    return 2 * norm.sf(abs(ranks @ np.sign(differences)) / np.sqrt(ranks @ ranks)) if len(ranks) else 1


@pytest.mark.parametrize(("detail", "dated", "units"), [(True, True, 36), (False, False, 36), (False, True, 9)])
def test_the_nonresponse_study_draw_by_draw(detail, dated, units):
    past, draws = history(units), 6
    past.early[:] = past.reported if not dated else past.early & (units > 9)  # in the smallest, draws may be empty
    found = simulate(past, [NOW], draws=draws, seed=7, detail=detail).set_index(["industry", "method"])
    deck = past.deck(NOW)
    y, known, certain = past.values[deck.rows, NOW], past.reported[deck.rows, NOW], deck.full_weight == 1
    chance = propensities(deck, y, past.early[deck.rows, NOW]) if dated else 2 / 3
    patterns = known & (generator(7, "study", MONTHS[NOW]).random((draws, len(y))) < chance)
    passed = known if detail else past.in_base[deck.rows, NOW]
    weight = np.where(known, deck.weight, 1e-12)
    deck = replace(
        deck, weight=weight, full_weight=weight, best_previous=deck.previous, matched=known if detail else deck.matched
    )
    links = {}
    for policy in POLICIES:
        tested = replace(deck, full_weight=np.where(certain, 1, 9)) if policy == "certainty" else deck
        terms = [[link_terms(tested, y, own, passed, policy, k) for k in range(3)] for own in patterns]
        totals = np.array([[sums(deck, own) for own in draw] for draw in terms])
        for industry in np.unique(deck.industry[known]):
            row, members = found.loc[industry, policy], known & (deck.industry == industry)
            truth = (weight @ (y * members)) / (weight @ (deck.previous * members))
            pairs = [next((p for p in (own[industry], own.sum(axis=0)) if p[1] > 1e-6), (1, 1)) for own in totals]
            link = links[industry, policy] = np.array([top / bottom for top, bottom in pairs])
            assert (row.link, row.mae) == approx((truth, np.mean(np.abs(link - truth))))
            if not detail:
                continue
            for name, among in (("mspe", True), ("mspe_certainty", certain), ("mspe_sampled", ~certain)):
                means = [
                    np.mean([(terms[r][industry].get(i, [link[r] * deck.previous[i]])[0] - y[i]) ** 2 for i in missing])
                    for r in range(draws)
                    if len(missing := np.flatnonzero(members & among & ~patterns[r]))
                ]
                assert row[name] == approx(np.mean(means) if means else NAN, nan_ok=True)
            assert row.wilcoxon_p == approx(signed_rank_p(link - links[industry, "none"]))
            whole = past.industry == industry
            firms = np.repeat(past.values[whole, NOW], past.weight[whole, NOW].astype(int))
            assert row.herfindahl == approx(np.sum((100 * firms / firms.sum()) ** 2))


@pytest.mark.parametrize(
    ("errors", "policy", "why"),
    [
        ([0.1] * 11, "updated", "too short"),
        ([0.74] * 12, "none", "was 26% below that of updated in the year to 11"),
        ([0.76] * 12, "updated", "no other"),
        ([0.1] * 9 + [1.1] * 3, "none", "65% below"),
        ([0.1] * 8 + [1.1] * 4, "updated", "no other"),
        ([30] + [0.5] * 12 + [1.2] * 12, "none", "50% below that of updated in the year to 12"),
        ([0.5] * 12 + [2] * 12, "updated", "below that of none in the year to 20"),
    ],
)
def test_a_challenger_needs_a_quarter_less_error_and_nine_months_of_twelve(errors, policy, why):
    chosen, reason = choose_policy(3 * pd.DataFrame({"none": errors, "updated": 1.0}))
    assert chosen == policy and why in reason


def test_months_forecast_together_are_as_each_alone():
    """The model's calendar begins too late for the first, and ends before the last."""
    months = pd.period_range(MONTHS[13], periods=18)
    pasts = np.random.default_rng(1).lognormal(0, 0.1, (18, 14))
    together = MODEL.forecast(pasts, months)
    np.testing.assert_allclose(together, [MODEL.forecast(*own) for own in zip(pasts, months, strict=True)])
    assert np.flatnonzero(np.isnan(together)).tolist() == [0, 17]
