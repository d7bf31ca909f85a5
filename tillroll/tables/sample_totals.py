"""From the imputed unit-months to each sample's totals, and the table that holds them."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, generator
from tillroll.methods.editing.periods import conversion_cv, conversion_draws
from tillroll.methods.estimation.by_design import Sample
from tillroll.methods.estimation.replicates import Task, industry_replicates
from tillroll.methods.estimation.series import Segment
from tillroll.methods.estimation.totals import TaxGroup, Totals, sample_totals
from tillroll.methods.imputation.error import Redo
from tillroll.methods.panel import Panel
from tillroll.methods.replicated import standard_error
from tillroll.methods.sampling.design import seated_design
from tillroll.methods.sampling.seats import seat_rows, seating
from tillroll.runtime.context import Context, Job

COLUMNS = (
    "sample_id, unit_id, firm_id, industry, stratum, month, weight, in_force, value, in_base, imputation_se, "
    "excess, tax, tax_removed, source IN ('converted', 'spread') AS converted, source = 'override' AS decided, "
    "CASE WHEN edited IS NOT NULL THEN value END AS observed"
)


def totals_by_sample(run: Context, panel: Panel) -> Iterator[tuple[pd.DataFrame, list[Segment]]]:
    """For each sample in order: its rows of `core_totals`, and each industry's segment of the series."""
    spells, rules, groups = run.known("sample"), run.read("core_imputation_rules"), _tax_groups(run, panel)
    draws = conversion_draws(run.settings.seed, panel.months, run.settings.variance.replicates)
    for name, own in panel.samples().items():
        sample = _sample(run, own, spells[spells.sample_id == name], rules[rules.sample_id == name])
        totals = _totals(run, name, sample, groups)
        cv = conversion_cv(own, own.spread("observed"), own.spread("in_base", False), own.spread("converted", False))
        noise = cv[..., None] * draws
        if run.settings.estimation.pool:
            streams = (generator(run.settings.seed, "unseen", name, code) for code in panel.industries)
            noise += totals.unseen_cv[..., None] * np.array([random.standard_normal(draws.shape) for random in streams])
        totals = replace(totals, replicates=totals.replicates * (1 + noise))
        columns, in_force = np.dstack([totals.estimate, totals.replicates]), own.in_force.sum(axis=0) > 0
        parts = zip(columns, own.covered, totals.excess * totals.factor, strict=True)
        segments = [Segment(columns, covered, in_force, excess) for columns, covered, excess in parts]
        yield _table(own, totals, groups, cv).assign(sample_id=name), segments


def _sample(run: Context, panel: Panel, spells: pd.DataFrame, rules: pd.DataFrame) -> Sample:
    """The design is that of the whole sample, whose firms belong to their strata even when dead or unborn."""
    seats, rows = seating(spells), panel.table[panel.shown]
    design, seat = seated_design(seats), np.zeros(len(panel.table), dtype=int)
    seat[panel.shown] = seat_rows(seats, rows, rows.month)
    for stratum in sorted(design.collapsed.keys() & set(rows.stratum.unique()), key=list(design.collapsed).index):
        name, fate = spells.sample_id.iloc[0], design.collapsed[stratum]
        run.note(f"Stratum {stratum} of sample {name} has one sampled firm. For variances it is {fate}.")
    rules = rules.assign(
        month=panel.months.astype(str).get_indexer(rules.month), industry=panel.industries.get_indexer(rules.industry)
    )
    redos = [Redo(*row) for row in rules[[own.name for own in fields(Redo)]].itertuples(index=False)]
    return Sample(panel, replace(design, firm_of=design.firm_of[seat]), seats.rotating.to_numpy(bool)[seat], redos)


def _totals(run: Context, name: str, sample: Sample, groups: list[TaxGroup]) -> Totals:
    settings, panel = run.settings, sample.panel
    shared = {
        "months": list(panel.months.astype(str)),
        "replicates": settings.variance.replicates,
        "seed": settings.seed,
    }

    def replicate(tasks: list[Task]) -> list[tuple[Floats, Floats]]:
        jobs = [
            Job(code, shared | {"task": task, "labels": (name, code)})
            for code, task in zip(panel.industries, tasks, strict=True)
        ]
        return run.compute(industry_replicates, jobs, f"industries of sample {name}")

    return sample_totals(sample, groups, replicate, keep=settings.estimation.carry, smooth=settings.estimation.smooth)


def _tax_groups(run: Context, panel: Panel) -> list[TaxGroup]:
    """Each industry that has tax totals, then each aggregate that has them and whose industries do not."""
    if not run.settings.estimation.calibrate:
        return []
    known = run.known_by_month("tax_totals", panel.months).dropna(subset="tax")
    groups, taken = [], set[str]()
    for code in sorted(run.hierarchy.codes, key=lambda code: len(run.hierarchy.members(code))):
        members, totals = run.hierarchy.members(code), known[known.industry == code].set_index("month").tax
        if len(totals) and taken.isdisjoint(members):
            taken.update(members)
            groups.append(
                TaxGroup(panel.industries.get_indexer(members), totals.reindex(panel.months.astype(str)).to_numpy())
            )
        elif len(totals):
            run.note(
                f"The tax totals of {code} are not used, because some of its industries have their own.", "warning"
            )
    return groups


def _table(panel: Panel, totals: Totals, groups: list[TaxGroup], cv: Floats) -> pd.DataFrame:
    expected = np.isin(
        np.arange(len(panel.industries)), [position for group in groups for position in group.industries]
    )
    ever = np.logical_or.accumulate(totals.calibrated, axis=1)
    flag = np.where(expected[:, None] & ~totals.calibrated, np.where(ever, "calibration-carried", "uncalibrated"), "")
    cells = vars(totals.movement) | {
        "turnover": totals.movement.turnover,
        "turnover_se": totals.turnover_se,
        "excess": totals.excess,
        "calibration": totals.factor,
        "estimate": totals.estimate,
        "se": standard_error(totals.estimate, totals.replicates),
        "design_se": totals.design_se,
        "reported_share": totals.reported_share,
        "conversion_cv": cv,
        "flag": flag,
        "in_force": np.broadcast_to(panel.in_force.any(axis=0), flag.shape),
    }
    index = pd.MultiIndex.from_product([panel.industries, panel.months.astype(str)], names=["industry", "month"])
    return pd.DataFrame({name: values.ravel() for name, values in cells.items()}, index)[
        panel.covered.ravel()
    ].reset_index()
