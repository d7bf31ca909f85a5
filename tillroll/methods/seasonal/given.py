"""A series as X-13 is given it: scaled, and with a stand-in for each month that says nothing of the seasons."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats

MOST_SHUT = 24  # months


def scale_of(values: Floats) -> float:
    """X-13's printed fields overflow on large figures, so it is given values near a hundred."""
    return float(np.abs(values).mean() / 100) or 1.0


@dataclass(frozen=True)
class Given:
    """`filled` has a stand-in in each `missing` month, which the model then takes out as an outlier."""

    months: pd.PeriodIndex
    filled: Floats
    missing: Bools
    shut: Bools

    @classmethod
    def of(cls, series: pd.Series) -> Self:
        """A blank is missing. So are months of zero or less, if few, and not the rule for any calendar month."""
        months, values = pd.PeriodIndex(series.index), series.to_numpy(float)
        shut, calendar = values <= 0, months.month.to_numpy() - 1
        closed, opened = (np.bincount(calendar[own], minlength=12) for own in (shut, values > 0))
        if shut.sum() > MOST_SHUT or ((closed > 0) & (opened < np.maximum(closed, 2))).any():
            shut = np.zeros_like(shut)
        missing = shut | np.isnan(values)
        filled = values.copy()
        for month in np.flatnonzero(missing):
            known = np.flatnonzero(~missing & (calendar == calendar[month]))
            filled[month] = np.interp(month, known, values[known]) if len(known) else values[~missing].mean()
        return cls(months, filled, missing, shut)

    @property
    def scale(self) -> float:
        return scale_of(self.filled)

    @property
    def positive(self) -> bool:
        return bool((self.filled > 0).all())
