"""From the edited and treated unit-months to imputed ones, and the rules that their replicates need."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from tillroll.errors import Refusal
from tillroll.methods.common import Bools, positions
from tillroll.methods.hierarchy import Hierarchy
from tillroll.methods.imputation.error import Imputed, Redo
from tillroll.methods.imputation.evidence import Evidence
from tillroll.methods.imputation.level import impute_by_level
from tillroll.methods.imputation.ratio import impute_by_ratio
from tillroll.methods.imputation.rules import NoReporters, Parents
from tillroll.methods.panel import Panel
from tillroll.runtime.context import Context
from tillroll.tables.witnesses import witnesses

KEY = ["sample_id", "unit_id", "month"]
WORKING = ["estimated", "tax_given", "next_1", "next_2", "next_tax"]  # columns of core_edited that end here
NEEDED = [*KEY, "firm_id", "industry", "stratum", "weight", "in_force", "edited", "in_base", "tax", "source", *WORKING]


def imputed_units(run: Context) -> tuple[pa.Table, pd.DataFrame, pd.DataFrame]:
    """`core_units` and `core_imputation_rules`, and the industry, month and source of each value imputed."""
    whole = run.read_arrow("core_edited")
    if not (begun := _begun(whole.select(["sample_id", "month", "in_force", "edited"]).to_pandas())).all():
        whole = whole.filter(begun)
    table = _with_treatments(
        whole.select(NEEDED).to_pandas(split_blocks=True, categories=["source"]), run.read("core_treated")
    )
    panel = Panel.of(table, successions=run.read("core_successions"))

    missing = table.value.isna().to_numpy()
    value, se, source = (
        table.value.to_numpy(copy=True),
        np.full(len(table), np.nan),
        np.full(len(table), "", dtype=object),
    )
    rules = []
    try:
        for name, sample, imputed, redos in _by_sample(run, panel):
            rows = np.flatnonzero(sample.shown & missing)
            cells = panel.cells[0][rows], panel.cells[1][rows]
            value[rows], se[rows], source[rows] = imputed.values[cells], imputed.se[cells], imputed.source[cells]
            for redo in redos:
                place = {
                    "sample_id": name,
                    "industry": panel.industries[redo.industry],
                    "month": str(panel.months[redo.month]),
                }
                rules.append({own.name: getattr(redo, own.name) for own in fields(redo)} | place)
    except NoReporters as error:
        raise Refusal(
            f"There is no usable return with sales for {panel.months[error.args[0]]}, so the units that are new in it "
            "cannot be imputed. Add that month's returns."
        ) from None

    sources = table.source.cat.add_categories(sorted(set(source[missing]) - set(table.source.cat.categories)))
    sources[missing] = source[missing]
    columns = {"value": value, "source": sources, "imputation_se": se, "tax_removed": table.tax_given - table.tax}
    units = whole.drop_columns(["source", "tax", *WORKING])
    for name, column in (columns | {name: table[name] for name in ("treatment", "excess", "tax")}).items():
        units = units.append_column(name, pa.array(column, from_pandas=True))
    return units, pd.DataFrame(rules), table[["industry", "month", "in_force"]].assign(source=sources)[missing]


def _begun(table: pd.DataFrame) -> Bools:
    """A sample that is surveyed beside the old one begins with its first return."""
    month, sample = pd.factorize(table.month, sort=True)[0], pd.factorize(table.sample_id)[0]
    first = pd.Series(month).where(table.in_force | table.edited.notna()).groupby(sample).transform("min")
    return month >= first.to_numpy()


def _with_treatments(table: pd.DataFrame, treated: pd.DataFrame) -> pd.DataFrame:
    # Few units are ever treated, and only their rows are matched.
    changed = table.loc[positions(table.unit_id, treated.unit_id) >= 0, KEY].reset_index().merge(treated)
    rows, labels = changed["index"].to_numpy(), pd.Index(["", *changed.treatment]).unique()
    value, tax = table.edited.to_numpy(float, copy=True), table.tax.to_numpy(float, copy=True)
    excess, treatment = np.zeros(len(table)), np.zeros(len(table), dtype=np.int8)
    value[rows], tax[rows], excess[rows] = changed.value, changed.tax, changed.excess
    treatment[rows] = labels.get_indexer(changed.treatment)
    return table.assign(value=value, tax=tax, excess=excess, treatment=pd.Categorical.from_codes(treatment, labels))


def _by_sample(run: Context, panel: Panel) -> Iterator[tuple[str, Panel, Imputed, list[Redo]]]:
    parents, least = parents_of(run.hierarchy, panel.industries), run.settings.imputation.min_matched

    def evidence_of(own: Panel) -> Evidence:
        return Evidence(
            own, parents, own.spread("value"), own.spread("in_base", False), own.spread("tax"), own.spread("estimated")
        )

    if run.settings.imputation.method == "level":
        evidence = replace(
            evidence_of(panel),
            following=[panel.spread("next_1"), panel.spread("next_2")],
            following_tax=panel.spread("next_tax"),
            witnesses=witnesses(run, panel),
        )
        imputed = impute_by_level(evidence, min_matched=least)
        for name, sample in panel.samples().items():
            yield name, sample, imputed, [own for redo in imputed.redos for own in _within(sample, redo)]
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


def _within(sample: Panel, redo: Redo) -> Iterator[Redo]:
    """A rule for the units of all samples, as it applies to one: in a month of two, to that sample's own rows."""
    if sample.shown[redo.targets].all() and sample.shown[redo.donors].all():
        yield redo
        return
    units, weight = sample.cells[0][redo.targets], sample.table.weight.to_numpy()
    rows, industry = sample.row[units, redo.month], sample.industry[units, redo.month]
    for code in np.unique(industry[rows >= 0]).tolist():
        own = (rows >= 0) & (industry == code)
        kept = slice(None if sample.shown[redo.donors].all() else 0)
        sd = redo.sd[own] * np.sqrt(weight[redo.targets[own]] / weight[rows[own]])
        targets = rows[own], redo.x[own], sd, redo.carry[own]
        yield Redo(
            redo.month, code, *targets, redo.donors[kept], redo.donor_sales[kept], redo.donor_x[kept], redo.ratio_sd
        )


def parents_of(hierarchy: Hierarchy, industries: pd.Index) -> Parents:
    return [
        [industries.get_indexer(hierarchy.members(own)) for own in hierarchy.ancestors(code)] for code in industries
    ]
