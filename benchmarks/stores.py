"""One industry-month of 20,000 observed and 100,000 imputed stores, beside the same Stan model written row by row."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import stanli

from tillroll.engines.stan import CHAINS
from tillroll.methods.state.cells import NO_VALUE, Cell, Part, area_sums
from tillroll.methods.state.model import QUICK, fit_stores, icar_basis
from tillroll.methods.state.posterior import summarise
from tillroll.methods.state.stores import classify

TERMS = "reg1 state naics"
SHARED_DATA = ("N", "A", "D", "K", "line_sd", "break_mean", "break_sd")


def simulated(observed: int, imputed: int, areas: int) -> tuple[Cell, np.ndarray]:
    """Single stores drawn from the model, in three industries and a row of areas; and the ICAR basis."""
    random, count = np.random.default_rng(1), observed + imputed
    basis = icar_basis(areas, np.column_stack([np.arange(areas - 1), np.arange(1, areas)]))
    x, a, d = random.normal(11, 1, count), random.integers(areas, size=count), random.integers(3, size=count)
    y = 1 + 0.9 * x + 0.4 * np.maximum(x - 11.3, 0) + (basis @ random.normal(0, 0.1, areas - 1))[a] + 0.2 * d
    sales = np.where(np.arange(count) < observed, np.expm1(random.normal(y, 0.3)), np.nan)
    stores = pd.DataFrame({"a": a, "d": d, "payroll": np.expm1(x), "size": np.expm1(x), "store_sales": sales})
    stores = stores.assign(firm=stores.index, unit=stores.index, in_panel=False, **NO_VALUE)
    return Cell("", pd.Period("2022-06"), ("a", "b", "c"), stores, np.zeros(areas)), basis


def ours(cell: Cell, basis: np.ndarray) -> tuple[object, pd.DataFrame]:
    """The fitted model, and each area's sums."""
    cell = replace(cell, stores=classify(cell.stores, best=True))
    model = fit_stores(cell.training(basis, best=False), TERMS, "stanli", 1)
    totals = pd.DataFrame({"estimate": np.ones(3), "se": 0.0})
    return model, area_sums([cell], [totals], [Part(cell.industries, [model])], best=True)[0][0]


def row_by_row(cell: Cell, basis: np.ndarray) -> stanli.Fit:
    """It makes as many draws, after the longer warm-up that sampling every coefficient needs."""
    stores = cell.stores.assign(train=cell.stores.store_sales)
    summary = summarise(replace(cell, stores=stores).training(basis, best=False), TERMS)
    rows = {
        "M": len(stores) - summary.data["N"],
        "areas": len(basis),
        "industries": 3,
        "y": np.log1p(stores.store_sales.dropna().to_numpy()),
        "x": np.log1p(stores.payroll.to_numpy()) - summary.centre,
        "area": stores.a.to_numpy() + 1,
        "industry": stores.d.to_numpy() + 1,
        "area_basis": basis,
        "industry_basis": summary.industry_basis,
        "line_mean": summary.line_mean,
    }
    program = str(Path(__file__).with_name("row_by_row.stan"))
    model = stanli.Model(stan_file=program, data=rows | {name: summary.data[name] for name in SHARED_DATA})
    sizes = {"chains": CHAINS, "parallel_chains": 1, "warmup": 300, "samples": 2 * QUICK.draws // CHAINS}
    return model.sample(delta=QUICK.acceptance, seed=1, init_radius=0.1, refresh=0, **sizes)


if __name__ == "__main__":
    given, seconds = simulated(20_000, 100_000, 51), []
    for method in (ours, row_by_row):
        start = time.perf_counter()
        method(*given)
        seconds.append(time.perf_counter() - start)
    print(f"Tillroll: {seconds[0]:.1f} s. Row by row: {seconds[1]:.0f} s, {seconds[1] / seconds[0]:.0f} times as long")
