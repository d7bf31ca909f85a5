"""Proportional Denton-Cholette benchmarking of monthly series to totals of industries and of their aggregates."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from tillroll.methods.common import Bools, Floats
from tillroll.methods.editing.periods import as_days, month_ends


def period_shares(months: pd.PeriodIndex, start: date, end: date) -> Floats:
    """The share of each month's days that lie in a period, whose first and last days both count."""
    first, last = month_ends(months.asi8.astype("M8[M]"))
    days = np.minimum(last, as_days(end)) - np.maximum(first, as_days(start))
    return (days.astype(int) + 1).clip(0) / ((last - first).astype(int) + 1)


def independent(rows: Floats) -> Bools:
    """Marks each row that is no sum of multiples of the rows before it."""
    # A column that repeats another ties nothing more.
    rows = np.array(list({own.tobytes(): own for own in np.ascontiguousarray(rows.T)}.values())).T
    basis, marks = np.zeros(rows.shape), np.zeros(len(rows), dtype=bool)
    for position, row in enumerate(rows):
        rest = row - basis.T @ (basis @ row)
        if (length := np.linalg.norm(rest)) > 1e-8:
            basis[position], marks[position] = rest / length, True
    return marks


def benchmark_factors(series: Floats, members: Bools, periods: Floats, totals: Floats) -> Floats:
    """The smoothest factors that make the series meet every total.

    `series`, like the result, is industries x months x replicates. Each total has a row of `members`, which marks its
    industries, and a row of `periods`, which has its share of each month. No total may follow from the others. An
    industry that is in none keeps the factor 1. Factors stay level before the first total and after the last.
    """
    factors = np.ones_like(series)
    count, group = connected_components(members @ members.T)  # totals that share no industry are met apart
    for own in (group == number for number in range(count)):
        industries, (first, last) = members[own].any(axis=0), np.flatnonzero(periods[own].any(axis=0))[[0, -1]]
        span = slice(first, last + 1)
        within = _joint_factors(series[industries, span], members[own][:, industries], periods[own, span], totals[own])
        factors[industries] = within[:, np.arange(series.shape[1]).clip(first, last) - first]
    return factors


def _joint_factors(series: Floats, members: Bools, periods: Floats, totals: Floats) -> Floats:
    """Each industry or aggregate that has totals gets a path, and an industry's factor is the sum of those it is under.

    The paths minimise the sum of their squared monthly changes. That minimum is the best prediction of random walks
    with free starts, which takes one small system for each replicate, all solved at once.
    """
    _, months, replicates = series.shape
    codes = np.array(sorted(np.unique(members, axis=0), key=np.sum))
    walk = np.minimum.outer(np.arange(months), np.arange(months)).astype(float)
    count, starts = len(totals), independent(codes.astype(float))  # a sum of other codes needs no start of its own
    sums = np.array([period @ series[own].sum(axis=0) for own, period in zip(members, periods, strict=True)])

    system, paths = np.zeros((replicates, count + len(codes), count + len(codes))), []
    for position, code in enumerate(codes):
        rows, start = np.flatnonzero(members @ code), count + position
        parts = [periods[row, :, None] * series[members[row] & code].sum(axis=0) / sums[row] for row in rows]
        shares = np.stack(
            [own.T for own in parts], axis=1
        )  # of each total that it bears on: replicates x totals x months
        spread = (shares.reshape(-1, months) @ walk).reshape(shares.shape)
        system[:, rows[:, None], rows] += spread @ shares.transpose(0, 2, 1)
        system[:, rows, start] = system[:, start, rows] = shares.sum(axis=2) * starts[position]
        system[:, start, start] = not starts[position]
        paths.append((code, rows, spread, start))
    wanted = np.column_stack([totals / sums.T, np.zeros((replicates, len(codes)))])
    solution = np.linalg.solve(system, wanted[..., None])[..., 0]

    factors = np.zeros_like(series)
    for code, rows, spread, start in paths:
        factors[code] += np.einsum("bt,btm->mb", solution[:, rows], spread) + solution[:, start]
    return factors
