"""Each equation of Verret and Dochitoiu's sections 2.3, 3 and 4.2, against dense matrices or a value worked by hand."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.seasonal.made import SEASON, growing, replicates_of
from tillroll.methods.replicated import Replicated
from tillroll.methods.residuals import ljung_box
from tillroll.methods.seasonal import fit as fitting
from tillroll.methods.seasonal import linear, measures, variance
from tillroll.methods.seasonal.model import AIRLINE, Model, Options

FILTERS = {"seasonalma": "s3x5", "trendma": 13}
VARIABLES = ("const", "td", "easter[8]", "ao2019.mar", "ls2020.may", "tc2020.oct")
MODELS = {
    "rich": (49, Model(False, "(1 1 [2])(0 1 1)", VARIABLES, ar=(0.4,), ma=(0.3, 0.6), filters=FILTERS)),
    "short": (36, Model(False, "(0 1 1)(1 1 0)", ar=(-0.4,), ma=(0.5,), filters={"seasonalma": "s3x3", "trendma": 9})),
    "x11": (38, Model(False, filters=FILTERS, rung="x11-only")),
    "log": (48, Model(True, AIRLINE, ("td1coef", "ao2019.mar"), ma=(0.5, 0.6), filters=FILTERS)),
}


def series_of(name):
    series, truth = growing(MODELS[name][0], noise=0.01)
    return series**0.2 * truth**0.8  # mild seasons, under which a multiplicative X-11 is nearly linear in logs


@cache
def fitted(name, perturb=False):
    series, options = series_of(name), Options(pins={"forecast.maxback": 0} if perturb else {})
    return fitting.fit_series(series, MODELS[name][1], options, series.index[-1])


def errors_of(name):
    series = series_of(name)
    return variance.Errors(Replicated(series.index, series.to_numpy(), replicates_of(series, 30)), fitted(name))


@pytest.mark.parametrize("name", MODELS)
def test_the_papers_two_ways_to_the_filters_agree(name):
    series, model = series_of(name), MODELS[name][1]
    ours = fitted(name).filters
    assert linear.can_compose({}, model.filters) and not linear.can_compose({"forecast.maxback": 0}, model.filters)
    for form, brute_force in fitted(name, perturb=True).filters.items():
        assert np.abs(ours[form] - brute_force).max() < (0.02 if model.log else 1e-6)
    if name == "short":  # a line passes, and a fixed pattern of seasons is taken out
        line, seasons = np.arange(len(series)), np.tile(SEASON - SEASON.mean(), 3)
        assert ours["adjusted"] @ (line + seasons) == pytest.approx(line, abs=0.05)


@pytest.mark.parametrize("estimator", ["plain", "outliers", "robust"])
@pytest.mark.parametrize("name", ["rich", "log"])
def test_the_variance_of_the_irregular_and_equation_1(name, estimator):
    errors = errors_of(name)
    fit, y, identity = errors.fit, errors.raw.estimate, np.eye(len(errors.raw.estimate))
    deviations = errors.raw.replicates - y[:, None]
    psi = np.diag(1 / y) if fit.model.log else identity
    sampling = psi @ deviations @ deviations.T @ psi / 30
    regular = ~errors.raw.months.isin(pd.PeriodIndex(["2019-03", *["2020-05", "2020-10"] * (name == "rich")], freq="M"))
    delta = np.diag(
        {"plain": 1.0 + 0 * y, "outliers": regular * 1.0, "robust": regular * fit.extreme_weights}[estimator]
    )
    r = fit.filters["adjusted"] - fit.filters["trend"]
    irregular = r @ (np.log(y) if fit.model.log else y)
    assert fit.irregular == pytest.approx(irregular, abs=0.02 if fit.model.log else 1e-6)  # but for the leap year
    excess = fit.irregular @ delta**2 @ fit.irregular - np.trace(delta @ r @ sampling @ r.T @ delta)
    sigma2 = excess / np.trace(delta @ r @ r.T @ delta)
    assert sigma2 > 0 and errors.sigma(estimator) ** 2 == pytest.approx(sigma2)

    for form, w in fit.filters.items():
        omega, missed = np.diag(fit.forms[form]) if fit.model.log else identity, w if form == "trend" else identity - w
        part = errors.part(form, estimator)
        assert part.linear @ part.linear.T / 30 == pytest.approx(omega @ w @ sampling @ w.T @ omega)
        assert part.model @ part.model.T == pytest.approx(sigma2 * omega @ missed @ missed.T @ omega)


def test_a_known_irregular_is_recovered_beside_sampling_error_and_never_below_zero():
    fit, months, random = fitted("log"), series_of("log").index, np.random.default_rng(1)
    y = series_of("log").to_numpy()
    raw = Replicated(months, y, y[:, None] * random.normal(1, 0.01, (48, 400)))
    draws = [replace(fit, irregular=fit.r @ random.normal(0, np.hypot(0.02, 0.01), 48)) for _ in range(200)]
    assert np.mean([variance.Errors(raw, own).sigma("plain") ** 2 for own in draws]) == pytest.approx(4e-4, rel=0.07)
    assert variance.Errors(raw, replace(fit, irregular=0 * y)).sigma("plain") == 0


def test_a_replicate_is_adjusted_as_the_series_itself_would_be():
    series, model = series_of("log"), MODELS["log"][1]
    replicates = replicates_of(series, 20)
    fit = fitting.fit_series(series, model, Options(), series.index[-1], replicates[:, :2])
    alone = fitting.fit_series(pd.Series(replicates[:, 1], series.index), model, Options(), series.index[-1])
    errors = variance.Errors(Replicated(series.index, series.to_numpy(), replicates), fit, rerun=True)
    for form in ("adjusted", "trend"):
        assert errors.part(form, "plain").rerun[:, 1] == pytest.approx(alone.forms[form] - fit.forms[form], abs=1e-4)
    assert set(errors.flags("adjusted")) == {""}
    assert set(replace(errors, fit=replace(fit, reruns={})).flags("adjusted")) == {"linear-variance"}


def test_the_control_variate():
    """All four replicates give 7.5 by the filter. In the first two X-13 gives 10, where the filter gives 2.5."""
    linear_errors, rerun = np.array([[1.0, -2, 3, 4], [0, 0, 0, 0]]), np.array([[2.0, -4], [1, 1]])
    assert measures.sampling_variance(linear_errors, rerun) == pytest.approx([30, 1])
    assert [measures.rerun_count(count) for count in (5, 100, 500)] == [5, 20, 50]


def part_of(level, model, irregular=(1.0, 0.0), sampling=None):
    sampling = np.zeros((len(level), 1)) if sampling is None else np.array(sampling, dtype=float)
    return measures.Part(
        np.array(level, dtype=float), sampling, sampling, np.array(model, dtype=float), np.array(irregular)
    )


def test_model_errors_are_added_with_the_correlation_of_the_irregulars():
    total = measures.added([part_of([1, 2], np.diag([3, 1])), part_of([5, 5], np.diag([4, 2]), (3, 4))])
    assert list(total.level) == [6, 7]
    assert total.model @ total.model.T == pytest.approx(np.diag([9 + 16 + 2 * 0.6 * 12, 1 + 4 + 2 * 0.6 * 2]))


@given(st.integers(0, 1000))
def test_every_measure_and_its_error_by_small_changes_to_the_levels(seed):
    random, months = np.random.default_rng(seed), pd.period_range("2020-07", periods=20, freq="M")
    level, sampling, model = random.uniform(50, 150, 20), random.normal(size=(20, 3)), random.normal(size=(20, 2))

    def by_hand(x):
        changes = [x[-1] / x[-2], x[-1] / x[-13], x[-3:].sum() / x[-6:-3].sum()]
        return np.array([x[-1], 100 * x[-1] / x[6:18].mean(), *(100 * np.array(changes) - 100)])

    rows = measures.figures(part_of(level, model, sampling=sampling), months, np.ones(20, int), 2021)
    rows = rows[rows.month == "2022-02"]
    moves = np.array([by_hand(level + 1e-5 * own) - by_hand(level) for own in np.hstack([sampling, model]).T]) / 1e-5
    of_sampling, of_model = (moves[:3] ** 2).mean(axis=0), (moves[3:] ** 2).sum(axis=0)
    assert list(rows.measure) == ["level", "index", "mom", "yoy", "3m3m"]
    assert list(rows.estimate) == pytest.approx(by_hand(level))
    squares = rows[["se_sampling", "se_model", "se"]].to_numpy().T ** 2
    assert squares == pytest.approx(np.array([of_sampling, of_model, of_sampling + of_model]), rel=1e-3)


@pytest.mark.parametrize(
    ("move", "significant"),
    [(5.8, []), (5.9, ["ideal"]), (9.7, ["ideal"]), (9.9, ["ideal", "uncorrelated"]), (13.7, ["ideal", "uncorrelated"])]
    + [(13.8, ["ideal", "overlapping", "uncorrelated"])],
)
def test_the_three_tests_of_a_movement(move, significant):
    """Errors of 3 and 4 with a correlation of 2/3: a move's error is 3, or 5 without the correlation, or 7 at worst."""
    model = np.linalg.cholesky([[9, 8], [8, 16]])
    part = part_of([100, 100 + move], model * [0, 1], sampling=model[:, :1])
    band, *verdicts = variance._movements(part, sampled=True)[0]
    assert list(variance.BANDS)[int(band)] == "(0.5, 1]"
    assert [name for name, verdict in zip(variance.TESTS, verdicts, strict=True) if verdict] == significant
    assert np.isnan(variance._movements(part, sampled=False)[0, 0])


def test_ljung_box_by_hand():
    """Six values that alternate have autocorrelations of -5/6 and 4/6, and Q = 6 x 8 x (5/36 + 4/36) = 12."""
    assert ljung_box(np.array([1.0, -1] * 3), 2, 0) == pytest.approx(np.exp(-12 / 2))
    assert ljung_box(np.array([1.0, -1] * 3), 2, 1) == pytest.approx(0.000532, rel=1e-3)
