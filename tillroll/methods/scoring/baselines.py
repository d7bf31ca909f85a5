"""The simplest estimators that an office could use instead. Months are text, as in `2022-06`."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

OPEN = "9999-12"
EARLY_DAY = 15  # of the next month: the last on which a return counts for the plain link-relative


def shifted(month: str, by: int) -> str:
    return str(pd.Period(month, "M") + by)


def plain_links(
    sample: pd.DataFrame, returns: pd.DataFrame, months: Iterable[str], left_out: Collection[tuple[str, str]] = ()
) -> pd.Series:
    """The link-relative change in percent, by industry and month, from the advance subsample's early reporters.

    A unit counts in the industry and with the weight of its spell in the later month, unless that unit and month are
    `left_out`.
    """
    sample = sample.dropna(subset="advance_weight")
    begun = sample.groupby("sample_id").first_month.transform("min")
    returns = returns.sort_values("received", kind="stable", na_position="first")
    links: dict[tuple[str, str], float] = {}
    for month in months:
        before, cutoff = shifted(month, -1), pd.Timestamp(f"{shifted(month, 1)}-{EARLY_DAY}")
        known = returns[returns.month.isin([before, month]) & ~(returns.received > cutoff)]
        sales = known.groupby(["unit_id", "month"]).sales.last().unstack().reindex(columns=[before, month]).dropna()
        pairs = sample[(begun <= before) & (sample.first_month <= month) & (sample.last_month.fillna(OPEN) >= month)]
        pairs = pairs[~pairs.unit_id.isin([unit for unit, when in left_out if when == month])]
        weighted = sales.reindex(pairs.unit_id).mul(pairs.advance_weight.to_numpy(), axis=0)
        for industry, (base, now) in weighted.groupby(pairs.industry.to_numpy()).sum().iterrows():
            if base > 0:
                links[str(industry), month] = 100 * (now / base - 1)
    index = pd.MultiIndex.from_tuples(list(links), names=["industry", "month"])
    return pd.Series(list(links.values()), index, dtype=float)


def prorated(returns: pd.DataFrame) -> pd.DataFrame:
    """Returns for four or five weeks, stretched by the count of days to their calendar month."""
    by_weeks = returns[returns.period_start.notna()]
    days = pd.to_datetime(by_weeks.month, format="%Y-%m").dt.days_in_month
    stretch = days / ((by_weeks.period_end - by_weeks.period_start).dt.days + 1)
    return returns.assign(sales=returns.sales * stretch.reindex(returns.index).fillna(1))


def top_down(frame: pd.DataFrame, levels: pd.Series, month: str) -> pd.Series:
    """National `levels` by industry, shared among areas by the payroll of the stores open in the month."""
    edition = frame.valid_from.fillna("")
    current = edition == max(edition[edition <= month].unique(), default=OPEN)
    stores = frame[current & (frame.opened.fillna("") <= month) & (frame.closed.fillna(OPEN) >= month)]
    payroll = stores.groupby(["industry", "area"]).payroll.sum()
    shares = payroll / payroll.groupby("industry").transform("sum").replace(0, np.nan)
    return shares * levels.reindex(shares.index.get_level_values("industry")).to_numpy()
