import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from tillroll.methods import clark_winsorize, m_estimate
from tillroll.methods.influential.treatment import Policy, decide


def month(*odd, seed=1):
    """700 units in strata of weight 1, 5, 10, 20 and 55; each odd one is (weight, weighted x, weighted y)."""
    random, w = np.random.default_rng(seed), np.repeat([1.0, 5, 10, 20, 55], 140)
    x = 60 / w * random.lognormal(0, 0.3, 700)
    y = x * random.normal(1, 0.05, 700)
    extra = np.array(odd, dtype=float).reshape(-1, 3).T
    return np.append(y, extra[2] / extra[0]), np.append(x, extra[1] / extra[0]), np.append(w, extra[0])


@pytest.mark.parametrize("case", ["expansion", "ratio", "ratio_fe_marker_test_2", "ratio_ag_marker_test_1"])
def test_ons(shared, case):
    rows, expected = (
        pd.read_csv(shared / f"reference/ons/winsor_{case}_{part}.csv", encoding="utf-8-sig")
        for part in ("input", "expected")
    )
    for _, own in rows.merge(expected[["identifier", "date", "group", "outlier_weight"]]).groupby(
        ["date", "group", "L"]
    ):
        x = own.get("other", own.design * 0 + 1)
        slope = (own.design @ own.question) / (own.design @ x) if "other" in own else own.question.mean()
        weight = (own.design * own.get("calibration", 1)).where(own.design != 1, 1)
        assert np.allclose(
            clark_winsorize(own.question, x, weight, slope=slope, limit=own.L.iloc[0]).values,
            own.question * own.outlier_weight,
            rtol=1e-8,
        )


@given(st.integers(0, 999))
def test_clarks_limit_by_brute_force(seed):
    y, x, w = month((10, 50, 90), seed=seed)
    ranked = sorted((y - x) * (w - 1), reverse=True)
    last = max(k for k in range(1, 300) if (k + 1) * ranked[k - 1] > sum(ranked[:k]))
    result = clark_winsorize(y, x, w, slope=1)
    assert result.limit == pytest.approx(sum(ranked[:last]) / (last + 1))
    assert (result.values <= y).all() and (result.values[w == 1] == y[w == 1]).all()


def test_phi_by_brute_force():
    y, x, w = (own[140:] for own in month((55, 30, 410)))

    def mse(phi):
        def values(slope):
            return np.where((w - 1) * (y - slope * x) > phi, y / w + (w - 1) / w * (slope * x + phi / (w - 1)), y)

        treated = w * values(brentq(lambda slope: w @ (values(slope) - slope * x), 0.5, 2))
        return (
            sum((1 - 1 / own) * (w == own).sum() * treated[w == own].var(ddof=1) for own in np.unique(w))
            + (treated.sum() - w @ y) ** 2
        )

    assert m_estimate(y, x, w).phi == pytest.approx(min(np.arange(5.0, 400), key=mse), abs=1)


@pytest.mark.parametrize("psi", ["huber1", "huber2"])
@pytest.mark.parametrize("variance", ["x", "sqrt", "1"])
@pytest.mark.parametrize(
    ("odd", "status"),
    [
        ([], "nothing-to-treat"),
        ([(10, 270, 780)], "treated"),
        ([(5, 100, 310)], "treated"),
        ([(5, 420, 150)], "mse-falling"),
        ([(55, 30, 410)], "treated"),
        ([(20, 53, 370), (55, 390, 42)], "offsetting"),
    ],
    ids=["quiet", "17", "22", "27", "32", "33"],
)
def test_the_papers_months(odd, status, psi, variance):
    y, x, w = month(*odd)
    result = m_estimate(y, x, w, psi=psi, sides=2, variance=variance)
    assert result.status == status
    assert list(np.flatnonzero(result.values != y)) == [700] * (status == "treated")


def test_the_default_leaves_a_quiet_month_and_a_small_effect_alone():
    for odd, total, status in (
        ([], 42000, "nothing-to-treat"),
        ([(55, 30, 900)], 42000, "treated"),
        ([(55, 30, 900)], 1e6, "too-small"),
    ):
        assert decide(*month(*odd), total, Policy(), explain=True).status == status
