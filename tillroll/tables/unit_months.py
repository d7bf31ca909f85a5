"""Each unit's recent months, with all that bears on a value and what a change to it would do to the level."""

from functools import partial

import numpy as np
import pandas as pd

from tillroll.methods.common import as_matrix, positions
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.review import witnesses
from tillroll.methods.review.effects import level_scales, link_scales
from tillroll.runtime.context import Context, Job
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import dataset_sql, sql

MONTHS = 26  # so that each of the last thirteen can be compared with the year before


def unit_months(run: Context) -> pd.DataFrame:
    """The rows of `review_units`, as far back as any case needs.

    A unit's value moves its industry's `level` by `scale` times its distance from `counted`.
    """
    cases = run.query("SELECT month FROM core_cases UNION SELECT month FROM core_late").month
    since = min([run.month - (MONTHS - 1), *(pd.Period(month, "M") - witnesses.RECENT for month in cases)])
    units = run.query(sql("review_units"), release=str(run.month), since=str(since))
    levels = run.read("core_series", "industry, month, estimate AS level")
    units = _with_stores(run, units.merge(levels, how="left"), str(since))
    return _with_scales(run, _with_witnesses(units, pd.period_range(since, run.month).astype(str)))


def _with_stores(run: Context, units: pd.DataFrame, since: str) -> pd.DataFrame:
    """A firm with one unit has all its stores in it, whatever industries the register gives them."""
    known = {name: dataset_sql("known", DATASETS[name]) for name in ("store_sales", "frame")}
    job = Job(TOTAL, {}, (run.sources(*known), since))
    (stores,) = run.compute(
        lambda: run.query(sql("review_stores", **known), as_of=run.as_of, since=since), [job], "stores"
    )
    single = units[["firm_id", "industry"]].drop_duplicates().drop_duplicates("firm_id", keep=False)
    stores = stores.assign(industry=stores.firm_id.map(single.set_index("firm_id").industry).fillna(stores.industry))
    key = ["firm_id", "industry", "month"]
    return units.merge(stores.groupby(key, as_index=False).sum().astype(dict.fromkeys(key, "str")), how="left", on=key)


def _with_witnesses(units: pd.DataFrame, months: pd.Index) -> pd.DataFrame:
    unit, names = pd.factorize(units.unit_id)
    cells = unit, positions(units.month, months)
    spread = partial(as_matrix, (len(names), len(months)), cells, blank=np.nan)
    industry = pd.factorize(units.drop_duplicates("unit_id", keep="last").industry)[0]
    reported, used = spread(units.edited), spread(units.used)
    index = witnesses.industry_index(reported, industry)
    usual = witnesses.usual_values(used, index)
    found = {
        "previous": witnesses.shifted(used, 1),
        "usual": usual,
        "by_tax": witnesses.as_sales(spread(units.tax), reported, industry),
        "by_stores": witnesses.as_sales(spread(units.third_party / units.stores), reported, industry),
        "by_next": witnesses.next_return(reported, index),
        "by_season": witnesses.own_season(reported, usual),
        "relative_error": witnesses.relative_errors(reported, usual, industry),
    }
    return units.assign(**{name: matrix[cells] for name, matrix in found.items()})


def _with_scales(run: Context, units: pd.DataFrame) -> pd.DataFrame:
    weight, cell = units.weight.where(units.in_force, 0), units.groupby(["industry", "month"]).ngroup()
    scale = level_scales(*(own.to_numpy() for own in (weight, units.used, cell, units.level.fillna(0))))
    units = units.assign(scale=scale, counted=units.used)
    links = run.read("core_advance", "industry, policy, link").set_index("industry")
    advance = (units.month == str(run.month)) & units.industry.isin(links.index)
    units.loc[advance, "scale"] = 0.0
    own = units[advance & units.in_force & units.advance_weight.notna()]
    link, everyone = own.industry.map(links.link).astype(float), own.industry.map(links.policy) == "updated"
    linked = (everyone | own.in_base | (own.source == "forecast")) & own.previous.notna()
    arrays = own.advance_weight, own.previous, linked, own.groupby("industry").ngroup(), own.level / link
    scale = link_scales(*(column.to_numpy() for column in arrays))
    # The policy `updated` lets a return speak only for the unit's weight in the whole sample.
    units.loc[own.index, "scale"] = scale * (own.weight / own.advance_weight).where(everyone, 1)
    units.loc[own.index, "counted"] = own.used.where(linked, link * own.previous).fillna(own.used)
    units.loc[advance, "weight"] = units.advance_weight[advance].fillna(0)
    return units
