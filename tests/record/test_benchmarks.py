"""Benchmarks of aggregates and of any period, and the arithmetic of the hold."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import null_space

from tests.record.shops import Shops
from tillroll.methods.estimation.benchmarking import benchmark_factors, independent, period_shares
from tillroll.methods.estimation.holding import false_step, held_at, levels_of
from tillroll.methods.replicated import Replicated

MONTHS = pd.period_range("2024-01", periods=36, freq="M")


@given(st.integers(0, 1000), st.sets(st.tuples(st.integers(0, 4), st.integers(0, 2)), min_size=1))
def test_joint_factors_are_the_least_squares_solution_found_by_brute_force(seed, chosen):
    random = np.random.default_rng(seed)
    codes = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 1, 1]], dtype=bool)
    series = random.uniform(50, 150, (3, 36, 2))
    years = [period_shares(MONTHS, date(2024 + k, 1, 15), date(2024 + k, 12, 20)) for k in range(3)]
    code, year = np.array(sorted(chosen)).T
    needed = independent(np.array([np.outer(codes[c], years[y]).ravel() for c, y in zip(code, year, strict=True)]))
    members, periods, paths = codes[code[needed]], np.array(years)[year[needed]], codes[np.unique(code[needed])]
    totals = np.einsum("ki,kt,it->k", members, periods, series[..., 0]) * random.uniform(0.9, 1.1, len(members))
    factors = benchmark_factors(series, members, periods, totals)

    for replicate in range(2):
        sums = np.einsum("ki,kt,it,pi->kpt", members, periods, series[..., replicate], paths).reshape(len(totals), -1)
        changes, free = np.kron(np.eye(len(paths)), np.diff(np.eye(36), axis=0)), null_space(sums)
        some = np.linalg.lstsq(sums, totals)[0]
        best = some - free @ np.linalg.lstsq(changes @ free, changes @ some, rcond=1e-9)[0]
        expected = np.where(paths.any(axis=0)[:, None], paths.T @ best.reshape(-1, 36), 1)
        assert factors[..., replicate] == approx(expected, abs=1e-6)


def test_every_benchmark_is_used_as_meant_or_reported(tmp_path):
    shops = Shops(tmp_path).begin("2026-04")
    fiscal = ("2025-02-15", "2026-02-14")  # half of two Februaries, and the eleven months between
    rows = [
        ("A", 2025, 73_000 * 12 * 1.1, *fiscal, ""),
        ("total", 2025, 219_000 * 12 * 1.2, *fiscal, ""),
        ("B", 2024, 1_700_000, "", "", ""),
        ("B", 2026, 1_700_000, "", "", ""),
        ("B", 2025, 2_180_000, "", "", "2026-05-20"),
        ("A", 2025, "", "", "", ""),
    ]
    shops.write("benchmarks", rows, "industry year sales period_start period_end received")
    levels, said = shops.preview("2026-04")
    assert levels.A.to_numpy() == approx(73_000 * 1.1) and levels.B.to_numpy() == approx(146_000 * 1.25)
    assert "their period: B 2024." in said and "2027-04: B 2026." in said and "blank: A 2025." in said
    levels, said = shops.preview("2026-04", as_of=date(2026, 5, 20))
    assert levels.B[:12].sum() == approx(2_180_000)


def test_a_benchmark_that_its_parts_contradict_is_reported(tmp_path):
    shops = Shops(tmp_path).begin("2026-04")
    shops.write("benchmarks", [("total", 2025, 3e6), ("A", 2025, 9e5), ("B", 2025, 18e5)], "industry year sales")
    levels, said = shops.preview("2026-04")
    assert levels.total[:12].sum() == approx(27e5) and "total 2025 is not used" in said and "+11.1%" in said


def noisy(levels, cv):
    """Errors of plus and minus `cv`, which are independent between neighbouring months."""
    signs = np.array([[1, 1, -1, -1], [1, -1, 1, -1]])[np.arange(len(levels)) % 2]
    return Replicated(
        MONTHS[2 : 2 + len(levels)], np.array(levels, float), np.array(levels)[:, None] * (1 + cv * signs)
    )


def test_held_months_keep_their_relative_errors_and_their_coverage():
    fresh = noisy([100, 100, 100, 100], 0.1)
    held = held_at(fresh, pd.Series({"2024-02": 50, "2024-03": 80, "2024-04": np.nan}))
    assert levels_of(held).fillna(-1).tolist() == [50, 80, -1, 100, 100]
    assert held.figures().query("measure == 'level'").se.tolist() == approx([5, 8, 10, 10])
    assert held_at(fresh, pd.Series({"2024-04": 90})).estimate.tolist() == [90, 90, 100, 100]


@pytest.mark.parametrize(
    ("level", "cv", "step"), [(101.9, 0, 0), (102.1, 0, 0.021), (110, 0.024, 0), (110, 0.023, 0.1)]
)
def test_a_step_is_false_over_two_percent_and_three_errors_of_the_change(level, cv, step):
    fresh = noisy([level, level], cv)
    assert false_step(held_at(fresh, pd.Series({"2024-03": 100})), fresh, MONTHS[2]) == approx(step)
