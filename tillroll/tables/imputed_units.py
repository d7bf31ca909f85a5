"""From the edited and treated unit-months to imputed ones, and the rules that their replicates need."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from tillroll.errors import Refusal
from tillroll.methods.common import Bools, Ints, positions
from tillroll.methods.hierarchy import Hierarchy
from tillroll.methods.imputation.error import Imputed, Redo
from tillroll.methods.imputation.evidence import Evidence
from tillroll.methods.imputation.level import Memory, impute_by_level
from tillroll.methods.imputation.ratio import impute_by_ratio
from tillroll.methods.imputation.rules import NoReporters, Parents
from tillroll.methods.panel import Panel
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables
from tillroll.runtime.stretches import Stretch, in_stretches
from tillroll.tables.witnesses import Witnesses

KEY = ["sample_id", "unit_id", "month"]
WORKING = ["estimated", "tax_given", "next_1", "next_2", "next_tax"]  # columns of core_edited that end here
NEEDED = [*KEY, "firm_id", "industry", "stratum", "weight", "in_force", "edited", "in_base", "tax", "source", *WORKING]
READS = ("core_edited", "core_treated", "core_successions")
WRITES = ("core_units", "core_imputation_rules")


@dataclass
class SoFar:
    """What the months imputed so far hand on. `sources` has the industries and rules of the preliminary month."""

    memory: Memory = field(default_factory=Memory)
    begun: set[str] = field(default_factory=set)  # samples
    sources: list[tuple[str, str]] = field(default_factory=list)


def witnesses_of(run: Context) -> Witnesses | None:
    """Imputation by ratio hears none."""
    months = Stretch(list(run.digests("core_edited"))).periods
    return Witnesses(run, months) if run.settings.imputation.method == "level" else None


def imputed_units(run: Context) -> tuple[Tables, SoFar]:
    months = list(run.digests("core_edited"))
    industries = pd.Index(run.query("SELECT DISTINCT industry FROM core_edited ORDER BY ALL").industry)
    parents = parents_of(run.hierarchy, industries)
    if not (witnesses := witnesses_of(run)):  # ratios go sample by sample, and so through all months at once
        return _Imputer(run, industries, parents, None).imputed(Stretch(months), None)

    def also(end: str) -> object:
        return industries, run.hierarchy, witnesses.before(end)

    work = _Imputer(run, industries, parents, witnesses).imputed
    return in_stretches(run, work, months, rows=run.count("core_edited"), reads=READS, writes=WRITES, also=also)


@dataclass(frozen=True)
class _Imputer:
    """With `witnesses` it imputes by level, and without by ratio."""

    run: Context
    industries: pd.Index
    parents: Parents
    witnesses: Witnesses | None

    def imputed(self, stretch: Stretch, so_far: SoFar | None) -> tuple[Tables, SoFar]:
        run, so_far = self.run, so_far or SoFar()
        whole = run.read_arrow("core_edited", stretch.sql)
        begun = _begun(whole.select(["sample_id", "month", "in_force", "edited"]).to_pandas(), so_far.begun)
        whole = whole if begun.all() else whole.filter(begun)
        table = whole.select(NEEDED).to_pandas(split_blocks=True, categories=["source"])
        table = _with_treatments(table, run.query(f"FROM core_treated WHERE {stretch.sql}"))
        known = {"units": so_far.memory.units, "industries": self.industries}
        panel = Panel.of(table, stretch.periods, run.read("core_successions"), **known)

        missing, value = table.value.isna().to_numpy(), table.value.to_numpy(copy=True)
        se, source = np.full(len(table), np.nan), np.full(len(table), "", dtype=object)
        rules: list[dict[str, object]] = []
        try:
            for name, sample, imputed, redos in self._by_sample(panel, so_far):
                rows = np.flatnonzero(sample.shown & missing)
                cells = panel.cells[0][rows], panel.cells[1][rows]
                value[rows], se[rows], source[rows] = imputed.values[cells], imputed.se[cells], imputed.source[cells]
                rules += _rule_rows(name, sample, redos)
        except NoReporters as error:
            raise Refusal(
                f"There is no usable return with sales for {panel.months[error.args[0]]}, so the units that are new "
                "in it cannot be imputed. Add that month's returns."
            ) from None

        sources = table.source.cat.add_categories(sorted(set(source[missing]) - set(table.source.cat.categories)))
        sources[missing] = source[missing]
        columns = {"value": value, "source": sources, "imputation_se": se, "tax_removed": table.tax_given - table.tax}
        units = whole.drop_columns(["source", "tax", *WORKING])
        for name, column in (columns | {name: table[name] for name in ("treatment", "excess", "tax")}).items():
            units = units.append_column(name, pa.array(column, from_pandas=True))

        counts = ", ".join(f"{count:,} by {name}" for name, count in sources[missing].value_counts().items() if count)
        span = f"{stretch.months[0]} to {stretch.months[-1]}"
        run.log(f"Imputed {missing.sum():,} of {len(table):,} values of {span}{f': {counts}' if counts else ''}.")
        recent = missing & table.in_force & (table.month == str(run.month - 1))
        so_far.sources = list(dict.fromkeys(zip(table.industry[recent], sources[recent], strict=True)))
        so_far.begun.update(table.sample_id.unique())
        return dict(zip(WRITES, (units, pd.DataFrame(rules)), strict=True)), so_far

    def _by_sample(self, panel: Panel, so_far: SoFar) -> Iterator[tuple[str, Panel, Imputed, list[Redo]]]:
        least = self.run.settings.imputation.min_matched

        def evidence_of(own: Panel) -> Evidence:
            columns = own.spread("value"), own.spread("in_base", False), own.spread("tax"), own.spread("estimated")
            return Evidence(own, self.parents, *columns)

        if self.witnesses:
            evidence = replace(
                evidence_of(panel),
                following=[panel.spread("next_1"), panel.spread("next_2")],
                following_tax=panel.spread("next_tax"),
                witnesses=self.witnesses.of(panel),
                begun=so_far.begun,
            )
            imputed = impute_by_level(evidence, min_matched=least, memory=so_far.memory)
            industry = positions(panel.table.industry, panel.industries)
            for name, sample in panel.samples().items():
                surveyed = set(np.unique(panel.cells[1][sample.shown]).tolist())
                redos = (redo for redo in imputed.redos if redo.month in surveyed)
                yield name, sample, imputed, [own for redo in redos for own in _within(sample, redo, industry)]
            return

        earlier: tuple[Evidence, Imputed] | None = None
        for name, sample in panel.samples().items():
            evidence, before = evidence_of(sample), sample.due.any(axis=0).argmax() - 1
            if earlier and before >= 0:  # a unit of a new sample starts from the value that it had in the old one
                shared = sample.due.any(axis=1)
                evidence.observed[shared, before] = earlier[1].values[shared, before]
                evidence.base[shared, before] = earlier[0].base[shared, before]
            earlier = evidence, impute_by_ratio(evidence, min_matched=least)
            yield name, sample, earlier[1], earlier[1].redos


def _begun(table: pd.DataFrame, earlier: set[str]) -> Bools:
    """A sample that is surveyed beside the old one begins with its first return."""
    month, sample = pd.factorize(table.month, sort=True)[0], pd.factorize(table.sample_id)[0]
    first = pd.Series(month).where(table.in_force | table.edited.notna()).groupby(sample).transform("min")
    return (month >= first.to_numpy()) | table.sample_id.isin(earlier).to_numpy()


def _with_treatments(table: pd.DataFrame, treated: pd.DataFrame) -> pd.DataFrame:
    # Few units are ever treated, and only their rows are matched.
    changed = table.loc[positions(table.unit_id, treated.unit_id) >= 0, KEY].reset_index().merge(treated)
    rows, labels = changed["index"].to_numpy(), pd.Index(["", *changed.treatment]).unique()
    value, tax = table.edited.to_numpy(float, copy=True), table.tax.to_numpy(float, copy=True)
    excess, treatment = np.zeros(len(table)), np.zeros(len(table), dtype=np.int8)
    value[rows], tax[rows], excess[rows] = changed.value, changed.tax, changed.excess
    treatment[rows] = labels.get_indexer(changed.treatment)
    return table.assign(value=value, tax=tax, excess=excess, treatment=pd.Categorical.from_codes(treatment, labels))


def _within(sample: Panel, redo: Redo, industry: Ints) -> Iterator[Redo]:
    """A rule for the units of all samples, as it applies to one: in a month of two, to that sample's own rows.

    `industry` is that of each row of the table.
    """
    if sample.shown[redo.targets].all() and sample.shown[redo.donors].all():
        yield redo
        return
    rows, weight = sample.row[sample.cells[0][redo.targets], redo.month], sample.table.weight.to_numpy()
    for code in np.unique(industry[rows[rows >= 0]]).tolist():
        own = (rows >= 0) & (industry[rows] == code)
        kept = slice(None if sample.shown[redo.donors].all() else 0)
        sd = redo.sd[own] * np.sqrt(weight[redo.targets[own]] / weight[rows[own]])
        targets = rows[own], redo.x[own], sd, redo.carry[own]
        yield Redo(
            redo.month, code, *targets, redo.donors[kept], redo.donor_sales[kept], redo.donor_x[kept], redo.ratio_sd
        )


def _rule_rows(name: str, sample: Panel, redos: list[Redo]) -> Iterator[dict[str, object]]:
    """Targets and donors are counted among the rows of their sample and month, which stand together."""
    rows, industries, months = np.flatnonzero(sample.shown), list(sample.industries), list(sample.months.astype(str))
    first = np.append(rows, 0)[np.searchsorted(sample.cells[1][rows], np.arange(len(months)))]
    for redo in redos:
        place = {"sample_id": name, "industry": industries[redo.industry], "month": months[redo.month]}
        counted = {"targets": redo.targets - first[redo.month], "donors": redo.donors - first[redo.month]}
        yield {own.name: getattr(redo, own.name) for own in fields(redo)} | place | counted


def parents_of(hierarchy: Hierarchy, industries: pd.Index) -> Parents:
    return [
        [industries.get_indexer(hierarchy.members(own)) for own in hierarchy.ancestors(code)] for code in industries
    ]
