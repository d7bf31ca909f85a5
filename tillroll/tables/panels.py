"""Turns the long table of unit-months into one imputed matrix for each sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import Bools, Floats, Ints, as_matrix, positions
from tillroll.methods.imputation.ratio import Imputed, NoReporters, Panel, impute
from tillroll.runtime.context import Context

COLUMNS = ["sample_id", "unit_id", "industry", "stratum", "month", "weight", "in_force", "tax", "in_base"]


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


def imputed_panels(run: Context, table: pd.DataFrame, observed: Floats) -> Iterator[SamplePanel]:
    """The samples in order. A unit of a new sample starts from the value that it had in the old one, if any."""
    hierarchy = run.hierarchy
    position = {industry: index for index, industry in enumerate(industries_of(run, table))}
    parents = [
        [np.array([position[part] for part in hierarchy.members(parent)]) for parent in hierarchy.ancestors(industry)]
        for industry in position
    ]
    (unit, names), (month, labels) = pd.factorize(table.unit_id), pd.factorize(table.month)
    month = pd.PeriodIndex(labels, freq="M").asi8.astype(np.int32)[month]
    in_force, taxes, in_base = (table[name].to_numpy() for name in ("in_force", "tax", "in_base"))
    sample, sample_ids = pd.factorize(table.sample_id)
    earlier: SamplePanel | None = None
    for number, sample_id in enumerate(sample_ids):
        # A sample that is surveyed beside the old one begins with its first return.
        first = month[(sample == number) & (in_force | np.isfinite(observed))].min()
        rows = np.flatnonzero((sample == number) & (month >= first))
        row, members = pd.factorize(unit[rows])
        cells, example = (row, month[rows] - first + 1), np.zeros(len(members), dtype=int)
        example[row] = rows
        units = table[["industry", "stratum", "weight"]].iloc[example].set_axis(names[members])
        months = pd.PeriodIndex.from_ordinals(range(first - 1, first + cells[1].max()), freq="M")
        spread = partial(as_matrix, (len(units), len(months)), cells)
        values, tax = spread(observed[rows], np.nan), spread(taxes[rows], np.nan)
        due, base = spread(True, False), spread(in_base[rows], False)
        if earlier and months[0] in earlier.months[1:]:
            old, column = positions(units.index, earlier.units.index), earlier.months.get_loc(months[0])
            values[old >= 0, 0] = earlier.imputed.values[old[old >= 0], column]
            base[old >= 0, 0] = earlier.panel.base[old[old >= 0], column]
        industry, stratum = units.industry.map(position).to_numpy(int), pd.factorize(units.stratum, sort=True)[0]
        panel = Panel(values, due, base, tax, units.weight.to_numpy(), industry, stratum, parents)
        try:
            imputed = impute(panel, min_matched=run.settings.imputation.min_matched)
        except NoReporters as error:
            raise Refusal(
                f"Sample {sample_id} has no usable return with sales for {months[error.args[0]]}, so its new units "
                "cannot be imputed. Add that month's returns."
            ) from None
        supplies = np.bincount(cells[1], in_force[rows], len(months)) > 0
        yield (earlier := SamplePanel(str(sample_id), units, months, supplies, rows, cells, panel, imputed))


def industries_of(run: Context, table: pd.DataFrame) -> list[str]:
    """The release's industries, in the order that the matrices number them."""
    return [*run.hierarchy.industries, *sorted(set(table.industry.unique()) - set(run.hierarchy.industries))]
