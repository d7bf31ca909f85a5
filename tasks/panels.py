"""Turns the long table of unit-months into one imputed matrix for each sample."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.imputation import Imputed, NoReporters, Panel, impute
from tillroll.tasks.run import Run


@dataclass(frozen=True)
class SamplePanel:
    """`rows` are the sample's rows of the long table; `cells` says where each lies in the matrices."""

    sample_id: str
    units: pd.DataFrame
    months: pd.PeriodIndex
    in_force: Bools  # by month
    rows: Ints
    cells: tuple[Ints, Ints]
    panel: Panel
    imputed: Imputed


def imputed_panels(run: Run, table: pd.DataFrame, observed: Floats) -> Iterator[SamplePanel]:
    """The samples in order. A unit of a new sample starts from the value that it had in the old one, if any."""
    hierarchy = run.hierarchy
    position = {industry: index for index, industry in enumerate(industries_of(run, table))}
    parents = [
        [np.array([position[part] for part in hierarchy.members(parent)]) for parent in hierarchy.ancestors(industry)]
        for industry in position
    ]
    (unit, _), (month, labels) = pd.factorize(table.unit_id), pd.factorize(table.month)
    ordinal = pd.PeriodIndex(labels, freq="M").asi8[month]
    numbers = table[["in_force", "tax", "in_base"]].assign(unit=unit, month=ordinal, observed=observed)
    earlier = numbers.iloc[:0].assign(value=np.nan)
    for sample_id, rows in numbers.groupby(table.sample_id, sort=False):
        # A sample that is surveyed beside the old one begins with its first return.
        rows = rows[rows.in_force | (rows.month >= rows.month[rows.observed.notna() | rows.in_force].min())]
        firsts = rows.unit.drop_duplicates()
        units = table.loc[firsts.index, ["unit_id", "industry", "stratum", "weight"]].set_index("unit_id")
        months = pd.PeriodIndex.from_ordinals(range(rows.month.min() - 1, rows.month.max() + 1), freq="M")
        cells = (pd.Index(firsts).get_indexer(rows.unit), rows.month.to_numpy() - months[0].ordinal)
        start = earlier[earlier.month == months[0].ordinal].set_index("unit").reindex(firsts)
        values, tax = np.full((2, len(units), len(months)), np.nan)
        due, base = np.zeros((2, *values.shape), dtype=bool)
        values[cells], tax[cells], due[cells], base[cells] = rows.observed, rows.tax, True, rows.in_base
        values[:, 0], base[:, 0] = start.value, start.in_base.eq(True)
        industry, stratum = units.industry.map(position).to_numpy(int), pd.factorize(units.stratum, sort=True)[0]
        panel = Panel(values, due, base, tax, units.weight.to_numpy(), industry, stratum, parents)
        try:
            imputed = impute(panel, min_matched=run.settings.imputation.min_matched)
        except NoReporters as error:
            raise Refusal(
                f"Sample {sample_id} has no usable return with sales for {months[error.args[0]]}, so its new units "
                "cannot be imputed. Add that month's returns."
            ) from None
        earlier = rows.assign(value=imputed.values[cells])
        in_force = np.bincount(cells[1], rows.in_force, len(months)) > 0
        yield SamplePanel(str(sample_id), units, months, in_force, rows.index.to_numpy(), cells, panel, imputed)


def industries_of(run: Run, table: pd.DataFrame) -> list[str]:
    """The release's industries, in the order that the matrices number them."""
    return [*run.hierarchy.industries, *sorted(set(table.industry.unique()) - set(run.hierarchy.industries))]
