"""Fits the store model of each state industry and month, and sums what is observed and modelled by area."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from tillroll.engines.stan import has_cmdstan
from tillroll.errors import Refusal
from tillroll.methods.common import derive_seed
from tillroll.methods.state.composite import top_down
from tillroll.methods.state.model import StoreModel, Training, fit_stores, icar_basis
from tillroll.methods.state.stores import Predicted, classify, persistence, predict, residuals
from tillroll.schemas.datasets import DATASETS
from tillroll.tasks.run import Job, Run
from tillroll.tasks.step import Tables, step
from tillroll.warehouse import dataset_sql, sql

READS = ["frame", "adjacency", "store_sales", "panel_sales", "panel_firms", "core_units", "core_totals"]
WRITES = ["core_stores", "core_store_firms", "core_store_fits"]
KEPT_FIRMS = 5


@dataclass(frozen=True)
class Cell:
    """One state industry in one month: its stores, the panel's totals by area, and its industries' national totals."""

    code: str
    month: pd.Period
    stores: pd.DataFrame
    panel: np.ndarray
    totals: pd.DataFrame


@step("impute-stores", reads=READS, writes=WRITES)
def impute_stores(run: Run) -> Tables:
    frame = dataset_sql("known", DATASETS["frame"])
    areas = pd.Index(run.query(f"SELECT DISTINCT area FROM ({frame}) ORDER BY 1", as_of=run.as_of).area)
    totals = run.read("core_totals").query("in_force")
    months = [
        month
        for month in pd.period_range(end=run.month - 1, periods=run.settings.state.months)
        if str(month) in set(totals.month)
    ]
    if areas.empty or not months:
        run.note(
            f"{'No frame was given' if areas.empty else 'No month is preliminary yet'}, so there are no state "
            "estimates.",
            "skipped",
        )
        return {}
    engine, codes = _engine(run), _codes(run)
    pairs = np.column_stack([areas.get_indexer(run.known("adjacency")[side]) for side in "ab"])
    basis = icar_basis(len(areas), pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])])
    tables: dict[str, list[pd.DataFrame]] = {name: [] for name in WRITES}
    for month in months:  # with its base, one pair at a time, to bound the memory
        pair = [own for own in (month, month - 12) if str(own) in set(totals.month)]
        cells = [cell for own in pair for cell in _cells(run, frame, own, codes, areas, totals)]
        models = run.compute(fit_stores, [_job(run, cell, basis, engine) for cell in cells], f"fits for {month}")
        for code in codes:
            fitted = [(cell, model) for cell, model in zip(cells, models, strict=True) if cell.code == code]
            for name, rows in _summed(run, fitted, areas):
                tables[name].append(rows)
    whole = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    for code, fits in whole["core_store_fits"].query("flag in ['top-down', 'simpler-model']").groupby("industry"):
        run.note(
            f"The store model fell back ({', '.join(fits.flag.unique())}) in {', '.join(sorted(fits.month))}.",
            "warning",
            str(code),
        )
    return whole


def _engine(run: Run) -> str:
    wanted = run.settings.state.engine
    if wanted != "stanli" and has_cmdstan():
        return "cmdstan"
    if wanted == "cmdstan":
        raise Refusal('survey.toml asks for CmdStan, which is not installed. Install it, or set engine = "stanli".')
    return "stanli"


def _codes(run: Run) -> list[str]:
    settings, hierarchy = run.settings, run.hierarchy
    for code in set(settings.state.industries) - {*hierarchy.codes[1:], *settings.industries, *settings.aggregates}:
        raise Refusal(f"survey.toml, state.industries: {code!r} is no industry or aggregate. Remove it.")
    codes = [code for code in settings.state.industries if code in hierarchy.codes] or list(hierarchy.industries)
    for first, second in combinations(codes, 2):
        if set(hierarchy.members(first)) & set(hierarchy.members(second)):
            raise Refusal(f"survey.toml, state.industries: {first!r} and {second!r} overlap. Keep one.")
    return codes


def _cells(
    run: Run, frame: str, month: pd.Period, codes: list[str], areas: pd.Index, totals: pd.DataFrame
) -> list[Cell]:
    third, panel = (run.known_by_month(name, [month]).dropna(subset="sales") for name in ("store_sales", "panel_sales"))
    stores = run.query(sql("state_stores", frame=frame), third=third, month=str(month), as_of=run.as_of).set_index(
        "establishment_id"
    )
    in_panel, cells = stores.firm_id.isin(run.known("panel_firms").firm_id), []
    for code in codes:
        members = pd.Index(run.hierarchy.members(code))
        # Totals for the state industry itself come first; they hold those of its parts.
        covered: set[str] = set()
        pooled = np.zeros(len(areas))
        for source in sorted(panel.industry.unique(), key=lambda source: -len(run.hierarchy.members(source))):
            if (parts := set(run.hierarchy.members(source))) <= set(members) - covered:
                covered |= parts
                pooled += (
                    panel[panel.industry == source].set_index("area").sales.reindex(areas, fill_value=0).to_numpy()
                )
        own = stores.assign(in_panel=in_panel & stores.industry.isin(covered))[stores.industry.isin(members)]
        if own.empty:
            raise Refusal(f"The frame has no store of {code} open in {month}. Add them, or change [state] industries.")
        own = classify(
            own.assign(a=areas.get_indexer(own.area), d=members.get_indexer(own.industry)),
            best=run.settings.state.method == "best",
        )
        cells.append(Cell(code, month, own, pooled, totals[totals.month == str(month)].set_index("industry")))
    return cells


def _job(run: Run, cell: Cell, basis: np.ndarray, engine: str) -> Job:
    """Nothing national is among the arguments, so the fit of a month whose stores are unchanged is reused."""
    seen = cell.stores[cell.stores.train.notna()]
    training = Training(
        seen.train.to_numpy(),
        seen.payroll.to_numpy(),
        seen.a.to_numpy(),
        seen.d.to_numpy(),
        basis,
        len(run.hierarchy.members(cell.code)),
    )
    seed = derive_seed(run.settings.seed, "stores", cell.code, cell.month) // 2
    return Job(
        cell.code,
        {
            "training": training,
            "terms": run.settings.state.terms(cell.code, str(cell.month)),
            "engine": engine,
            "seed": seed,
        },
    )


def _summed(run: Run, fitted: list[tuple[Cell, StoreModel | None]], areas: pd.Index) -> list[tuple[str, pd.DataFrame]]:
    """The rows of each table for one industry's month and, if it has one, its base."""
    own = [residuals(cell.stores, model) for cell, model in fitted]
    rho = persistence(*own) if len(own) == 2 and run.settings.state.method == "best" else 0.0
    predictions = [
        predict(cell.stores, model, len(areas), other=other, rho=rho)
        for (cell, model), other in zip(fitted, own[::-1], strict=True)
    ]
    now, before, a = predictions[0], predictions[-1], fitted[0][0].stores.a
    shared = np.bincount(a, now.sd * before.sd.reindex(a.index, fill_value=0), len(areas)) + np.sqrt(
        now.parameter_variance * before.parameter_variance
    )
    tables = [
        _by_area(cell, model, predicted, areas) for (cell, model), predicted in zip(fitted, predictions, strict=True)
    ]
    scale = np.sqrt(np.prod([tables[end].tied_variance + tables[end].free_variance for end in (0, -1)], axis=0))
    correlation = rho * np.divide(shared, scale, out=np.zeros(len(areas)), where=scale > 0)
    rows = []
    for (cell, model), predicted, table in zip(fitted, predictions, tables, strict=True):
        key = {"industry": cell.code, "month": str(cell.month)}
        fit = {name: getattr(model, name) for name in ("terms", "rhat", "ess", "divergences")} if model else {}
        counts = {"stores": len(cell.stores), "observed": cell.stores.train.count(), "flag": table.flag.iloc[0]}
        rows += [
            ("core_stores", table.assign(**key, correlation=correlation)),
            ("core_store_firms", _largest(cell, predicted, table).assign(**key)),
            ("core_store_fits", pd.DataFrame([key | fit | counts])),
        ]
    return rows


