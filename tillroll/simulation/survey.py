"""Runs the simulated country month by month, and writes what the office receives and what was true."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.simulation import sources
from tillroll.simulation.changes import Changes
from tillroll.simulation.demand import daily_demand
from tillroll.simulation.files import Files, Rows, numbered, pick, unit_ids
from tillroll.simulation.plan import SIZES, Plan, make_plan
from tillroll.simulation.returns import Respondents
from tillroll.simulation.sampling import draw_sample
from tillroll.simulation.trade import trade_by_month
from tillroll.simulation.universe import Universe, make_universe

SMALLEST_SCALE = 0.05
WRITTEN = ("survey.toml", "inbox", "truth")


@dataclass(frozen=True)
class Simulated:
    """The month to release, and that month's firms in the sample and establishments on the register."""

    month: str
    firms: int
    advance_firms: int
    establishments: int


def simulate(
    folder: Path,
    *,
    size: str = "small",
    scale: float = 1,
    seed: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Simulated:
    """Writes `survey.toml`, `inbox/` and `truth/`. `scale` multiplies the stores and the sample alike."""
    if size not in SIZES or not SMALLEST_SCALE <= scale < np.inf:
        raise Refusal(f"Choose a size from {', '.join(SIZES)}, and a scale of {SMALLEST_SCALE} or more.")
    if taken := [name for name in WRITTEN if (folder / name).exists()]:
        raise Refusal(f"{folder} already has {taken[0]}. Simulate into a new folder.")
    plan = make_plan(size, scale, seed)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "survey.toml").write_text(plan.toml, encoding="utf-8")
    parquet = ["inbox/store_sales", "inbox/tax"] if size == "national" or scale > 1 else []
    universe = make_universe(plan)
    with Files(folder, parquet + (["inbox/frame", "inbox/returns"] if scale > 1 else [])) as files:
        sample, universe = _run(plan, universe, files, progress)
    last, stores = len(plan.months) - 1, universe.stores
    live = sample[sample["last"] == last].drop_duplicates("firm")
    listed = (stores.closed >= last) & plan.industries.by_state.to_numpy()[stores.industry]
    return Simulated(str(plan.months[-1]), len(live), int(live.advance_weight.count()), int(listed.sum()))


def _run(
    plan: Plan, universe: Universe, files: Files, progress: Callable[[int, int], None]
) -> tuple[pd.DataFrame, Universe]:
    """Writes every table, and returns the samples and the universe as they end."""
    demand = daily_demand(plan)
    monthly_demand = demand.groupby(demand.index.to_period("M")).sum()
    respondents, vendor = Respondents(plan, universe, demand), sources.ThirdParty(plan, universe)
    changes, sample, totals = Changes(plan, universe, vendor.firms), pd.DataFrame(), []
    for sold in trade_by_month(plan, universe, monthly_demand):
        for name, (first, last) in plan.sample_spans.items():
            if sold.index == first:
                sample = pd.concat([sample, draw_sample(plan, changes.universe, sold, name)], ignore_index=True)
                for piece in sources.frame(plan, changes.universe, sold, last):
                    files.append("inbox/frame", piece)
        sample = changes.happen(sold, sample)
        trade, now = changes.booked(sold), changes.universe
        units = np.unique(sample.unit[(sample["first"] <= trade.index) & (trade.index <= sample["last"])])
        tables: dict[str, Rows] = respondents.answer(trade, units) | sources.tax_records(plan, now, trade, units)
        tables |= vendor.deliver(trade) | {"truth/state": sources.by_state(plan, now.stores, trade, "industry")}
        for name, rows in tables.items():
            files.append(name, rows)
        totals.append(np.bincount(now.units.industry, trade.unit_sales))
        progress(trade.index + 1, len(plan.months))

    truth = pd.DataFrame(totals, plan.months, monthly_demand.columns)
    _write_totals(files, truth, monthly_demand)
    for rows in sources.daily_series(plan, demand, truth):
        files.append("inbox/daily", rows)
    for rows in sources.prices(plan, pd.PeriodIndex(monthly_demand.index[:-1])):
        files.append("inbox/prices", rows)
    successions = changes.successions()
    files.append("truth/successions", successions)
    files.append("inbox/successions", successions[successions.declared].drop(columns="declared"))
    files.append("inbox/panel_firms", vendor.panel_firms)
    files.append("inbox/sample", _sample_rows(plan, universe, sample))
    return sample, changes.universe


def _write_totals(files: Files, truth: pd.DataFrame, monthly_demand: pd.DataFrame) -> None:
    """The true national series, the history that leads up to it, and benchmarks that come fifteen months late."""

    def long(table: pd.DataFrame, period: str) -> pd.DataFrame:
        sales = table.round().astype(np.int64).rename_axis(index=period, columns="industry").unstack()
        return sales.reset_index(name="sales").astype({period: str if period == "month" else int})

    first = truth.index[0]
    history = monthly_demand.loc[:first] * (truth.loc[first] / monthly_demand.loc[first])
    files.append("inbox/history", long(history, "month"))
    files.append("truth/national", long(pd.concat([history.iloc[:-1], truth]), "month"))
    years = long(truth.groupby(truth.index.year).sum().iloc[:-2], "year")
    files.append("inbox/benchmarks", years.assign(received=(years.year + 2).astype(str) + "-03-15"))


def _sample_rows(plan: Plan, universe: Universe, sample: pd.DataFrame) -> pd.DataFrame:
    months = plan.months.astype(str)
    ended = (sample["last"] < len(months) - 1) | (sample.closed < len(months))
    rows = sample.assign(
        unit_id=unit_ids(plan, universe, sample.unit),
        firm_id=numbered("F", sample.firm),
        industry=pick(plan.industries.industry, sample.industry),
        first_month=pick(months, sample["first"]),
        last_month=pick(months, np.where(ended, sample["last"], -1)),
    )
    design = ["stratum", "stratum_size", "weight", "first_month", "last_month", "advance_weight"]
    return rows[["sample_id", "unit_id", "firm_id", "industry", *design]]
