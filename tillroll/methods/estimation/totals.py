"""One sample's Horvitz-Thompson totals by industry and month, calibrated, with their replicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tillroll.methods.common import Bools, Floats, Ints, generator
from tillroll.methods.estimation.calibration import calibrate, complete_tax
from tillroll.methods.imputation.error import Part, industry_parts, replicate_totals, weighted_totals
from tillroll.methods.imputation.ratio import Imputed, Panel
from tillroll.methods.sampling.bootstrap import replicate_weights
from tillroll.methods.sampling.design import Design


@dataclass(frozen=True)
class TaxGroup:
    """Industries that are calibrated by one ratio, and their tax total in each month of the panel."""

    industries: Ints
    totals: Floats


@dataclass(frozen=True)
class Totals:
    """Arrays of industries x the panel's months."""

    weighted: Floats
    factor: Floats
    calibrated: Bools  # the factor is the month's own
    replicates: Floats  # x B, calibrated
    reported_share: Floats
    design_se: Floats  # by the textbook formula, as if imputed values had been reported


@dataclass(frozen=True)
class Task:
    """What an industry's replicates are made from. The arrays have the part's rows."""

    part: Part
    design: Design
    weight: Floats
    tax: Floats  # zero for other industries' units


def industry_replicates(
    task: Task, labels: tuple[str, str], months: Sequence[str], replicates: int, seed: int
) -> tuple[Floats, Floats]:
    """Months x replicates of its sales and of its tax. `labels` name the sample and industry, for random numbers."""
    weights = replicate_weights(task.design, task.weight, replicates=replicates, seed=seed)
    sales = replicate_totals(task.part, weights, lambda month: generator(seed, "imputation", *labels, months[month]))
    return sales, task.tax.T @ weights


def sample_totals(
    panel: Panel,
    imputed: Imputed,
    groups: Sequence[TaxGroup],
    design: Design,
    replicate: Callable[[list[Task]], Sequence[tuple[Floats, Floats]]],
) -> Totals:
    """`replicate` gives `industry_replicates` for each industry. Imputation and calibration are redone in each."""
    industries, values = len(panel.parents), np.where(panel.due, imputed.values, np.nan)
    group_of = np.full(industries, len(groups))
    for position, group in enumerate(groups):
        group_of[group.industries] = position
    tax = np.nan_to_num(complete_tax(panel.tax, values, panel.weight, group_of[panel.industry]))
    weighted, reported, weighted_tax = (
        weighted_totals(own, panel.industry, industries, panel.weight[:, None])[..., 0]
        for own in (values, np.where(panel.due, panel.observed, np.nan), tax)
    )
    tasks = [
        Task(
            part, design.of(part.rows), panel.weight[part.rows], tax[part.rows] * (panel.industry[part.rows, None] == i)
        )
        for i, part in enumerate(industry_parts(panel, imputed))
    ]
    replicates, replicated_tax = (np.array(own) for own in zip(*replicate(tasks), strict=True))

    factor, calibrated = np.ones(weighted.shape), np.zeros(weighted.shape, dtype=bool)
    for group in groups:
        estimated = np.dstack([weighted_tax[group.industries], replicated_tax[group.industries]]).sum(axis=0)
        calibration = calibrate(estimated, group.totals)
        factor[group.industries], calibrated[group.industries] = calibration.factors[:, 0], calibration.fresh
        replicates[group.industries] *= calibration.factors[:, 1:]

    share = np.divide(reported, weighted, out=np.ones(weighted.shape), where=weighted > 0)
    design_se = np.zeros(weighted.shape)
    for industry in range(industries):
        own = panel.industry == industry
        rows = np.flatnonzero(group_of[panel.industry] == group_of[industry] if calibrated[industry].any() else own)
        y, x = np.where(own[rows, None], values[rows], 0), np.where(calibrated[industry], tax[rows], 0)
        design_se[industry] = factor[industry] * residual_se(design.of(rows), panel.weight[rows], y, x)
    return Totals(weighted, factor, calibrated, replicates, share, design_se)


def residual_se(design: Design, weight: Floats, y: Floats, x: Floats) -> Floats:
    """The linearised standard error of the ratio of two totals, times the second; where x is zero, of y's total."""
    y, x = weight[:, None] * np.nan_to_num(y), weight[:, None] * np.nan_to_num(x)
    ratio = np.divide(y.sum(axis=0), x.sum(axis=0), out=np.zeros(y.shape[1]), where=x.sum(axis=0) > 0)
    return design.standard_error(y - ratio * x)
