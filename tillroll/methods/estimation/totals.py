"""One sample's totals by industry and month: weighted, smoothed over replacements, calibrated and replicated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, members_of
from tillroll.methods.estimation.calibration import calibrate, complete_tax, timeliness
from tillroll.methods.estimation.replicates import Task
from tillroll.methods.estimation.rotation import Replacements, offsets, replacements
from tillroll.methods.imputation.error import Redo
from tillroll.methods.panel import Panel
from tillroll.methods.sampling.design import Design

MEMORY = 0.93  # of a past month's variance


@dataclass(frozen=True)
class TaxGroup:
    """Industries that are calibrated by one ratio, and their tax total in each month of the panel."""

    industries: Ints
    totals: Floats


@dataclass(frozen=True)
class Sample:
    """A panel of one sample. `design` and `rotating` have the rows of its table.

    That has the columns value, observed, decided, in_base, excess, imputation_se, tax and tax_removed.
    """

    panel: Panel
    design: Design
    rotating: Bools
    redos: list[Redo]


@dataclass(frozen=True)
class Movement:
    """Industries x months: how a weighted total follows from last month's. The columns of `core_totals` say how."""

    weighted: Floats
    carried: Floats
    growth: Floats
    continuing: Floats
    joined: Floats
    entering: Floats
    leaving: Floats

    @property
    def composite(self) -> Floats:
        return self.weighted + self.carried

    @property
    def turnover(self) -> Floats:
        return np.where(self.continuing > 0, self.composite - self.growth * _before(self.composite), 0)


@dataclass(frozen=True)
class Totals:
    """Arrays of industries x months."""

    movement: Movement
    factor: Floats
    calibrated: Bools  # the factor is the month's own
    replicates: Floats  # x B, calibrated
    reported_share: Floats
    design_se: Floats  # by the textbook formula, as if imputed values had been reported
    turnover_se: Floats
    unseen_cv: Floats  # the monthly noise that this month's sample happens not to show
    excess: Floats

    @property
    def estimate(self) -> Floats:
        return self.movement.composite * self.factor


def sample_totals(
    sample: Sample,
    groups: Sequence[TaxGroup],
    replicate: Callable[[list[Task]], Sequence[tuple[Floats, Floats]]],
    *,
    keep: float,
    smooth: bool,
) -> Totals:
    """`replicate` gives `industry_replicates` for each industry. Imputation and calibration are redone in each."""
    panel = sample.panel
    group_of = np.full(len(panel.industries), len(groups))
    for position, own in enumerate(groups):
        group_of[own.industries] = position
    values, given_tax, group = panel.spread("value"), panel.spread("tax"), group_of[panel.industry]
    excess = panel.spread("excess") / np.where(panel.due, panel.weight, 1)
    tax, enough = complete_tax(given_tax, values, panel.weight, group, len(groups) + 1)
    replaced = replacements(panel, panel.spread(sample.rotating, False))
    sales, taxes = _movement(panel, values, excess, replaced, keep), _movement(panel, tax, 0 * excess, replaced, keep)

    rows = _Rows(sample, tax, replaced, keep)
    tasks = [rows.task(industry, sales.growth[industry], taxes.growth[industry]) for industry in range(len(group_of))]
    replicates, replicated_tax = (np.array(own) for own in zip(*replicate(tasks), strict=True))

    timely = np.ones((len(groups) + 1, len(panel.months)))
    if groups and smooth:
        usable = np.where(panel.spread("in_base", False), values, np.nan)
        pairs = ((own, panel.previous(own)) for own in (usable, given_tax))
        timely = timeliness(*pairs, panel.weight, group, len(groups) + 1)  # type: ignore[call-arg]
    factor, calibrated = np.ones(sales.weighted.shape), np.zeros(sales.weighted.shape, dtype=bool)
    removed = panel.totals(panel.spread("tax_removed") / np.where(panel.due, panel.weight, 1))
    unsettled = rows.turnover_se(tax, taxes.growth) if groups else removed
    for position, own in enumerate(groups):
        parts = own.industries
        estimated = np.dstack([taxes.composite[parts], replicated_tax[parts]]).sum(axis=0)
        known = np.where(enough[position] & panel.covered[parts].all(axis=0), own.totals, np.nan)
        turnover = np.linalg.norm(unsettled[parts], axis=0) / np.where(estimated[:, 0] > 0, estimated[:, 0], np.inf)
        result = calibrate(
            estimated, known, timely=timely[position], turnover=turnover, removed=removed[parts].sum(axis=0)
        )
        factor[parts], calibrated[parts] = result.factors[:, 0], result.fresh
        replicates[parts] *= result.factors[:, 1:]

    reported = panel.totals(panel.spread("observed"))
    share = np.divide(reported, sales.weighted, out=np.ones(factor.shape), where=sales.weighted > 0).clip(0, 1)
    design_se = factor * np.array([rows.design_se(own, group_of, calibrated[own]) for own in range(len(group_of))])
    # No link knows the error of a value imputed for a new unit, or given by an analyst.
    guessed = np.where(
        np.isnan(panel.previous(values)) | panel.spread("decided", False), panel.spread("imputation_se") ** 2, 0
    )
    turnover_se = np.sqrt(rows.turnover_se(values, sales.growth) ** 2 + panel.totals(guessed))
    unseen_cv = unseen_noise(rows.change_se(values, sales.growth), sales.weighted, sales.continuing > 0)
    return Totals(sales, factor, calibrated, replicates, share, design_se, turnover_se, unseen_cv, panel.totals(excess))


