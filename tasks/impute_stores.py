"""Fits the store model of each state industry and month, and sums what is observed and modelled by area."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import combinations

import numpy as np
import pandas as pd

from tillroll.engines.stan import has_cmdstan
from tillroll.errors import Refusal
from tillroll.methods.common import Floats, derive_seed
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.state.cells import Cell, Pooled, area_sums, prepared
from tillroll.methods.state.model import fit_stores, icar_basis
from tillroll.runtime.context import Context, Job
from tillroll.runtime.fingerprint import fingerprint
from tillroll.runtime.step import Tables, step
from tillroll.tables.register import Register, frame_outline
from tillroll.warehouse import sql

SOURCES = ["frame", "adjacency", "store_sales", "panel_sales", "panel_firms"]
WRITES = ["core_stores", "core_store_firms", "core_store_fits"]
Rows = dict[str, list[pd.DataFrame]]


@step("impute-stores", reads=["core_industries", *SOURCES, "core_units", "core_totals"], writes=WRITES)
def impute_stores(run: Context) -> Tables:
    sources = run.sources(*SOURCES)
    (outline,) = run.compute(frame_outline, [Job(TOTAL, {"run": run}, sources)], "areas")
    totals = run.read("core_totals").query("in_force")
    surveyed = set(totals.month.unique())
    months = pd.period_range(end=run.month - 1, periods=run.settings.state.months)
    spans = [[own for own in (month, month - 12) if str(own) in surveyed] for month in months if str(month) in surveyed]
    if outline.empty or not spans:
        cause = "No frame was given" if outline.empty else "No month is preliminary yet"
        run.note(f"{cause}, so there are no state estimates.", "skipped")
        return {}
    engine, codes, areas = _engine(run), _codes(run), pd.Index(outline.area.unique())
    sides = np.column_stack([areas.get_indexer(run.known("adjacency")[side]) for side in "ab"])
    basis = icar_basis(len(areas), sides[(sides >= 0).all(axis=1) & (sides[:, 0] != sides[:, 1])])
    register = lru_cache(1)(partial(Register, run, outline, [months[0] - 12, months[-1]]))
    work = _Work(run, tuple(codes), register, basis, engine, fingerprint(sources, engine, run.hierarchy))
    parts = [tables for span in spans for tables in work.span(span, totals)]  # one at a time, to bound the memory
    whole = {name: pd.concat([rows for part in parts for rows in part[name]], ignore_index=True) for name in WRITES}
    for code, fits in whole["core_store_fits"].query("flag in ['top-down', 'simpler-model']").groupby("industry"):
        run.note(
            f"The store model fell back ({', '.join(fits.flag.unique())}) in {', '.join(sorted(fits.month))}.",
            "warning",
            str(code),
        )
    return whole


@dataclass(frozen=True)
class _Work:
    """`register` reads that of the given state industries. `source` names all that is the same for every month."""

    run: Context
    codes: tuple[str, ...]
    register: Callable[[tuple[str, ...]], Register]
    basis: Floats
    engine: str
    source: str

    @property
    def best(self) -> bool:
        return self.run.settings.state.method == "best"

    def span(self, months: list[pd.Period], totals: pd.DataFrame) -> list[Rows]:
        """Each state industry's rows for a month and, if it has one, its base. Only what has changed is made again."""
        run, labels = self.run, [str(month) for month in months]
        units = [run.query(sql("state_units"), month=label) for label in labels]
        national = totals.loc[totals.month.isin(labels), ["month", "industry", "estimate", "se"]]
        shared = fingerprint(self.source, labels, [own[["firm_id", "industry"]] for own in units])

        def prepare(codes: tuple[str, ...], pooled: Pooled | None = None) -> tuple[list[list[Cell]], Pooled | None]:
            return prepared(self.register(codes).pairs(months, units, national), best=self.best, pooled=pooled)

        everything, preparing = cache(partial(prepare, self.codes)), threading.Lock()

        def make(code: str) -> Rows:
            with preparing:
                (pooled,) = run.compute(lambda: everything()[1], [Job(TOTAL, {}, shared)], "pooled sizes")
                codes = self.codes if everything.cache_info().currsize else (code,)
                pairs, _ = everything() if codes == self.codes else prepare(codes, pooled)
                register = self.register(codes)
            return self._fitted([pairs[codes.index(code)]], register)[0]

        def own(table: pd.DataFrame, code: str) -> pd.DataFrame:
            return table[table.industry.isin(run.hierarchy.members(code))].reset_index(drop=True)

        inputs = {code: (shared, [own(table, code) for table in (national, *units)]) for code in self.codes}
        return run.compute(
            make, [Job(code, {"code": code}, key) for code, key in inputs.items()], f"areas for {months[0]}"
        )

    def _fitted(self, pairs: list[list[Cell]], register: Register) -> list[Rows]:
        run, month = self.run, pairs[0][0].month
        jobs = [_job(run, cell, self.basis, self.engine) for pair in pairs for cell in pair]
        fits = iter(run.compute(fit_stores, jobs, f"fits for {month}", cluster=True))
        jobs = [
            Job(own[0].code, {"pair": own, "models": [next(fits) for _ in own], "best": self.best}) for own in pairs
        ]
        results = run.compute(area_sums, jobs, f"industries for {month}")
        return [_rows(job, own, register) for job, own in zip(jobs, results, strict=True)]


