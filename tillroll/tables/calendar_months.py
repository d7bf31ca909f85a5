"""The returns, with what turns those for other periods into calendar months."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.daily.weights import day_weights
from tillroll.methods.editing.periods import LONGEST, YEAR, Days, as_days, period_factors, spread_periods
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.panel import Panel
from tillroll.runtime.context import Context, Job
from tillroll.tables.versions import Versions

REACH = 11  # months between the first and the last of a period


class CalendarReturns(Versions):
    """Adds to the rows `factor`, from the period to its own month, and `long`, for a period of several months."""

    def __init__(self, run: Context, panel: Panel, first: pd.Period, surveyed: pd.PeriodIndex) -> None:
        super().__init__(run, "returns", panel.units, first - REACH)
        self.run, self.panel, self.surveyed, rows = run, panel, surveyed, self.rows
        factor, long = np.ones(len(rows)), np.zeros(len(rows), dtype=bool)
        if len(given := np.flatnonzero(rows.period_start.notna() & rows.period_end.notna() & (self.unit >= 0))):
            own = rows.iloc[given]
            start, end, month = as_days(own.period_start), as_days(own.period_end), own.month.to_numpy(str)
            industry = panel.industry[self.unit[given], self._column(month.astype("datetime64[M]").astype(int))]
            factor[given] = period_factors(self.days, industry, month, start, end)
            long[given] = (end - start >= LONGEST) & (end - start < YEAR) & np.isfinite(factor[given])
        rows["factor"], rows["long"] = factor, long.astype(float)

    @cached_property
    def days(self) -> Days:
        """Each industry's by its daily series, or its nearest aggregate's, as known at the last annual revision.

        Where there is none, all days count alike.
        """
        run, months = self.run, self.surveyed
        days = pd.date_range((months[0] - 2 * REACH).start_time, (months[-1] + 2 * REACH).end_time)
        known = run.known("daily", run.timetable.revision_cutoff)
        known = known[known.date <= pd.Timestamp(run.timetable.revision_cutoff)]
        hierarchy = run.settings.hierarchy(self.panel.industries)
        series = {code: own.set_index("date").sales for code, own in known.groupby("series") if code in hierarchy.codes}
        shared = {
            "holidays": run.settings.daily.chosen(run.settings.calendar.country) if series else [],
            "first": days[0],
            "last": days[-1],
        }
        fits = run.compute(day_weights, [Job(TOTAL, shared | {"series": own}) for own in series.values()], "days")
        weights = {code: own.to_numpy() for code, own in zip(series, fits, strict=True) if own is not None}
        rows = []
        for industry in self.panel.industries:
            nearest = (weights[code] for code in (industry, *hierarchy.ancestors(industry)) if code in weights)
            rows.append(next(nearest, np.ones(len(days))))
        return Days(as_days(days)[0], np.array(rows))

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
