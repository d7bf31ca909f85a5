"""Turns each industry's sales into volumes, and settles the base year of the indices."""

import pandas as pd

from tillroll.methods.volumes.prices import deflators
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.volumes import base_year_of, priced_sales


@step("deflate", reads=["core_industries", "core_series", "prices"], writes=["core_volumes", "core_base_year"])
def deflate(run: Context) -> Tables:
    sales = priced_sales(run)
    year = base_year_of(run, sales)
    tables = {"core_base_year": pd.DataFrame({"year": [year] if year else []})}
    parts = [
        own.assign(deflator=deflators(own.sales, own.price, year))
        for _, own in sales.dropna(subset="price").groupby("industry")
    ]
    if parts:
        rows = pd.concat(parts).reset_index()
        rows = rows.assign(month=rows.month.astype(str), estimate=rows.sales / rows.deflator)
        tables["core_volumes"] = rows[["industry", "month", "deflator", "estimate", "flag"]]
        run.log(f"{len(parts)} industries are deflated; {(rows.flag != '').sum()} of their prices stand in for others.")
    return tables
