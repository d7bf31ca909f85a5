"""What is known of each store in a month, and what the model says of the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats
from tillroll.methods.state.model import DRAWS, StoreModel
from tillroll.methods.state.reml import indicators

BLOCK = 2_000_000  # stores x draws in memory at once
IMPUTED_CV = 0.25  # of a value that the survey imputed
BIRTH_CV = 1.0  # added for a store without payroll
USUAL_PERSISTENCE, ENOUGH = 0.7, 20  # of a store's residual over a year, where under this many stores show it


def classify(stores: pd.DataFrame, *, best: bool) -> pd.DataFrame:
    """Gives each store one `role`, so that none is counted twice, and the sales that may `train` the model.

    `stores` has firm_id, industry, area, payroll, store_sales, in_panel, and its unit's value, reported and in_base.
    Roles: `panel`, in a third party's totals; `store`, with its own figure; `tied`, sharing what is left of its unit's
    value; `free`, modelled; `ignored`, left by the paper to its ratio adjustment.
    """
    unit = stores.groupby(["firm_id", "industry"], sort=False).ngroup()
    by_unit, own = stores.groupby(unit), stores.store_sales.notna()
    single, local = by_unit.area.transform("size") == 1, by_unit.area.transform("nunique") == 1
    left = (stores.value - by_unit.store_sales.transform("sum")).clip(lower=0)
    tied = stores.value.notna() if best else stores.reported & local
    chained = stores.groupby("firm_id", sort=False).area.transform("size") > 1
    free = pd.Series(True, stores.index) if best else chained & (stores.payroll > 0)
    role = np.select([stores.in_panel, own, tied, free], ["panel", "store", "tied", "free"], "ignored")
    # The paper shares a chain's return out by payroll. That hides how stores differ, so `best` avoids it.
    shared = (stores.value * stores.payroll / by_unit.payroll.transform("sum")).where(stores.in_base)
    train = stores.store_sales.fillna(shared.where(single if best else chained)).where(stores.payroll > 0)
    if (train > 0).sum() < ENOUGH:
        train = stores.store_sales.fillna(shared).where(stores.payroll > 0)
    return stores.assign(unit=unit, role=role, left=left, direct=stores.reported & local, train=train)


def residuals(stores: pd.DataFrame, model: StoreModel | None) -> pd.Series:
    """Of the training stores with sales, in logs, by store."""
    seen = stores[(stores.train > 0) & (model is not None)]
    fitted = (
        model.log_mean(seen.payroll.to_numpy(), seen.a.to_numpy(), seen.d.to_numpy(), slice(None, None, 20)).mean(
            axis=0
        )
        if model
        else 0
    )
    return np.log1p(seen.train) - fitted


def persistence(now: pd.Series, other: pd.Series) -> float:
    both = pd.concat([now, other], axis=1).dropna()
    return float(np.clip(np.nan_to_num(both.corr().iloc[0, 1]), 0, 0.95)) if len(both) >= ENOUGH else USUAL_PERSISTENCE


@dataclass(frozen=True)
class Predicted:
    """By store, its sales and their own standard deviation; by area, the variance that the parameters add to
    the free stores' sum.
    """

    sales: pd.Series
    sd: pd.Series
    parameter_variance: Floats


def predict(stores: pd.DataFrame, model: StoreModel | None, areas: int, *, other: pd.Series, rho: float) -> Predicted:
    """`other` holds stores' residuals twelve months away, of which the share `rho` persists.

    Given the parameters, a store's mean and variance are known in closed form, so only the parameters are drawn.
    Without a model, a unit's value is shared by payroll and no free store has sales.
    """
    rows = stores[stores.role.isin(["tied", "free"])]
    usual = stores.payroll.where(stores.payroll > 0).groupby(stores.d).transform("median").fillna(1.0)
    born = ~(rows.payroll > 0).to_numpy()
    payroll, a, d = np.where(born, usual[rows.index], rows.payroll), rows.a.to_numpy(), rows.d.to_numpy()
    free, known = (rows.role == "free").to_numpy(), other.reindex(rows.index).to_numpy()
    mean, sums, spread, within = (
        payroll * ~free,
        np.zeros((DRAWS, areas)),
        np.zeros(len(rows)),
        np.full(len(rows), 0.25),
    )
    if model is not None:
        mean, unexplained = np.zeros(len(rows)), np.where(np.isnan(known), 1, 1 - rho**2)
        for start in range(0, len(rows), BLOCK // DRAWS):
            part = slice(start, start + BLOCK // DRAWS)
            logs = model.log_mean(payroll[part], a[part], d[part]) + rho * np.nan_to_num(known[part])
            drawn = np.exp(logs + model.sigma[:, None] ** 2 * unexplained[part] / 2) * (1 - model.zero[:, a[part]])
            mean[part] = drawn.mean(axis=0)
            sums += (drawn * free[part]) @ indicators(a[part], areas)
        spread = np.exp((model.sigma**2).mean() * unexplained) / (1 - model.zero.mean(axis=0)[a]) - 1
        within = np.minimum(spread, _within_chains(stores, model))

    table = pd.DataFrame({"mean": mean, "unit": rows.unit, "a": a}, rows.index)
    whole = table.groupby("unit")["mean"].transform("sum").to_numpy() + 1e-300
    elsewhere = np.maximum(1 - table.groupby(["unit", "a"])["mean"].transform("sum").to_numpy() / whole, 0)
    sales = np.where(free, mean, rows.left * mean / whole)
    relative = np.where(
        free, spread + BIRTH_CV**2 * born, (within + BIRTH_CV**2 * born) * elsewhere + IMPUTED_CV**2 * ~rows.reported
    )
    totals = sums.sum(axis=1, keepdims=True)  # the ratio adjustment takes out what all areas have in common
    shares = np.divide(sums, totals, out=np.zeros(sums.shape), where=totals > 0)
    every = stores.store_sales.where(stores.role == "store").fillna(pd.Series(sales, rows.index)).fillna(0.0)
    return Predicted(
        every,
        pd.Series(sales * np.sqrt(relative), rows.index).reindex(stores.index, fill_value=0.0),
        shares.var(axis=0) * totals.mean() ** 2,
    )


def _within_chains(stores: pd.DataFrame, model: StoreModel) -> float:
    """The relative variance of stores about their own chain's level, where third-party data show it."""
    own = residuals(stores[stores.store_sales.notna()], model)
    grouped = own.groupby(stores.unit[own.index])
    freedom = len(own) - grouped.ngroups
    return float(np.expm1(((own - grouped.transform("mean")) ** 2).sum() / freedom)) if freedom >= ENOUGH else np.inf