def _before(totals: Floats) -> Floats:
    return np.pad(totals[:, :-1], ((0, 0), (1, 0)))


def _movement(panel: Panel, values: Floats, excess: Floats, replaced: Replacements, keep: float) -> Movement:
    ordinary = values - excess
    previous = panel.previous(ordinary)
    weighted, continuing = panel.totals(values), panel.totals(previous)
    now = panel.totals(np.where(np.isnan(previous), np.nan, ordinary))
    growth = np.divide(now, continuing, out=np.ones(now.shape), where=continuing > 0)
    entering, leaving = panel.totals(ordinary * replaced.entering), panel.totals(ordinary * replaced.leaving)
    carried = offsets(weighted.T, growth.T, leaving.T, entering.T, keep).T
    return Movement(weighted, carried, growth, continuing, weighted - now, entering, _before(leaving))


class _Rows:
    """The sample's rows of the table by industry, for the work that needs the design."""

    def __init__(self, sample: Sample, tax: Floats, replaced: Replacements, keep: float) -> None:
        panel = self.panel = sample.panel
        self.sample, self.replaced, self.keep = sample, replaced, keep
        self.tax, self.weight = np.nan_to_num(panel.gather(tax)), panel.table.weight.to_numpy()
        shown = np.flatnonzero(panel.shown)
        members = members_of(np.append(panel.gather(panel.industry)[shown], len(panel.industries)))
        self.of = [shown[own] for own in members[:-1]]

    def task(self, industry: int, growth: Floats, tax_growth: Floats) -> Task:
        """It stays the same when only returns that it does not rest on change, so its replicates can be kept."""
        panel, own = self.panel, self.of[industry]
        redos = [redo for redo in self.sample.redos if redo.industry == industry]
        rows = np.unique(np.concatenate([own, *(redo.donors for redo in redos)]))
        redos = [
            replace(redo, industry=0, targets=rows.searchsorted(redo.targets), donors=rows.searchsorted(redo.donors))
            for redo in redos
        ]
        cells, mine = (panel.cells[0][rows], panel.cells[1][rows]), np.isin(rows, own)
        value, observed = (np.nan_to_num(panel.table[name].to_numpy()[rows]) * mine for name in ("value", "observed"))
        return Task(
            self.sample.design.of(rows),
            np.unique(cells[0], return_inverse=True)[1],
            cells[1],
            self.weight[rows],
            observed,
            value,
            self.tax[rows] * mine,
            self.replaced.entering[cells],
            self.replaced.leaving[cells],
            np.stack([growth, tax_growth]),
            self.keep,
            redos,
        )

    def _se(self, rows: Ints, month: Ints, weighted: Floats) -> Floats:
        design = self.sample.design.of(rows)
        return design.standard_error(design.by_firm(weighted, month, len(self.panel.months)))

    def design_se(self, industry: int, group_of: Ints, calibrated: Bools) -> Floats:
        """The linearised error of the ratio of its sales to its group's tax; without calibration, of its sales."""
        others = np.flatnonzero((group_of == group_of[industry]) & calibrated.any())
        rows = np.concatenate([self.of[industry], *(self.of[own] for own in others if own != industry)])
        month, months = self.panel.cells[1][rows], len(calibrated)
        y = (
            self.weight[rows]
            * self.panel.table.value.to_numpy()[rows]
            * (np.arange(len(rows)) < len(self.of[industry]))
        )
        x = self.weight[rows] * self.tax[rows] * calibrated[month]
        return self._se(rows, month, ratio_residuals(y, x, month, months))

    def change_se(self, values: Floats, growth: Floats) -> Floats:
        """Industries x months: the sampling error of the monthly change of the units that stay."""
        panel = self.panel
        expected = panel.previous(values) * growth[panel.industry, np.arange(len(panel.months))]
        residuals = np.nan_to_num(panel.gather(values - expected)) * self.weight
        return np.array([self._se(rows, panel.cells[1][rows], residuals[rows]) for rows in self.of])

    def turnover_se(self, values: Floats, growth: Floats) -> Floats:
        """Industries x months: the sampling error of what entries, exits, moves and new weights add to a change."""
        panel, errors = self.panel, np.zeros(growth.shape)
        previous = panel.previous(values)
        stays = np.zeros(panel.due.shape, dtype=bool)
        stays[:, 1:] = panel.due[:, 1:] & panel.due[:, :-1] & (panel.industry[:, 1:] == panel.industry[:, :-1])
        brought = (
            np.where(np.isnan(previous), values * (1 - self.keep * self.replaced.entering), previous) * panel.weight
        )
        brought[:, 1:] -= np.where(stays, previous, 0)[:, 1:] * panel.weight[:, :-1]
        taken = values * (1 - self.keep * self.replaced.leaving) * panel.weight
        taken[:, :-1] *= ~stays[:, 1:]
        taken[:, -1] = 0
        for month, handover in panel.lineage.handovers.items():  # the successor brings what its predecessors take
            taken[handover.units, month - 1] = brought[handover.successors, month] = 0
        brought, taken = (np.nan_to_num(panel.gather(own)) for own in (brought, taken))
        for industry, rows in enumerate(self.of):
            came, went = rows[brought[rows] != 0], rows[taken[rows] != 0]
            month = np.append(panel.cells[1][came], panel.cells[1][went] + 1)
            errors[industry] = self._se(np.append(came, went), month, np.append(brought[came], -taken[went]))
        return errors


def unseen_noise(change_se: Floats, totals: Floats, measured: Bools) -> Floats:
    """Industries x months: by how much, as a relative error of one month, the sample is quieter than it usually is.

    A variance that rests on a few skewed firms is too small in most months and far too large in the others. A quiet
    month of theirs says nothing of the firms that they stand for, so the shortfall from the running mean is added.
    """
    variance = np.divide(change_se, totals, out=np.full(totals.shape, np.nan), where=measured & (totals > 0)) ** 2
    usual = pd.DataFrame(np.minimum(variance.T, 0.25)).ewm(alpha=1 - MEMORY).mean().to_numpy().T
    return np.sqrt(np.nan_to_num(np.maximum(usual - variance, 0)) / 2)


def ratio_residuals(y: Floats, x: Floats, month: Ints, months: int) -> Floats:
    """Of weighted values, about the ratio of their totals in each month. Where x is zero they are y."""
    top, bottom = np.bincount(month, y, months), np.bincount(month, x, months)
    return y - np.divide(top, bottom, out=np.zeros(months), where=bottom > 0)[month] * x
