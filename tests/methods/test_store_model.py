import numpy as np
import pandas as pd
import pytest

from benchmarks.stores import ours, row_by_row, simulated
from tillroll.engines.stan import has_cmdstan
from tillroll.methods import find_breakpoints
from tillroll.methods.state.model import fit_stores, icar_basis
from tillroll.methods.state.posterior import Training
from tillroll.methods.state.reml import fit_reml

PAIRS = np.array([[0, 1], [1, 2], [2, 3], [4, 5]])  # a chain, a separate pair, and the island 6


def test_lme4(shared):
    rows, expected = (
        pd.read_csv(shared / "reference/mixed/input.csv"),
        pd.read_csv(shared / "reference/mixed/expected.csv"),
    )
    fit = fit_reml(
        *np.log1p(rows[["sales", "payroll"]].to_numpy(float).T),
        pd.factorize(rows.state)[0],
        pd.factorize(rows.naics)[0],
    )
    assert np.allclose(fit.line, expected.estimate[:2], atol=1e-4) and np.allclose(
        fit.line_se, expected.se[:2], rtol=1e-3
    )
    assert np.allclose(fit.sd, expected.estimate[2:5], rtol=1e-3) and fit.criterion == pytest.approx(
        expected.estimate[5], abs=1e-3
    )


@pytest.mark.parametrize(("case", "count"), [("one", 1), ("two", 2)])
def test_segmented(shared, case, count):
    rows = pd.read_csv(shared / f"reference/segmented/input_{case}.csv")
    expected = pd.read_csv(shared / "reference/segmented/expected.csv").query("case == @case").set_index("term").value
    fit = find_breakpoints(rows.x, rows.y, count)
    assert fit.rss <= expected["rss"] * (1 + 1e-5) and np.allclose(
        fit.breakpoints, expected.filter(like="breakpoint"), atol=0.05
    )
    assert fit.intercept == pytest.approx(expected["intercept"], abs=0.05)
    assert np.allclose(fit.slopes, expected.filter(like="slope"), atol=0.005)


def training():
    random = np.random.default_rng(1)
    x, area, industry = random.normal(11, 1, 900), random.integers(7, size=900), random.integers(3, size=900)
    y = 1 + 0.9 * x + 0.5 * np.maximum(x - 11.3, 0) + 0.1 * (area == 6) + 0.2 * industry + random.normal(0, 0.3, 900)
    return Training(np.expm1(y) * (random.random(900) > 0.1), np.expm1(x), area, industry, icar_basis(7, PAIRS), 3)


@pytest.mark.parametrize("engine", ["stanli", "cmdstan"])
def test_the_posterior_covers_the_truth(engine):
    if engine == "cmdstan" and not has_cmdstan():
        pytest.skip("needs CmdStan")
    model = fit_stores(training(), "reg1 state naics", engine, 1)
    assert model.terms == "zero reg1 state naics"
    contrast = model.industry[:, 2] - model.industry[:, 0]
    for draws, truth in (
        (model.line[:, 1], 0.9),
        (model.bends, 0.5),
        (model.breakpoints + model.centre, 11.3),
        (model.sigma, 0.3),
        (contrast, 0.4),
        (model.zero, 0.1),
    ):
        assert abs(draws.mean() - truth) < 3 * draws.std() < 0.5


def test_the_posterior_equals_that_of_the_row_by_row_model():
    cell, basis = simulated(400, 1000, 5)
    (model, sums), rows = ours(cell, basis), row_by_row(cell, basis)
    for own, name in (
        (model.line, "line"),
        (model.bends, "bend"),
        (model.breakpoints, "breakpoint"),
        (model.area, "area_effect"),
        (model.industry, "industry_effect"),
        (model.sigma[:, None], "sigma"),
    ):
        other = np.array(rows.draws(name)).reshape(len(own), -1)
        assert np.abs((own.mean(axis=0) - other.mean(axis=0)) / other.std(axis=0)).max() < 0.25
        assert np.allclose(own.std(axis=0), other.std(axis=0), rtol=0.2)
    totals = np.array(rows.draws("imputed")).reshape(-1, 5)
    assert (abs(sums.free - totals.mean(axis=0)) < 0.25 * totals.std(axis=0)).all()
    raked = totals * totals.sum(axis=1).mean() / totals.sum(axis=1, keepdims=True)
    assert np.allclose(np.sqrt(sums.free_variance), raked.std(axis=0), rtol=0.2)
