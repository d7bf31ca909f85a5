"""Each unit's recent months, with all that bears on a value and what a change to it would do to the level."""

import pandas as pd

from tillroll.methods.common import positions
from tillroll.methods.panel import Panel
from tillroll.methods.review import witnesses
from tillroll.methods.review.effects import link_scales
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import dataset_sql, sql

MONTHS = 26  # so that each of the last thirteen can be compared with the year before


def unit_months(run: Context) -> pd.DataFrame:
    """The rows of `review_units`, as far back as any case needs.

    A unit's value moves its industry's `level` by `scale` times its distance from `counted`.
    """
    since = _first_month(run)
    levels = run.query(sql("review_levels"), release=str(run.month), before=str(run.month - 1))
    units = run.query(sql("review_units"), levels=levels, release=str(run.month), since=since)
    units = _with_stores(units, store_sums(run, since))
    return _with_scales(_with_witnesses(Panel.of(units, successions=run.read("core_successions"))))


def store_sums(run: Context, since: str = "") -> pd.DataFrame:
    """The third party's sales by firm, industry and month; by default as far back as `unit_months` goes."""
    since = since or _first_month(run)
    return run.once(_store_sums, "stores", (run.sources("store_sales", "frame"), since), run=run, since=since)


def _first_month(run: Context) -> str:
    cases = run.query("SELECT month FROM core_cases UNION SELECT month FROM core_late").month
    return str(min([run.month - (MONTHS - 1), *(pd.Period(month, "M") - witnesses.RECENT for month in cases)]))


def _with_stores(units: pd.DataFrame, stores: pd.DataFrame) -> pd.DataFrame:
    """A firm with one unit has all its stores in it, whatever industries the register gives them."""
    key = ["firm_id", "industry", "month"]
    theirs = units.loc[positions(units.firm_id, stores.firm_id) >= 0, key]
    single = theirs[["firm_id", "industry"]].drop_duplicates().drop_duplicates("firm_id", keep=False)
    stores = stores.assign(industry=stores.firm_id.map(single.set_index("firm_id").industry).fillna(stores.industry))
    sums = stores.groupby(key, as_index=False).sum().astype(dict.fromkeys(key, "str"))
    return units.join(theirs.merge(sums, how="left").drop(columns=key).set_axis(theirs.index))


def _store_sums(run: Context, since: str) -> pd.DataFrame:
    covered = run.query("FROM raw_frame SEMI JOIN raw_store_sales USING (establishment_id)")
    known = {
        "store_sales": dataset_sql("known", DATASETS["store_sales"]),
        "frame": dataset_sql("known", DATASETS["frame"], table="covered"),
    }
    return run.query(sql("review_stores", **known), covered=covered, as_of=run.as_of, since=since)


def _with_witnesses(panel: Panel) -> pd.DataFrame:
    units, industry = panel.table, panel.industry[:, -1]
    reported, used = panel.spread("edited"), panel.spread("used")
    index = witnesses.industry_index(reported, industry)
    usual = witnesses.usual_values(used, index)
    found = {
        "previous": panel.previous(used),
        "usual": usual,
        "by_tax": witnesses.as_sales(panel.spread("tax"), reported, industry),
        "by_stores": witnesses.as_sales(panel.spread(units.third_party / units.stores), reported, industry),
        "by_next": witnesses.next_return(reported, index),
        "by_season": witnesses.own_season(reported, usual),
    }
    return units.assign(**{name: panel.gather(matrix) for name, matrix in found.items()})


def _with_scales(units: pd.DataFrame) -> pd.DataFrame:
    """In a month that is linked on, a unit that stays in the sample counts through the link, or not at all."""
    units = units.assign(scale=(units.weight * units.factor).where(units.in_force, 0).fillna(0), counted=units.used)
    stays = units[units.policy.notna() & units.in_force & units.previous.notna()]
    weight, everyone = stays.advance_weight.fillna(0), stays.policy == "updated"
    linked = everyone | stays.in_base | stays.source.isin(["forecast", "override"])
    arrays = weight, stays.previous, linked, stays.groupby("industry").ngroup()
    scale = link_scales(*(column.to_numpy() for column in arrays)) * stays.continuing * stays.factor
    # The policy `updated` lets a return speak only for the unit's weight in the whole sample.
    units.loc[stays.index, "scale"] = (scale * (stays.weight / weight).where(everyone, 1)).fillna(0)
    units.loc[stays.index, "counted"] = stays.used.where(linked, stays.link * stays.previous)
    units.loc[stays.index, "weight"] = weight
    return units
