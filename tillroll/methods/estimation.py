"""One sample's Horvitz-Thompson totals by industry and month, calibrated, with their replicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from tillroll.methods.bootstrap import bootstrap_weights
from tillroll.methods.calibration import calibrate, complete_tax
from tillroll.methods.common import Bools, Floats, Ints, generator
from tillroll.methods.design import Design, sample_design
from tillroll.methods.imputation import Imputed, Panel
from tillroll.methods.imputation_error import replicate_totals, weighted_totals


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


def sample_totals(
    panel: Panel,
    imputed: Imputed,
    groups: Sequence[TaxGroup],
    sample: pd.DataFrame,
    rows: Ints,
    labels: tuple[str, Sequence[str], Sequence[pd.Period]],
    replicates: int,
    seed: int,
) -> Totals:
    """`rows` are the panel's units in the whole `sample`, whose firms belong to their strata even when dead or unborn.

    `labels` name the sample, its industries and its months, and so their random numbers.
    """
    name, industries, months = labels
    weights, design = bootstrap_weights(sample, replicates=replicates, seed=seed)[rows], sample_design(sample).of(rows)
    stream = partial(generator, seed, "imputation", name)
    return estimate_totals(panel, imputed, groups, design, weights, lambda i, m: stream(industries[i], months[m]))


def estimate_totals(
    panel: Panel,
    imputed: Imputed,
    groups: Sequence[TaxGroup],
    design: Design,
    weights: Floats,
    stream: Callable[[int, int], np.random.Generator],
) -> Totals:
    """`weights` are the bootstrap's. Imputation and calibration are redone under each of its columns."""
    industries, values = len(panel.parents), np.where(panel.due, imputed.values, np.nan)
    both = np.stack([values, np.where(panel.due, panel.observed, np.nan)])
    weighted, reported = (
        weighted_totals(part, panel.industry, industries, panel.weight[:, None])[..., 0] for part in both
    )
    replicates = replicate_totals(panel, imputed, weights, stream)

    group_of = np.full(industries, len(groups))
    for position, group in enumerate(groups):
        group_of[group.industries] = position
    tax = complete_tax(panel.tax, values, panel.weight, group_of[panel.industry])
    factor, calibrated = np.ones(weighted.shape), np.zeros(weighted.shape, dtype=bool)
    if groups:
        estimated = weighted_totals(
            tax, group_of[panel.industry], len(groups) + 1, np.column_stack([panel.weight, weights])
        )
        for position, group in enumerate(groups):
            calibration = calibrate(estimated[position], group.totals)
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
