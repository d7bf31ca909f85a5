"""One industry-month of 20,000 observed and 100,000 imputed stores, beside the same Stan model written row by row."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import stanli

from tillroll.engines.stan import CHAINS
from tillroll.methods.state.cells import Cell, area_sums
from tillroll.methods.state.model import ATTEMPTS, DRAWS, fit_stores, icar_basis, stan_data
from tillroll.methods.state.stores import classify

TERMS = "reg1 state naics"
SHARED_DATA = ("N", "A", "D", "K", "line_mean", "line_sd", "break_mean", "break_sd", "area_centred", "industry_centred")


def simulated(observed: int, imputed: int, areas: int) -> tuple[Cell, np.ndarray]:
    """Single stores drawn from the model, in three industries and a row of areas; and the ICAR basis."""
    random, count = np.random.default_rng(1), observed + imputed
    basis = icar_basis(areas, np.column_stack([np.arange(areas - 1), np.arange(1, areas)]))
    x, a, d = random.normal(11, 1, count), random.integers(areas, size=count), random.integers(3, size=count)
    y = 1 + 0.9 * x + 0.4 * np.maximum(x - 11.3, 0) + (basis @ random.normal(0, 0.1, areas - 1))[a] + 0.2 * d
    sales = np.where(np.arange(count) < observed, np.expm1(random.normal(y, 0.3)), np.nan)
    stores = pd.DataFrame({"a": a, "d": d, "payroll": np.expm1(x), "size": np.expm1(x), "store_sales": sales})
    stores = stores.assign(firm=stores.index, unit=stores.index, value=np.nan, reported=False, in_base=False)
    totals = pd.DataFrame({"estimate": np.bincount(d, np.exp(y)), "se": 0.0})
    return Cell("", pd.Period("2022-06"), stores.assign(in_panel=False), np.zeros(areas), totals), basis


def ours(cell: Cell, basis: np.ndarray) -> tuple[object, pd.DataFrame]:
    """The fitted model, and each area's sums."""
    cell = Cell(cell.code, cell.month, classify(cell.stores, best=True), cell.panel, cell.totals)
    model = fit_stores(cell.training(basis, best=False), TERMS, "stanli", 1)
    return model, area_sums([cell], [model], best=True)[0][0]


def row_by_row(cell: Cell, basis: np.ndarray) -> stanli.Fit:
    stores = cell.stores.assign(train=cell.stores.store_sales)
    data, effects, centre = stan_data(
        Cell("", cell.month, stores, cell.panel, cell.totals).training(basis, best=False), TERMS
    )
    rows = {
        "M": len(stores) - data["N"],
        "areas": len(basis),
        "industries": 3,
        "y": np.log1p(stores.store_sales.dropna().to_numpy()),
        "x": np.log1p(stores.payroll.to_numpy()) - centre,
        "area": stores.a.to_numpy() + 1,
        "industry": stores.d.to_numpy() + 1,
        "area_basis": basis,
        "industry_basis": effects[-3:, -2:],
    }
    program = str(Path(__file__).with_name("row_by_row.stan"))
    model = stanli.Model(stan_file=program, data=rows | {name: data[name] for name in SHARED_DATA})
    (warmup, delta), sizes = ATTEMPTS[0], {"chains": CHAINS, "parallel_chains": 1, "samples": DRAWS // CHAINS}
    return model.sample(warmup=warmup, delta=delta, seed=1, init_radius=0.1, refresh=0, **sizes)


if __name__ == "__main__":
    given, seconds = simulated(20_000, 100_000, 51), []
    for method in (ours, row_by_row):
        start = time.perf_counter()
        method(*given)
        seconds.append(time.perf_counter() - start)
    print(f"Tillroll: {seconds[0]:.1f} s. Row by row: {seconds[1]:.0f} s, {seconds[1] / seconds[0]:.0f} times as long")
