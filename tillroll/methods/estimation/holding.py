"""Keeps a series at the levels that were published, and tells whether that would leave a false step."""

from typing import TypeVar

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, month_labels, positions
from tillroll.methods.replicated import Replicated

NOISE = 1e-9  # a smaller relative difference comes of rounding
STEP, STEP_ERRORS = 0.02, 3  # a step is false when it is over this share, and over so many standard errors

Levels = TypeVar("Levels", pd.Series, pd.DataFrame)


def as_written(values: Floats) -> Floats:
    """To the twelve digits of a release's files."""
    return np.array([float(f"{value:.12g}") for value in values.tolist()])


def differ(one: Levels, other: Levels) -> Levels:
    """A figure also differs from no figure."""
    return ((one - other).abs() > NOISE * other.abs()) | (one.isna() != other.isna())


def levels_of(series: Replicated) -> pd.Series:
    """By month as text, and blank where there is no figure."""
    return pd.Series(np.where(series.covered, series.estimate, np.nan), month_labels(series.months))


def held_at(series: Replicated, levels: pd.Series) -> Replicated:
    """The series with `levels` in their months, where a blank means no figure. They may begin before it does.

    Replicates are carried to the held level, so each month keeps its relative error and its correlation with the
    others. A month that has lost its data takes the relative errors of the nearest that has some. Months before the
    first held one move with it, so that no step opens there.
    """
    months = pd.period_range(min(levels.index[0], str(series.months[0])), series.months[-1], freq="M")
    labels, added = pd.Index(month_labels(months)), len(months) - len(series.months)
    columns, own = np.pad(series.columns, ((added, 0), (0, 0))), levels_of(series).reindex(labels).to_numpy()
    place = positions(labels, levels.index)
    target, first = np.where(place >= 0, levels.to_numpy(float)[place], own), (place == 0).argmax()
    if own[first] > 0 and target[first] > 0 and abs(target[first] / own[first] - 1) > NOISE:
        target[:first] *= target[first] / own[first]
    target, with_sales = as_written(target), np.flatnonzero(own > 0)

    held = columns.copy()
    for month in np.flatnonzero(np.isfinite(target) & (target != as_written(own))):
        if own[month] <= 0 or not len(with_sales):
            held[month] += target[month] - columns[month, 0]
        else:
            nearest = with_sales[np.abs(with_sales - month).argmin()]
            held[month] = columns[nearest] / columns[nearest, 0] * target[month]
        held[month, 0] = target[month]
    held[np.isnan(target)] = 0
    return Replicated.from_columns(months, held, np.isfinite(target))


def false_step(held: Replicated, fresh: Replicated, last: pd.Period) -> float:
    """By what share holding distorts the change from the `last` held month to the next; zero if that is harmless."""
    if last not in fresh.months:
        return 0.0
    month, unheld = held.months.get_loc(last), fresh.estimate[fresh.months.get_loc(last)]
    before, after = held.estimate[month : month + 2]
    if held.scope[month] != held.scope[month + 1] or before <= 0:  # no change is published
        return 0.0
    step = unheld / before - 1
    error = np.linalg.norm(held.errors[month + 1] / after - held.errors[month] / before) if after > 0 else np.inf
    return float(step) if abs(step) > max(STEP, STEP_ERRORS * error) else 0.0
