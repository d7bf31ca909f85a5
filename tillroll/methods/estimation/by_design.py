"""The part of a sample's estimation that needs its design: the tasks of its replicates, and textbook errors."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, members_of
from tillroll.methods.estimation.replicates import Amounts, Task
from tillroll.methods.estimation.rotation import Movement, Replacements, surprises
from tillroll.methods.imputation.error import Packed, Redo
from tillroll.methods.panel import Panel
from tillroll.methods.sampling.design import Design

MEMORY = 0.93  # of a past month's variance
LOUDEST = 3  # times the median of the last two years: the most that a few spikes can make of the usual variance

Terms = tuple[Ints, Ints, Floats]  # rows of the table, the month in which each counts, and its weighted value


@dataclass(frozen=True)
class Sample:
    """A panel of one sample. `design` and `rotating` have the rows of its table.

    That has the columns value, observed, decided, in_base, excess, imputation_se, tax and tax_removed.
    """

    panel: Panel
    design: Design
    rotating: Bools
    redos: list[Redo]


class Rows:
    """The sample's rows of the table by industry, for the work that needs the design."""

    def __init__(
        self, sample: Sample, values: tuple[Floats, Floats], moves: tuple[Movement, Movement], replaced: Replacements
    ) -> None:
        """`values` and `moves` are those of sales and of tax."""
        panel = self.panel = sample.panel
        self.sample, self.replaced, self.moves = sample, replaced, moves
        self.weight, self.reported = panel.table.weight.to_numpy(), np.isfinite(panel.table.observed.to_numpy())
        self.sales, self.tax = (np.nan_to_num(panel.gather(own)) for own in values)
        self.surprises = [
            np.nan_to_num(panel.gather(surprises(panel, own, move.growth)))
            for own, move in zip(values, moves, strict=True)
        ]
        shown = np.flatnonzero(panel.shown)
        members = members_of(np.append(panel.gather(panel.industry)[shown], len(panel.industries)))
        self.of = [shown[own] for own in members[:-1]]

    def task(self, industry: int, keep: float) -> Task:
        """It stays the same when only returns that it does not rest on change, so its replicates can be kept."""
        panel, own = self.panel, self.of[industry]
        redos = [redo for redo in self.sample.redos if redo.industry == industry]
        mine, needed = np.zeros((2, len(self.weight)), dtype=bool)
        mine[own] = needed[np.concatenate([own, *(redo.donors for redo in redos)])] = True
        rows = np.flatnonzero(needed)
        redos = [
            replace(redo, industry=0, targets=rows.searchsorted(redo.targets), donors=rows.searchsorted(redo.donors))
            for redo in redos
        ]
        cells, mine = (panel.cells[0][rows], panel.cells[1][rows]), mine[rows]
        sales, tax = (
            Amounts(values[rows] * mine, surprise[rows] * mine, move.growth[industry], move.continuing[industry])
            for values, surprise, move in zip((self.sales, self.tax), self.surprises, self.moves, strict=True)
        )
        return Task(
            self.sample.design.of(rows),
            pd.factorize(cells[0])[0],
            cells[1],
            self.weight[rows],
            self.reported[rows],
            sales,
            tax,
            self.replaced.entering[cells],
            self.replaced.leaving[cells],
            keep,
            Packed.of(redos),
        )

    def _se(self, parts: Iterable[Terms]) -> Floats:
        """Industries x months, from the terms of each industry's sums."""
        rows, months, weighted = zip(*parts, strict=True)
        design, shape = self.sample.design, (len(rows), len(self.panel.months))
        cells = np.concatenate([industry * shape[1] + month for industry, month in enumerate(months)])
        by_firm = design.by_firm(np.concatenate(weighted), cells, shape[0] * shape[1], np.concatenate(rows))
        return design.standard_error(by_firm).reshape(shape)

    def design_se(self, group_of: Ints, calibrated: Bools) -> Floats:
        """Industries x months: the linearised error of the ratio of sales to the group's tax, or of sales alone."""

        def terms(industry: int) -> Terms:
            others = np.flatnonzero((group_of == group_of[industry]) & calibrated[industry].any())
            rows = np.concatenate([self.of[industry], *(self.of[own] for own in others if own != industry)])
            month = self.panel.cells[1][rows]
            y = self.weight[rows] * self.sales[rows] * (np.arange(len(rows)) < len(self.of[industry]))
            x = self.weight[rows] * self.tax[rows] * calibrated[industry, month]
            return rows, month, ratio_residuals(y, x, month, len(self.panel.months))

        # One at a time: each industry's terms hold all the rows of its group, which may be the whole sample.
        return np.vstack([self._se([terms(industry)]) for industry in range(len(self.of))])

    def change_se(self) -> Floats:
        """Industries x months: the sampling error of the monthly change of the units that stay."""
        residuals = self.surprises[0] * self.weight
        return self._se((rows, self.panel.cells[1][rows], residuals[rows]) for rows in self.of)

    def turnover_se(self, values: Floats, keep: float) -> Floats:
        """Industries x months: the sampling error of what entries, exits, moves and new weights add to a change."""
        panel, parts = self.panel, list[Terms]()
        previous = panel.previous(values)
        stays = np.zeros(panel.due.shape, dtype=bool)
        stays[:, 1:] = panel.due[:, 1:] & panel.due[:, :-1] & (panel.industry[:, 1:] == panel.industry[:, :-1])
        brought = np.where(np.isnan(previous), values * (1 - keep * self.replaced.entering), previous) * panel.weight
        brought[:, 1:] -= np.where(stays, previous, 0)[:, 1:] * panel.weight[:, :-1]
        taken = values * (1 - keep * self.replaced.leaving) * panel.weight
        taken[:, :-1] *= ~stays[:, 1:]
        taken[:, -1] = 0
        for month, handover in panel.lineage.handovers.items():  # the successor brings what its predecessors take
            taken[handover.units, month - 1] = brought[handover.successors, month] = 0
        brought, taken = (np.nan_to_num(panel.gather(own)) for own in (brought, taken))
        for rows in self.of:
            came, went = rows[brought[rows] != 0], rows[taken[rows] != 0]
            months = np.append(panel.cells[1][came], panel.cells[1][went] + 1)
            parts.append((np.append(came, went), months, np.append(brought[came], -taken[went])))
        return self._se(parts)


def unseen_noise(change_se: Floats, totals: Floats, measured: Bools) -> Floats:
    """Industries x months: by how much, as a relative error of one month, the sample is quieter than it usually is.

    A variance that rests on a few skewed firms is too small in most months and far too large in the others. A quiet
    month of theirs says nothing of the firms that they stand for, so the shortfall from the running mean is added.
    """
    variance = np.divide(change_se, totals, out=np.full(totals.shape, np.nan), where=measured & (totals > 0)) ** 2
    months = pd.DataFrame(variance.T)
    median = months.rolling(24, min_periods=1).quantile(0.5, interpolation="lower")
    usual = np.minimum(months.ewm(alpha=1 - MEMORY).mean(), LOUDEST * median).to_numpy().T
    return np.sqrt(np.nan_to_num(np.maximum(usual - variance, 0)) / 2)


def ratio_residuals(y: Floats, x: Floats, month: Ints, months: int) -> Floats:
    """Of weighted values, about the ratio of their totals in each month. Where x is zero they are y."""
    top, bottom = np.bincount(month, y, months), np.bincount(month, x, months)
    return y - np.divide(top, bottom, out=np.zeros(months), where=bottom > 0)[month] * x
