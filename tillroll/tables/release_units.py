"""The unit-months behind a release's figures."""

import numpy as np
import pandas as pd

from tillroll.methods.common import positions, sums_by
from tillroll.runtime.context import Context


def release_units(run: Context, columns: str, since: str = "") -> pd.DataFrame:
    """Those of the sample in force from `since` on, by month and unit, with `weight`, `value` and any other `columns`.

    In the release's own month the advance step's values and weights take the place of the others.
    """
    units = run.query(
        f"SELECT {columns}, CASE WHEN month = $release THEN coalesce(advance_weight, 0) ELSE weight END AS weight, "
        "value FROM core_units WHERE in_force AND month >= $since",
        release=str(run.month),
        since=since,
    )
    advance, own = run.read("core_advance_units"), np.flatnonzero(units.month == str(run.month))
    place = positions(units.unit_id.iloc[own], advance.unit_id)
    for name in units.columns.intersection(["value", "source"]):
        given = advance[name].iloc[place[place >= 0]].set_axis(own[place >= 0]).dropna()
        units.loc[given.index, name] = given
    return units


def with_factors(run: Context, units: pd.DataFrame) -> pd.DataFrame:
    """Adds `factor`, which turns a weighted value into its part of the published level."""
    levels = run.read("core_series", "industry, month, estimate").pivot(index="industry", columns="month").estimate
    cell = positions(units.industry, levels.index) * levels.shape[1] + positions(units.month, levels.columns)
    weighted = sums_by(cell, units.weight * units.value, levels.size)
    factors = np.divide(levels.to_numpy().ravel(), weighted, out=np.ones(levels.size), where=weighted != 0)
    return units.assign(factor=factors[cell])
