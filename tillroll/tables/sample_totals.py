"""From the imputed unit-months to each sample's totals, and the table that holds them."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import partial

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
from tillroll.methods.sampling.design import Design, seated_design
from tillroll.methods.sampling.seats import seat_rows, seating
from tillroll.runtime.context import Context, Job
from tillroll.runtime.workers import Beside
from tillroll.tables.sample_moves import sample_moves
from tillroll.warehouse import sql

COLUMNS = (
    "sample_id, unit_id, firm_id, industry, stratum, month, weight, in_force, value, in_base, imputation_se, "
    "excess, tax, tax_removed, source IN ('converted', 'spread') AS converted, source = 'override' AS decided, "
    "CASE WHEN edited IS NOT NULL THEN value END AS observed"
)
BY_MONTH = ("core_units", "core_imputation_rules", "core_successions")


@dataclass(frozen=True)
class Estimated:
    """One sample in its own months: its rows of `core_totals` and `core_sample_moves`, and each industry's segment."""

    months: pd.PeriodIndex
    totals: pd.DataFrame
    moves: pd.DataFrame
    segments: dict[str, Segment]
    notes: list[str]


def estimated_samples(run: Context) -> list[Estimated]:
    """In order. A sample whose months are all as they were, as an ended one's are, is not worked out again."""
    spans = run.query(sql("sample_months"))
    months = pd.period_range(spans.first_month.min(), spans.last_month.max(), freq="M")
    industries = pd.Index(run.query("SELECT DISTINCT industry FROM core_units ORDER BY ALL").industry)
    spells, groups = run.spells, _tax_groups(run, industries, months)
    digests, found = [run.digests(table) for table in BY_MONTH], []
    for name, first, last in spans.itertuples(index=False):  # one at a time, to bound the memory
        span = months.slice_indexer(first, last)
        arguments = {
            "name": name,
            "months": months[: span.stop],
            "first": span.start,
            "industries": industries,
            "spells": spells[spells.sample_id == name].reset_index(drop=True),
            "groups": [replace(own, totals=own.totals[span]) for own in groups],
        }
        rows = [{month: own for month, own in table.items() if first <= month <= last} for table in digests]
        found.append(run.once(_estimated, f"sample {name}", (arguments, rows), run=run, **arguments))
    return found


def _estimated(
    run: Context,
    name: str,
    months: pd.PeriodIndex,
    first: int,
    industries: pd.Index,
    spells: pd.DataFrame,
    groups: list[TaxGroup],
) -> Estimated:
    """`months` are the survey's up to the sample's last, and `first` is the position of its first."""
    settings, successions = run.settings, run.read("core_successions")
    table, rules = (
        run.query(f"SELECT {columns} FROM {own} WHERE sample_id = $name", name=name)
        for columns, own in ((COLUMNS, "core_units"), ("*", "core_imputation_rules"))
    )
    named = pd.Index(pd.concat([successions.unit_id, successions.successor_id]), dtype="str")
    panel = Panel.of(table, months[first:], successions, units=named, industries=industries)
    sample, notes = _sample(panel, *run.once(_design, "design", spells, spells=spells), rules)
    totals = _totals(run, name, sample, groups)

    observed, base = panel.spread("observed"), panel.spread("in_base", False)
    cv = conversion_cv(panel, observed, base, panel.spread("converted", False))
    noise = cv[..., None] * conversion_draws(settings.seed, panel.months, settings.variance.replicates)
    if settings.estimation.pool:
        streams = (generator(settings.seed, "unseen", name, code) for code in industries)
        draws = [random.standard_normal((len(months), settings.variance.replicates))[first:] for random in streams]
        noise += totals.unseen_cv[..., None] * np.array(draws)
    totals = replace(totals, replicates=totals.replicates * (1 + noise))
    columns, in_force = np.dstack([totals.estimate, totals.replicates]), panel.in_force.sum(axis=0) > 0
    parts = zip(industries, columns, panel.covered, totals.excess * totals.factor, strict=True)
    segments = {code: Segment(columns, covered, in_force, excess) for code, columns, covered, excess in parts}
    rows = _table(panel, totals, groups, cv).assign(sample_id=name)
    return Estimated(panel.months, rows, sample_moves(panel), segments, notes)


def _design(spells: pd.DataFrame) -> tuple[pd.DataFrame, Design]:
    """The seats and design of the whole sample, whose firms belong to their strata even when dead or unborn."""
    seats = seating(spells)
    return seats, seated_design(seats)


def _sample(panel: Panel, seats: pd.DataFrame, design: Design, rules: pd.DataFrame) -> tuple[Sample, list[str]]:
    rows = panel.table
    seat, strata = seat_rows(seats, rows, rows.month), set(rows.stratum.unique())
    notes = [
        f"Stratum {stratum} of sample {seats.sample_id.iloc[0]} has one sampled firm. For variances it is {fate}."
        for stratum, fate in design.collapsed.items()
        if stratum in strata
    ]
    month = panel.months.astype(str).get_indexer(rules.month)
    first_row = np.searchsorted(panel.cells[1], month)
    rules = rules.assign(month=month, industry=panel.industries.get_indexer(rules.industry))
    stored = (Redo(*row) for row in rules[[own.name for own in fields(Redo)]].itertuples(index=False))
    redos = [
        replace(redo, targets=redo.targets + first, donors=redo.donors + first)
        for redo, first in zip(stored, first_row, strict=True)
    ]
    rotating = seats.rotating.to_numpy(bool)[seat]
    return Sample(panel, replace(design, firm_of=design.firm_of[seat]), rotating, redos), notes


def _totals(run: Context, name: str, sample: Sample, groups: list[TaxGroup]) -> Totals:
    settings, panel = run.settings, sample.panel
    shared = {
        "months": list(panel.months.astype(str)),
        "replicates": settings.variance.replicates,
        "seed": settings.seed,
    }

    def replicates(tasks: Iterable[Task]) -> list[tuple[Floats, Floats]]:
        jobs = [
            Job(code, shared | {"task": task, "labels": (name, code)})
            for code, task in zip(panel.industries, tasks, strict=True)
        ]
        return run.compute(industry_replicates, jobs, f"industries of sample {name}")

    with Beside(1) as beside:
        begin, options = partial(beside.submit, replicates), settings.estimation
        return sample_totals(sample, groups, begin, keep=options.carry, smooth=options.smooth)


def _tax_groups(run: Context, industries: pd.Index, months: pd.PeriodIndex) -> list[TaxGroup]:
    """Each industry that has tax totals, then each aggregate that has them and whose industries do not."""
    if not run.settings.estimation.calibrate:
        return []
    known = run.known_by_month("tax_totals", months).dropna(subset="tax")
    given = known.pivot(index="month", columns="industry", values="tax").reindex(months.astype(str))
    groups, taken = [], set[str]()
    for code in sorted(run.hierarchy.codes, key=lambda code: len(run.hierarchy.members(code))):
        members = run.hierarchy.members(code)
        if code in given and taken.isdisjoint(members):
            taken.update(members)
            groups.append(TaxGroup(industries.get_indexer(members), given[code].to_numpy()))
        elif code in given:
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
