from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import linalg, stats
from scipy.special import expit

from benchmarks.stores import ours, row_by_row, simulated
from tillroll.engines.stan import PROGRAM, has_cmdstan
from tillroll.methods import find_breakpoints
from tillroll.methods.state.model import choose_terms, fit_stores, icar_basis
from tillroll.methods.state.posterior import Training, coefficients, summarise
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


def training(count=900):
    random = np.random.default_rng(1)
    x, area, industry = random.normal(11, 1, count), random.integers(7, size=count), random.integers(3, size=count)
    y = 1 + 0.9 * x + 0.5 * np.maximum(x - 11.3, 0) + 0.1 * (area == 6) + 0.2 * industry + random.normal(0, 0.3, count)
    return Training(np.expm1(y) * (random.random(count) > 0.1), np.expm1(x), area, industry, icar_basis(7, PAIRS), 3)


def test_area_effects_have_the_icar_covariance_and_islands_stand_alone():
    neighbours = np.zeros((7, 7))
    neighbours[tuple(PAIRS.T)] = neighbours[tuple(PAIRS.T[::-1])] = 1
    expected = np.linalg.pinv(np.diag(neighbours.sum(axis=1)) - neighbours)
    expected += linalg.block_diag(np.zeros((4, 4)), np.ones((2, 2)), 1)
    assert np.allclose(icar_basis(7, PAIRS) @ icar_basis(7, PAIRS).T, expected)


def dense(stores, summary, sigma_area, sigma_industry, breakpoints):
    """The paper's model row by row: log sales, the design, and the prior mean and covariance of its coefficients.

    These are the line, the bends, and the effects of 7 areas and 3 industries.
    """
    selling = stores.sales > 0
    x = np.log1p(stores.payroll[selling]) - summary.centre
    line, hinges = np.column_stack([np.ones(len(x)), x]), np.maximum(x[:, None] - breakpoints, 0)
    design = np.hstack([line, hinges, np.eye(7)[stores.area[selling]], np.eye(3)[stores.industry[selling]]])
    covariance = linalg.block_diag(
        np.diag(summary.data["line_sd"] ** 2),
        np.eye(len(breakpoints)),
        sigma_area**2 * stores.areas @ stores.areas.T,
        sigma_industry**2 * (np.eye(3) - 1 / 3),
    )
    unbent = np.eye(len(covariance))  # the line's prior is that of the best straight line
    unbent[:2, 2 : 2 + len(breakpoints)] = -np.linalg.lstsq(line, hinges)[0]
    mean = np.append(summary.line_mean, np.zeros(len(covariance) - 2))
    return np.log1p(stores.sales[selling]), design, mean, unbent @ covariance @ unbent.T


@pytest.mark.parametrize("terms", ["reg0 state naics", "zero reg2 state naics"])
def test_stans_density_is_that_of_the_papers_model_with_its_coefficients_integrated_out(terms):
    stores = training(80)
    summary = summarise(stores, terms)
    data, model = summary.data, stanli.Model(stan_file=str(PROGRAM), data=summary.data)

    def expected(raw):
        spread = np.exp(raw[0] / np.sqrt(2 * data["N"]))
        sigma, scales, breaks = 0.01 + data["sigma_guess"] * spread, np.exp(raw[1:3]), raw[3 : 3 + data["K"]]
        y, design, mean, covariance = dense(stores, summary, *scales, data["break_mean"] + data["break_sd"] * breaks)
        density = stats.multivariate_normal(design @ mean, design @ covariance @ design.T + sigma**2 * np.eye(len(y)))
        priors = -((sigma / 2) ** 2 + ((scales / 0.5) ** 2).sum() + (breaks**2).sum()) / 2
        return density.logpdf(y) + priors + np.log(spread * scales.prod()) + zero_part(raw[3 + data["K"] :])

    def zero_part(raw):
        if not len(raw):
            return 0
        level, sd = (
            data["zero_guess"] + data["zero_spread"] * raw[0],
            (1 + raw[1] ** 2 * data["zero_information"]) ** -0.5,
        )
        effects = sd * (raw[2:] + raw[1] * sd * data["zero_score"])
        chance = expit(level + raw[1] * data["zero_basis"] @ effects)[stores.area]
        priors = -(((level + 2) / 2) ** 2 + raw[1] ** 2 + effects @ effects) / 2
        return stats.bernoulli.logpmf(stores.sales == 0, chance).sum() + priors + np.log(sd).sum()

    points = np.random.default_rng(2).normal(0, 0.7, (4, model.n_unconstrained))
    assert np.ptp([model.log_prob_grad(raw)[0] - expected(raw) for raw in points]) < 1e-6
    if data["G"]:
        contrast, basis = np.eye(7) - 1 / 7, data["zero_basis"]
        assert np.allclose(contrast @ basis @ basis.T @ contrast, contrast @ stores.areas @ stores.areas.T @ contrast)


def test_the_coefficients_are_drawn_from_their_exact_conditional():
    stores, given = training(80), {"sigma": [0.3], "sigma_area": [0.2], "sigma_industry": [0.4], "breakpoint": [0.1]}
    summary = summarise(stores, "reg1 state naics")
    drawn = {name: np.tile(value, (4000, 1)) for name, value in given.items()}
    draws = np.hstack(list(coefficients(summary, drawn, np.random.default_rng(1)).values()))
    y, design, mean, prior = dense(stores, summary, 0.2, 0.4, np.array([0.1]))
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + 0.09 * np.eye(len(y)))
    covariance = prior - gain @ design @ prior
    assert np.allclose(draws.mean(axis=0), mean + gain @ (y - design @ mean))
    assert np.abs((np.cov(draws.T) - covariance) / np.sqrt(np.outer(*[np.diag(covariance)] * 2))).max() < 0.08


@pytest.mark.parametrize(("zeros", "terms"), [(2, "reg0"), (3, "zero reg0")])
def test_zero_sales_are_modelled_when_over_one_store_in_a_hundred_has_them(zeros, terms):
    stores = training(200)
    sales = np.where(np.arange(200) < zeros, 0, stores.payroll * np.resize([0.8, 1.25], 200))
    assert fit_stores(replace(stores, sales=sales), "reg0", "stanli", 1).terms == terms


@pytest.mark.parametrize(("industries", "terms"), [(5, "reg0 state naics"), (6, "reg0 state")])
def test_an_industry_effect_needs_most_industries_observed(industries, terms):
    assert choose_terms(replace(training(80), industries=industries)) == terms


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
    # Ours takes what the areas have in common out of the parameters' error, but not out of the stores' own.
    assert np.sqrt(sums.free_variance).between(0.85 * raked.std(axis=0), 1.15 * totals.std(axis=0)).all()