def _rows(job: Job, results: list[tuple[pd.DataFrame, pd.DataFrame]], register: Register) -> Rows:
    tables: Rows = {name: [] for name in WRITES}
    for cell, model, (sums, firms) in zip(job.arguments["pair"], job.arguments["models"], results, strict=True):
        key = {"industry": cell.code, "month": str(cell.month)}
        fit = {name: getattr(model, name) for name in ("terms", "rhat", "ess", "divergences")} if model else {}
        counts = {"stores": len(cell.stores), "observed": cell.stores.train.count(), "flag": sums.flag.iloc[0]}
        named = {"firm_id": register.firm_ids[firms.firm], "area": register.areas[firms.a], "share": firms.share.array}
        tables["core_stores"].append(sums.assign(**key, area=register.areas).drop(columns="a"))
        tables["core_store_firms"].append(pd.DataFrame(key | named))
        tables["core_store_fits"].append(pd.DataFrame([key | fit | counts]))
    return tables


def _engine(run: Context) -> str:
    wanted = run.settings.state.engine
    if wanted != "stanli" and has_cmdstan():
        return "cmdstan"
    if wanted == "cmdstan":
        raise Refusal('survey.toml asks for CmdStan, which is not installed. Install it, or set engine = "stanli".')
    return "stanli"


def _codes(run: Context) -> list[str]:
    settings, hierarchy = run.settings, run.hierarchy
    for code in set(settings.state.industries) - {*hierarchy.codes[1:], *settings.industries, *settings.aggregates}:
        raise Refusal(f"survey.toml, state.industries: {code!r} is no industry or aggregate. Remove it.")
    codes = [code for code in settings.state.industries if code in hierarchy.codes] or list(hierarchy.industries)
    for first, second in combinations(codes, 2):
        if set(hierarchy.members(first)) & set(hierarchy.members(second)):
            raise Refusal(f"survey.toml, state.industries: {first!r} and {second!r} overlap. Keep one.")
    return codes


def _job(run: Context, cell: Cell, basis: Floats, engine: str) -> Job:
    arguments = {
        "training": cell.training(basis, best=run.settings.state.method == "best"),
        "terms": run.settings.state.terms(cell.code, str(cell.month)),
        "engine": engine,
        "seed": derive_seed(run.settings.seed, "stores", cell.code, cell.month) // 2,
    }
    return Job(cell.code, arguments)