def _by_area(cell: Cell, model: StoreModel | None, predicted: Predicted, areas: pd.Index) -> pd.DataFrame:
    stores, role = cell.stores, cell.stores.role

    def summed(values: pd.Series) -> np.ndarray:
        return np.bincount(stores.a, values.fillna(0), len(areas))

    level, variance = top_down(stores, cell.totals, len(areas))
    columns = {
        "area": areas,
        "top_down": level,
        "top_down_variance": variance,
        "known": cell.panel + summed(predicted.sales * (role != "free")),
        "direct": cell.panel + summed(predicted.sales * ((role == "store") | stores.direct)),
        "free": summed(predicted.sales * (role == "free")),
        "tied_variance": summed(predicted.sd**2 * (role == "tied")),
        "free_variance": summed(predicted.sd**2 * (role == "free")) + predicted.parameter_variance,
        "ignored_share": summed(stores.payroll * (role == "ignored")) / np.maximum(summed(stores.payroll), 1e-300),
        "flag": model.flag if model else "top-down" * bool((role == "free").any()),
    }
    return pd.DataFrame(columns)


def _largest(cell: Cell, predicted: Predicted, table: pd.DataFrame) -> pd.DataFrame:
    """A store with no figure of its own counts by its payroll, and a panel's stores share its total."""
    stores = cell.stores
    payroll = stores.payroll.fillna(stores.payroll.median()).fillna(1) + 1e-9
    pooled = payroll.where(stores.role == "panel")
    guessed = payroll * table.top_down.sum() / payroll.sum()
    sales = predicted.sales.where(~stores.role.isin(["free", "ignored"]) | (predicted.sales > 0), guessed)
    sales = (cell.panel[stores.a] * pooled / pooled.groupby(stores.a).transform("sum")).fillna(sales)
    firms = sales.groupby([stores.area, stores.firm_id]).sum()
    shares = (firms / firms.groupby("area").transform("sum")).dropna().sort_values(ascending=False, kind="stable")
    return shares.groupby("area").head(KEPT_FIRMS).rename("share").reset_index()
