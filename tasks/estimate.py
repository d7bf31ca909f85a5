"""Weights up each sample, with its bootstrap, and links the samples and the history into one series by industry."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, as_matrix, positions
from tillroll.methods.editing.periods import conversion_cv, conversion_draws
from tillroll.methods.estimation.linking import link_replicated
from tillroll.methods.estimation.totals import Task, TaxGroup, Totals, industry_replicates, sample_totals
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.replicated import Replicated, standard_error
from tillroll.methods.sampling.design import sample_design
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables, step
from tillroll.tables.panels import COLUMNS, SamplePanel, imputed_panels, industries_of

OWN_COLUMNS = ["source = 'converted' AS converted", "CASE WHEN edited IS NOT NULL THEN value END AS observed"]


@step(
    "estimate",
    reads=["core_industries", "core_units", "sample", "tax_totals", "history"],
    writes=["core_totals", "core_linked"],
)
def estimate(run: Context) -> Tables:
    table, sample = run.read("core_units", ", ".join(COLUMNS + OWN_COLUMNS)), run.known("sample")
    industries, tables, segments = industries_of(run, table), [], []
    # The imputation is repeated for its rules, which each replicate applies afresh.
    for panel in imputed_panels(run, table, table.observed.to_numpy()):
        groups = _tax_groups(run, industries, panel.months)
        totals = _totals(run, panel, sample[sample.sample_id == panel.sample_id], industries, groups)
        converted = as_matrix(panel.panel.due.shape, panel.cells, table.converted.to_numpy()[panel.rows], False)
        cv = conversion_cv(panel.panel, converted)
        draws = conversion_draws(run.settings.seed, panel.months, run.settings.variance.replicates)
        totals = replace(totals, replicates=totals.replicates * (1 + cv[..., None] * draws))
        tables.append(_table(panel, totals, industries, groups, cv))
        # A sample's segment runs from its takeover to the next sample's.
        first = panel.in_force.argmax()
        columns = np.dstack([totals.weighted * totals.factor, totals.replicates])
        segments.append((panel.months[first:], columns[:, first:]))
    own = pd.concat(tables, ignore_index=True)
    _note_calibration(run, own[own.in_force])

    history = _history(run, segments[0][0][0])
    flags = own[own.in_force].set_index(["industry", "month"]).flag
    linked = []
    for position, industry in enumerate(run.hierarchy.industries):
        parts = [Replicated.from_columns(months, columns[position]) for months, columns in segments]
        rows = _linked(run, industry, parts, history[industry]).rows().assign(industry=industry)
        if len(flags[industry]) > 1:
            rows = rows.iloc[:-1]  # the release's own month is the advance step's
        stages = [
            run.timetable.stage(m) if m >= parts[0].months[0] else "history"
            for m in pd.PeriodIndex(rows.month, freq="M")
        ]
        linked.append(rows.assign(stage=stages, flag=rows.month.map(flags[industry]).fillna("")))
    return {"core_totals": own, "core_linked": pd.concat(linked, ignore_index=True)}


def _totals(
    run: Context, panel: SamplePanel, sample: pd.DataFrame, industries: list[str], groups: list[TaxGroup]
) -> Totals:
    """The design is that of the whole sample, whose firms belong to their strata even when dead or unborn."""
    design = sample_design(sample)
    for stratum, fate in design.collapsed.items():
        if (panel.units.stratum == stratum).any():
            run.note(f"Stratum {stratum} of sample {panel.sample_id} has one sampled firm. For variances it is {fate}.")
    months, settings = list(panel.months.astype(str)), run.settings
    shared = {"months": months, "replicates": settings.variance.replicates, "seed": settings.seed}

    def replicate(tasks: list[Task]) -> list[tuple[Floats, Floats]]:
        jobs = [
            Job(code, shared | {"task": task, "labels": (panel.sample_id, code)})
            for code, task in zip(industries, tasks, strict=True)
        ]
        return run.compute(industry_replicates, jobs, f"industries of sample {panel.sample_id}")

    inputs = panel.panel, groups, design.of(positions(panel.units.index, sample.unit_id))
    make = partial(sample_totals, panel.panel, panel.imputed, *inputs[1:], replicate)
    return run.compute(lambda: make(), [Job(TOTAL, {}, (inputs, panel.sample_id, industries, months))], "samples")[0]


def _tax_groups(run: Context, industries: list[str], months: pd.PeriodIndex) -> list[TaxGroup]:
    """Each industry that has tax totals, then each aggregate that has them and whose industries do not."""
    if not run.settings.estimation.calibrate:
        return []
    known = run.known_by_month("tax_totals", months).dropna(subset="tax")
    groups, taken = [], set[str]()
    for code in sorted(run.hierarchy.codes, key=lambda code: len(run.hierarchy.members(code))):
        members, totals = run.hierarchy.members(code), known[known.industry == code].set_index("month").tax
        if len(totals) and taken.isdisjoint(members):
            taken.update(members)
            groups.append(
                TaxGroup(pd.Index(industries).get_indexer(members), totals.reindex(months.astype(str)).to_numpy())
            )
    return groups


def _table(
    panel: SamplePanel, totals: Totals, industries: list[str], groups: list[TaxGroup], cv: Floats
) -> pd.DataFrame:
    expected = np.isin(np.arange(len(industries)), [position for group in groups for position in group.industries])
    ever = np.logical_or.accumulate(totals.calibrated, axis=1)
    flag = np.where(expected[:, None] & ~totals.calibrated, np.where(ever, "calibration-carried", "uncalibrated"), "")
    estimate = totals.weighted * totals.factor
    cells = {
        "weighted": totals.weighted,
        "calibration": totals.factor,
        "estimate": estimate,
        "se": standard_error(estimate, totals.replicates),
        "design_se": totals.design_se,
        "reported_share": totals.reported_share,
        "conversion_cv": cv,
        "flag": flag,
    }
    index = pd.MultiIndex.from_product([industries, panel.months[1:].astype(str)], names=["industry", "month"])
    table = pd.DataFrame({name: values[:, 1:].ravel() for name, values in cells.items()}, index).reset_index()
    return table.assign(sample_id=panel.sample_id, in_force=np.tile(panel.in_force[1:], len(industries)))


def _note_calibration(run: Context, totals: pd.DataFrame) -> None:
    if (totals.flag == "").all() and (totals.calibration == 1).all() and run.settings.estimation.calibrate:
        run.note("No tax_totals were given, so the totals are not calibrated.", "skipped")
    flagged = totals[(totals.flag != "") & (totals.month < str(run.month))]
    if len(flagged):
        run.note(
            f"{len(flagged)} industry-months, the latest in {flagged.month.max()}, have missing or implausible "
            "tax data. "
            "Each keeps the last good calibration factor, or has none before the first; see their flags.",
            "warning",
        )


def _history(run: Context, start: pd.Period) -> pd.DataFrame:
    """The unbroken run of months before the first sample that every industry has, and its first month if given."""
    known = run.known("history").dropna(subset="sales")
    wide = known.pivot(index="month", columns="industry", values="sales").reindex(columns=run.hierarchy.industries)
    first, complete = start, set(wide.dropna().index)
    while str(first - 1) in complete:
        first -= 1
    if known.empty:
        run.note("No history was given, so the series begin with the first sample.", "skipped")
    elif known.month.min() < str(first):
        run.note(f"History before {first} is not used, because {first - 1} is missing for some industry.", "warning")
    return wide.reindex(pd.period_range(first, start, freq="M").astype(str))


def _linked(run: Context, industry: str, parts: list[Replicated], history: pd.Series) -> Replicated:
    settings, columns = run.settings.estimation, []
    for old, new in zip(parts, parts[1:], strict=False):
        lam = settings.lam
        if lam and not (old.estimate[-1] > 0 and new.estimate[0] > 0):
            run.note(f"A sample has no sales in {new.months[0]}, so the link is by difference.", "warning", industry)
            lam = 0
        linear = settings.link_variance == "linear"
        columns.append(link_replicated(old.columns, new.columns[0], tau=settings.tau, lam=lam, linear=linear)[:-1])
    surveyed = np.vstack([*columns, parts[-1].columns])
    shared = history.iloc[-1] > 0 and surveyed[0, 0] > 0
    scale = surveyed[0] / history.iloc[-1] if shared else np.ones(surveyed.shape[1])
    whole = np.vstack([np.outer(history.iloc[:-1], scale), surveyed])
    return Replicated.from_columns(pd.period_range(end=run.month, periods=len(whole), freq="M"), whole)
