"""Each industry's sales beside its prices, and what an analyst must be told of those."""

import numpy as np
import pandas as pd

from tillroll.methods.replicated import Replicated, join_flags
from tillroll.methods.volumes.prices import FORECAST, INTERPOLATED, completed, whole_years
from tillroll.runtime.context import Context

JUMP = 1.4  # a price that moves by this factor in a month has more likely changed its base


def priced_sales(run: Context) -> pd.DataFrame:
    """Industry, sales, price and flag, by covered month. An industry with no prices takes its nearest aggregate's."""
    sales = _by_month(run.query("SELECT industry, month, estimate AS sales FROM core_series WHERE covered"))
    rows = _by_month(run.known("prices").query("price > 0"))
    if rows.empty:
        run.note("There is no prices dataset, so the release has no volumes.", "skipped")
        return sales.assign(price=np.nan, flag="")
    prices = {str(code): completed(own.price, run.month) for code, own in rows.groupby("industry")}
    if stray := sorted(prices.keys() - set(run.hierarchy.codes)):
        run.note(f"The prices of {', '.join(stray)} name no industry or aggregate, and are not used.", "warning")
    parts = []
    for industry, own in sales.groupby("industry"):
        source = next((code for code in (industry, *run.hierarchy.ancestors(str(industry))) if code in prices), None)
        price = prices[str(source)] if source else pd.DataFrame({"price": np.nan, "flag": ""}, own.index)
        own = own.join(price.rename_axis("month"))
        parts.append(
            own.assign(flag=join_flags(own.flag.fillna(""), ["aggregate-price" * (source != industry)] * len(own)))
        )
    priced = pd.concat(parts)
    _note_prices(run, priced)
    return priced


def _by_month(rows: pd.DataFrame) -> pd.DataFrame:
    month, labels = pd.factorize(rows.month)
    return rows.set_index(pd.PeriodIndex(labels, freq="M", name="month")[month]).drop(columns="month").sort_index()


def _note_prices(run: Context, rows: pd.DataFrame) -> None:
    by_industry, priced = rows.groupby("industry").price, rows.price.notna()
    begun = priced.groupby(rows.industry).transform("cummax") | (by_industry.transform("count") == 0)
    jumps = np.abs(np.log(rows.price / by_industry.shift())) > np.log(JUMP)
    for chosen, text, level in (
        (~priced & begun, "have no price, so they and their aggregates have no volume", "warning"),
        (jumps, f"have a price that moved by a factor of over {JUMP}. Give each series on one base", "warning"),
        (priced & rows.flag.str.contains(FORECAST), "are deflated by a forecast, as their price is late", "info"),
        (priced & rows.flag.str.contains(INTERPOLATED), "are deflated by an interpolated price", "info"),
        (priced & rows.flag.str.contains("aggregate"), "are deflated by the price of an aggregate", "info"),
    ):
        if len(own := rows[chosen.to_numpy()]):
            span = " to ".join(dict.fromkeys(map(str, (own.index.min(), own.index.max()))))
            run.note(f"Months of {', '.join(own.industry.unique())} ({span}) {text}.", level)  # type: ignore[arg-type]


def base_year_of(run: Context, sales: pd.DataFrame) -> int | None:
    """The setting; or the first whole year in which all sales have a price, or failing that the first whole year."""
    priced = sales.price.notna().groupby(level="month").all()
    years, year = whole_years(priced.index), run.settings.index.base_year
    if year is None:
        year = next(iter(whole_years(priced.index[priced]) or years), None)
    elif year not in years:
        run.note(f"The series do not hold the whole of [index] base_year {year}, so there are no indices.", "warning")
        return None
    held = sales[sales.index.year == year].groupby("industry").agg(sales=("sales", "count"), price=("price", "count"))
    held = held.reindex(run.hierarchy.industries, fill_value=0)
    with_prices = held.index.isin(sales.industry[sales.price.notna()])
    if year and len(short := held.index[(held.sales < 12) | (with_prices & (held.price < 12))]):
        run.note(
            f"{', '.join(short)} lack sales or prices for part of the base year {year}, and so an index. "
            "Set [index] base_year to a year that they have."
        )
    return year


def volumes_of(values: dict[str, Replicated], rows: pd.DataFrame) -> dict[str, Replicated]:
    """From `core_volumes`, every industry's volume and its replicates."""
    deflators, volumes = rows.pivot(index="month", columns="industry", values="deflator"), {}
    for code, own in values.items():
        deflator = deflators.reindex(index=own.months.astype(str), columns=[code]).to_numpy(float)
        volumes[code] = Replicated.from_columns(
            own.months, np.nan_to_num(own.columns / deflator), np.isfinite(deflator[:, 0])
        )
    return volumes
