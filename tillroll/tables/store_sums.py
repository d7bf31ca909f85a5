"""Fits the store models of a month and its base, and shapes their sums by area into the warehouse's rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from tillroll.engines.stan import Engine
from tillroll.errors import Refusal
from tillroll.memory import release_memory
from tillroll.methods.common import Floats, derive_seed
from tillroll.methods.state.cells import Cell, Part, area_sums
from tillroll.methods.state.model import StoreModel, can_be_fitted, fit_stores, icar_basis
from tillroll.methods.state.sizing import Pair
from tillroll.runtime.context import Context, Job
from tillroll.tables.store_layout import Layout, Layouts, Month
from tillroll.tables.third_party import Edit

Rows = dict[str, pd.DataFrame]
Groups = dict[str, tuple[str, ...]]  # the industries of each store model within a state industry


def state_codes(run: Context) -> list[str]:
    """The industries and aggregates that get state estimates."""
    settings, hierarchy = run.settings, run.hierarchy
    for code in set(settings.state.industries) - {*hierarchy.codes[1:], *settings.industries, *settings.aggregates}:
        raise Refusal(f"survey.toml, state.industries: {code!r} is no industry or aggregate. Remove it.")
    codes = [code for code in settings.state.industries if code in hierarchy.codes] or list(hierarchy.industries)
    for first, second in combinations(codes, 2):
        if set(hierarchy.members(first)) & set(hierarchy.members(second)):
            raise Refusal(f"survey.toml, state.industries: {first!r} and {second!r} overlap. Keep one.")
    return codes


def area_basis(adjacency: pd.DataFrame, areas: pd.Index) -> Floats:
    sides = np.column_stack([areas.get_indexer(adjacency[side]) for side in "ab"])
    return icar_basis(len(areas), sides[(sides >= 0).all(axis=1) & (sides[:, 0] != sides[:, 1])])


def _stacked(parts: Sequence[Mapping[str, pd.DataFrame]]) -> Rows:
    return {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}


@dataclass(frozen=True)
class StoreSums:
    """For each state industry in a span, work is kept at three depths: its rows, its layout, and its fits.

    So an unchanged span costs nothing in the next release, and an override touches its own industry alone.
    """

    run: Context
    layouts: Layouts
    basis: Floats
    engine: Engine

    @property
    def best(self) -> bool:
        return self.run.settings.state.method == "best"

    def of(self, spans: Sequence[Sequence[Month]]) -> Rows:
        """The rows of each month and, if it has one, its base."""
        parts = []
        for own in [[span] for span in spans] if self.layouts.outline.is_vast else [spans]:  # there is room for one
            parts += self.run.compute(self._made, [job for span in own for job in self._jobs(span)], "areas")
            release_memory()
        return _stacked(parts)

    def _jobs(self, span: Sequence[Month]) -> Iterator[Job]:
        key, values = self.layouts.key(span), [own.by_industry() for own in span]
        for code in self.layouts.codes:
            members = self.run.hierarchy.members(code)
            if any(member in own.totals.index for own in span for member in members):
                inputs = key, [own.get(member) for own in values for member in members], self.basis, str(self.engine)
                yield Job(code, {"span": span, "key": key, "code": code}, inputs)

    def _made(self, span: Sequence[Month], key: str, code: str) -> Rows:
        layout, months = self.layouts.of(span, key, code), {own.month: own for own in span}
        pair = [cell.valued(months[cell.month].reporters.rows, best=self.best) for cell in layout.pair]
        groups, label = self._groups(pair), f"fits of {code} in {span[0].month}"
        fits = [self._fit(cell, name, industries) for name, industries in groups.items() for cell in pair]
        models = self.run.compute(fit_stores, [job for job, _ in fits], label, cluster=True)

        totals, fitted = [months[own.month].totals.reindex(own.industries, fill_value=0) for own in pair], iter(models)
        parts = [Part(industries, [next(fitted) for _ in pair]) for industries in groups.values()]
        sums = area_sums(pair, totals, parts, best=self.best)  # sending a worker the stores would take longer
        cells = [self._cell_rows(cell, layout, *tables) for cell, tables in zip(pair, sums, strict=True)]
        fit_rows = [row | _diagnostics(model) for (_, row), model in zip(fits, models, strict=True)]
        edits = [(code, str(month), *edit) for month, own in layout.edits.items() for edit in own]
        return _stacked(cells) | {
            "core_store_fits": pd.DataFrame(fit_rows),
            "core_store_edits": pd.DataFrame(edits, columns=["industry", "month", *Edit._fields]),
        }

    def _groups(self, pair: Pair) -> Groups:
        """Industries are modelled apart as the settings say, if each group has enough observed stores in each month."""
        code, left, groups = pair[0].code, list(pair[0].industries), Groups()
        for name in self.run.settings.state.apart.get(code, []):
            if own := tuple(industry for industry in self.run.hierarchy.members(name) if industry in left):
                groups[name], left = own, [industry for industry in left if industry not in own]
        groups |= {code: tuple(left)} if left else {}
        parts = (cell.part(industries).stores for cell in pair for industries in groups.values())
        if len(groups) > 1 and all(can_be_fitted(own.train.to_numpy(), own["size"].to_numpy()) for own in parts):
            return groups
        return {code: pair[0].industries}

    def _fit(self, cell: Cell, name: str, industries: Sequence[str]) -> tuple[Job, dict[str, object]]:
        """The job, and the start of its row in core_store_fits."""
        settings, part = self.run.settings, cell.part(industries)
        arguments = {
            "training": part.training(self.basis, best=self.best),
            "terms": settings.state.terms(name, str(cell.month)),
            "engine": self.engine.name,
            "seed": derive_seed(settings.seed, "stores", name, cell.month) // 2,
        }
        row = {"industry": cell.code, "part": name, "month": str(cell.month), "engine": str(self.engine)}
        counts = {"stores": len(part.stores), "observed": part.stores.train.count()}
        needed = bool((part.stores.role == "free").any())
        return Job(cell.code, arguments), row | counts | {"flag": "top-down" * needed}

    def _cell_rows(self, cell: Cell, layout: Layout, sums: pd.DataFrame, firms: pd.DataFrame) -> Rows:
        key, areas = {"industry": cell.code, "month": str(cell.month)}, self.layouts.outline.areas
        flags = {area: set[str]() for area in areas}
        for edit in layout.edits[cell.month]:
            flags[edit.area].add(f"{edit.dataset.removesuffix('_sales')}-{edit.action}")
        edit_flags = [";".join(sorted(own)) for own in flags.values()]
        named = {
            "firm_id": layout.firm_ids[firms.firm].array,
            "area": areas[firms.a],
            "share": firms.share.array,
            "held": firms.held.array,
        }
        return {
            "core_stores": sums.assign(**key, area=areas, edit=edit_flags).drop(columns="a"),
            "core_store_firms": pd.DataFrame(key | named),
        }


def _diagnostics(model: StoreModel | None) -> dict[str, object]:
    return {name: getattr(model, name) for name in ("terms", "rhat", "ess", "divergences", "flag")} if model else {}
