"""Treats a stretch of months, and lays out the tables in which the treatment is kept and shown."""

import numpy as np
import pandas as pd

from tillroll.methods.influential.months import ALONE, Memory, Treated
from tillroll.methods.influential.treatment import Policy, mse_curve
from tillroll.methods.panel import Panel
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables
from tillroll.runtime.stretches import Stretch

COLUMNS = (
    "sample_id, unit_id, industry, month, advance_weight, weight, in_force, edited, tax, next_1, next_2, "
    "override IN ('', 'confirm') AS free"
)
SUMMARY = ["industry", "month", "method", "status", "units", "removed", "total", "slope", "threshold"]
BY_MONTH = ("core_treated", "core_influence", "core_influence_units")


def treated_tables(
    run: Context, stretch: Stretch, memory: Memory | None, *, meets_history: bool
) -> tuple[Tables, Memory]:
    """The tables in BY_MONTH, and `core_influence_curves` for the preliminary month.

    `meets_history` says whether the survey's first month is linked to a history.
    """
    table = run.query(f"SELECT {COLUMNS} FROM core_edited WHERE {stretch.sql}")
    panel = Panel.of(table, stretch.periods, run.read("core_successions"), units=memory.units if memory else None)
    weight = table.weight.where(table.month != str(run.month), table.advance_weight).to_numpy()
    policies = {code: Policy(**run.settings.influential.of(code)) for code in panel.industries}
    links = set(panel.cells[1][~table.in_force].tolist())
    if memory is None and meets_history:
        links.add(0)
    preliminary = (run.month - 1 - panel.months[0]).n
    treated = Treated(panel, weight, policies, preliminary, links, memory)

    rows = treated_rows(treated, policies)
    run.log(f"Treated {(rows.treatment != '').sum():,} values of {stretch.months[0]} to {stretch.months[-1]}.")
    tables = dict(zip(BY_MONTH, (rows, summary(treated, policies), listed_units(treated, preliminary)), strict=True))
    return tables | {"core_influence_curves": _curves(run, treated, policies, preliminary)}, treated.memory


def _curves(run: Context, treated: Treated, policies: dict[str, Policy], month: int) -> pd.DataFrame:
    columns, jobs = {"y": treated.y, "x": treated.x, "weight": treated.weight}, []
    for own in (own for own in treated.findings if own.month == month and own.in_force):
        arrays = {name: column[own.rows] for name, column in columns.items()}
        jobs.append(Job(own.industry, arrays | {"policy": policies[own.industry]}))
    curves = [
        pd.DataFrame({"industry": job.industry, "phi": curve.index.astype(float), "mse": curve.to_numpy()})
        for job, curve in zip(jobs, run.compute(mse_curve, jobs, "curves"), strict=True)
    ]
    return pd.concat(curves) if curves else pd.DataFrame()


def treated_rows(treated: Treated, policies: dict[str, Policy]) -> pd.DataFrame:
    changed = np.isfinite(treated.y) & (treated.values != treated.y)
    retaxed = np.isfinite(treated.tax) & (treated.tax != treated.given_tax)
    # An excess counts once under the whole sample's weight, also in the month that is treated with the advance's.
    restated = np.where(treated.excess > 0, treated.excess * (1 / treated.panel.table.weight - 1 / treated.weight), 0)
    table = treated.panel.table.assign(value=treated.values + restated, excess=treated.excess, tax=treated.tax)
    labels = {code: policy.method + "-weight" * (policy.adjust == "weight") for code, policy in policies.items()}
    rows = table.assign(changed=changed)[changed | retaxed]
    treatment = np.select([rows.excess > 0, rows.changed], [ALONE, rows.industry.map(labels).to_numpy(str)], "")
    return rows[["sample_id", "unit_id", "month", "value", "excess", "tax"]].assign(treatment=treatment)


def summary(treated: Treated, policies: dict[str, Policy]) -> pd.DataFrame:
    """What was decided in each industry and month for which a method was run."""
    rows = []
    for own in (own for own in treated.findings if own.in_force):
        if result := own.decision.treatment:
            change = treated.y[own.rows] - treated.values[own.rows]
            place = own.industry, str(treated.panel.months[own.month]), policies[own.industry].method
            found = own.decision.status, (change != 0).sum(), treated.weight[own.rows] @ change, own.total
            rows.append((*place, *found, result.slope, own.decision.threshold))
    return pd.DataFrame(rows, columns=SUMMARY)


def listed_units(treated: Treated, preliminary: int) -> pd.DataFrame:
    """The sampled units of the preliminary month, and those of any month that are for review."""
    rows, status, queued = [], [], []
    for own in (own for own in treated.findings if own.in_force):
        listed = own.decision.queued | ((own.month == preliminary) & (treated.weight[own.rows] > 1))
        rows += own.rows[listed].tolist()
        status += [own.decision.status] * listed.sum()
        queued += own.decision.queued[listed].tolist()
    columns = {"weight": treated.weight, "x": treated.x, "y": treated.y, "treated": treated.values}
    table = treated.panel.table[["industry", "month", "unit_id"]].iloc[rows]
    return table.assign(**{name: own[rows] for name, own in columns.items()}, status=status, queued=queued).sort_index()
