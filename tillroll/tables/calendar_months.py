"""The returns, with what turns those for other periods into calendar months."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, month_numbers
from tillroll.methods.daily.weights import day_weights
from tillroll.methods.editing.periods import LONGEST, YEAR, Days, as_days, period_factors, spread_periods
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.panel import Panel
from tillroll.methods.sampling.samples import Roll
from tillroll.runtime.context import Context, Job
from tillroll.tables.daily import chosen_holidays
from tillroll.tables.versions import Versions

REACH = 11  # months between the first and the last of a period


def trading_days(run: Context, roll: Roll) -> Days:
    """Each industry's by its daily series, or its nearest aggregate's, as known at the last annual revision.

    Where there is none, all days count alike.
    """
    last = run.timetable.annual_revision + 12  # so that every release until the next finds the fits kept
    days = pd.date_range((roll.months[0] - 2 * REACH).start_time, (last + 2 * REACH).end_time)
    hierarchy, known = run.settings.hierarchy(roll.industries), frozen_days(run)
    series = {code: own.set_index("date").sales for code, own in known.groupby("series") if code in hierarchy.codes}

    def fitted(series: pd.Series) -> pd.Series | None:
        return day_weights(series, chosen_holidays(run), days[0], days[-1])

    fits = run.compute(fitted, [Job(TOTAL, {"series": own}, (own, days)) for own in series.values()], "days")
    weights = {code: own.to_numpy() for code, own in zip(series, fits, strict=True) if own is not None}
    rows = []
    for industry in roll.industries:
        nearest = (weights[code] for code in (industry, *hierarchy.ancestors(industry)) if code in weights)
        rows.append(next(nearest, np.ones(len(days))))
    return Days(as_days(days)[0], np.array(rows))


def frozen_days(run: Context) -> pd.DataFrame:
    known = run.known("daily", run.timetable.revision_cutoff)
    return known[known.date <= pd.Timestamp(run.timetable.revision_cutoff)]


def has_long_periods(run: Context) -> bool:
    """Whether any return that was ever delivered may be one for several months."""
    return len(run.query("FROM raw_returns WHERE period_end - period_start >= $days LIMIT 1", days=LONGEST)) > 0


def calendar_factors(rows: pd.DataFrame, industry: Ints, days: Days) -> tuple[Floats, Bools]:
    """For each return, the factor from its period to its own month, and whether that period is of several months."""
    factor, long = np.ones(len(rows)), np.zeros(len(rows), dtype=bool)
    if len(given := np.flatnonzero(rows.period_start.notna() & rows.period_end.notna())):
        own = rows.iloc[given]
        start, end = as_days(own.period_start), as_days(own.period_end)
        factor[given] = period_factors(days, industry[given], month_numbers(own.month).astype("M8[M]"), start, end)
        long[given] = (end - start >= LONGEST) & (end - start < YEAR) & np.isfinite(factor[given])
    return factor, long


class CalendarReturns(Versions):
    """Adds to the rows `factor` and `long`, as `calendar_factors` gives them."""

    def __init__(self, run: Context, panel: Panel, days: Days, first: pd.Period, last: pd.Period) -> None:
        super().__init__(run, "returns", panel.units, first, last)
        self.panel, self.days = panel, days
        industry = panel.industry[self.unit, self._column(self.month_numbers)]
        factor, long = calendar_factors(self.rows, industry, days)
        self.rows["factor"], self.rows["long"] = factor, (long & (self.unit >= 0)).astype(float)

    def monthly(self, found: Ints) -> Floats:
        return self.values("sales", found) * self.values("factor", found)

    def with_long_periods(
        self, sales: Floats, found: Ints, cutoffs: Mapping[pd.Period, date], earlier: Floats | None
    ) -> tuple[Floats, Bools]:
        """The months' sales with their parts of long periods, and which are such parts.

        A unit's return for the month itself stands. `earlier` has the sales of the panel's months before these.
        """
        long = self.rows[self.rows.long == 1]
        if long.empty:
            return sales, np.zeros(sales.shape, dtype=bool)
        own_months = np.where(self.values("long", found) == 1, np.nan, sales)
        before = np.full((len(sales), REACH), np.nan)
        taken = np.hstack([before, *([] if earlier is None else [earlier]), own_months])[:, -REACH - len(cutoffs) :]
        for column, (month, day) in enumerate(cutoffs.items()):
            if not ((long.period_start <= month.end_time) & (long.period_end >= month.start_time)).any():
                continue
            window = pd.period_range(month - REACH, month + REACH)
            around = self.found(dict.fromkeys(window, day))
            is_long = (self.values("long", around) == 1) & np.isfinite(self.values("sales", around))
            monthly = np.where(is_long, np.nan, self.monthly(around))
            so_far = np.hstack([taken[:, column : column + REACH], monthly[:, REACH:]])
            unit, place = np.nonzero(is_long & np.isnan(own_months[:, [column]]))
            rows = self.rows.iloc[around[unit, place]].rename(columns={"period_start": "start", "period_end": "end"})
            industry = self.panel.industry[:, self._column(month.ordinal)].astype(int)
            parts = spread_periods(rows.assign(unit=unit), REACH, window, monthly, so_far, industry, self.days)
            taken[unit[np.isfinite(parts)], column + REACH] = parts[np.isfinite(parts)]
        return taken[:, REACH:], np.isfinite(taken[:, REACH:]) & np.isnan(own_months)

    def _column(self, ordinal: Ints | int) -> Ints:
        """The panel's month that is nearest."""
        return np.clip(ordinal - self.panel.months[0].ordinal, 0, len(self.panel.months) - 1)
