"""One sample's totals by industry and month: weighted, smoothed over replacements, calibrated and replicated."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints
from tillroll.methods.estimation.by_design import Rows, Sample, unseen_noise
from tillroll.methods.estimation.calibration import calibrate, complete_tax, timeliness
from tillroll.methods.estimation.replicates import Task
from tillroll.methods.estimation.rotation import Movement, movement_of, replacements


@dataclass(frozen=True)
class TaxGroup:
    """Industries that are calibrated by one ratio, and their tax total in each month of the panel."""

    industries: Ints
    totals: Floats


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
    replicate: Callable[[Iterable[Task]], Future[list[tuple[Floats, Floats]]]],
    *,
    keep: float,
    smooth: bool,
) -> Totals:
    """`replicate` begins `industry_replicates` for each industry. Imputation and calibration are redone in each."""
    panel = sample.panel
    group_of = np.full(len(panel.industries), len(groups))
    for position, own in enumerate(groups):
        group_of[own.industries] = position
    values, given_tax, group = panel.spread("value"), panel.spread("tax"), group_of[panel.industry]
    excess = panel.spread("excess") / np.where(panel.due, panel.weight, 1)
    tax, enough = complete_tax(given_tax, values, panel.weight, group, len(groups) + 1)
    replaced = replacements(panel, panel.spread(sample.rotating, False))
    sales, taxes = (
        movement_of(panel, values, excess, replaced, keep),
        movement_of(panel, tax, 0 * excess, replaced, keep),
    )

    rows = Rows(sample, (values, tax), (sales, taxes), replaced)
    replicated = replicate(rows.task(industry, keep) for industry in range(len(group_of)))

    timely: Floats = np.ones((len(groups) + 1, len(panel.months)))
    if groups and smooth:
        usable = np.where(panel.spread("in_base", False), values, np.nan)
        pairs = (usable, panel.previous(usable)), (given_tax, panel.previous(given_tax))
        timely = timeliness(*pairs, panel.weight, group, len(groups) + 1)
    factor, calibrated = np.ones(sales.weighted.shape), np.zeros(sales.weighted.shape, dtype=bool)
    removed = panel.totals(panel.spread("tax_removed") / np.where(panel.due, panel.weight, 1))
    unsettled = rows.turnover_se(tax, keep) if groups else removed
    # No link knows the error of a value imputed for a new unit, or given by an analyst.
    guessed = np.where(
        np.isnan(panel.previous(values)) | panel.spread("decided", False), panel.spread("imputation_se") ** 2, 0
    )
    turnover_se = np.sqrt(rows.turnover_se(values, keep) ** 2 + panel.totals(guessed))
    unseen_cv = unseen_noise(rows.change_se(), sales.weighted, sales.continuing > 0)

    replicates, replicated_tax = (np.array(own) for own in zip(*replicated.result(), strict=True))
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
    design_se = factor * rows.design_se(group_of, calibrated)
    return Totals(sales, factor, calibrated, replicates, share, design_se, turnover_se, unseen_cv, panel.totals(excess))
