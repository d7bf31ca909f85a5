import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from statsmodels.tsa.interp.denton import dentonm

from tillroll.methods import bootstrap_weights, link_series
from tillroll.methods.estimation.benchmarking import benchmark_factors
from tillroll.methods.estimation.by_design import ratio_residuals
from tillroll.methods.estimation.calibration import calibrate
from tillroll.methods.estimation.linking import link_jacobian
from tillroll.methods.sampling.design import sample_design


def test_r_survey(shared):
    rows = pd.read_csv(shared / "reference/totals/input.csv").rename(columns={"unit_id": "firm_id"})
    known = pd.read_csv(shared / "reference/totals/params.csv").value.to_numpy(float)
    weight, design = rows.weight.to_numpy(), sample_design(rows)
    columns = np.column_stack([weight, bootstrap_weights(rows, replicates=2000, seed=1)])
    factor = calibrate(rows.tax.to_numpy()[None] @ columns, known).factors[0]
    for case in pd.read_csv(shared / "reference/totals/expected.csv").itertuples():
        y, x = (
            rows[name].to_numpy() * ((rows.domain == case.domain) | (case.domain == "all")).to_numpy()
            for name in ("current", "previous")
        )
        scale, auxiliary = {
            "total": (factor * 0 + 1, 0 * x),
            "ratio": (1 / (x @ columns), x),
            "calibrated_total": (factor, rows.tax.to_numpy()),
        }[case.statistic]
        estimates = scale * (y @ columns)
        assert estimates[0] == pytest.approx(case.estimate, rel=1e-9)
        month = np.zeros(len(y), int)
        residuals = design.by_firm(ratio_residuals(weight * y, weight * auxiliary, month, 1), month, 1)
        assert scale[0] * design.standard_error(residuals)[0] == pytest.approx(case.se, rel=1e-9)
        assert estimates[1:].std() == pytest.approx(case.se, rel=0.07)


@given(st.integers(1, 9), st.integers(0, 99))
def test_weights_are_coordinated(firms, seed):
    rows = [("big", "s", 1)] + [(f"f{i}", "s", 4) for i in range(firms)] + [("f0", "s", 4)]
    sample = pd.DataFrame(rows, columns=["firm_id", "stratum", "weight"]).assign(
        stratum_size=1 + 4 * firms, first_month="2020-01"
    )
    birth = sample.tail(1).assign(firm_id="born", stratum="births", stratum_size=4, first_month="2020-04")
    weights = bootstrap_weights(sample, replicates=40, seed=seed)
    assert (
        (weights[0] == 1).all() and (weights[1] == weights[-1]).all() and weights[1].std() > 0 and (weights > 0).all()
    )
    assert (bootstrap_weights(pd.concat([sample, birth])[::-1], replicates=40, seed=seed)[:0:-1] == weights).all()


@pytest.mark.parametrize(("tau", "lam"), [(1, 1), (0.8, 1), (0.9, 0), (0.7, 0.5)])
def test_linking_is_the_constrained_minimum(tau, lam):
    old = np.array([10.0, 12, 9, 14, 13, 15])

    def distance(inner):
        gap = (np.concatenate([[10], inner, [18]]) - old) / old**lam
        return 1e4 * ((gap[1:] - tau * gap[:-1]) ** 2).sum()

    linked = link_series(old, 18, tau=tau, lam=lam)
    assert np.allclose(linked, [10, *minimize(distance, old[1:-1]).x, 18], atol=1e-4)
    moved = [link_series(old + step[:-1], 18 + step[-1], tau=tau, lam=lam) - linked for step in 1e-6 * np.eye(7)]
    assert np.allclose(np.transpose(moved) / 1e-6, link_jacobian(old, 18, tau=tau, lam=lam), atol=1e-4)


def test_benchmarking_agrees_with_statsmodels_and_carries_forward():
    series, totals = np.random.default_rng(1).uniform(80, 120, 41), np.array([1300.0, 1150, 1400])
    years = np.arange(3)[:, None] == np.arange(41) // 12
    factors = benchmark_factors(series[None, :, None], np.ones((3, 1), bool), years * 1.0, totals)[0, :, 0]
    assert np.allclose(years @ (series * factors), totals) and np.allclose(factors[36:], factors[35])
    assert np.allclose((series * factors)[:36], dentonm(series[:36], totals, freq="other", k=12))
