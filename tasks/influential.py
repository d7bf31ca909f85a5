"""Treats influential values, going forward a month at a time so that a treated value is next month's x."""

from collections import defaultdict

import numpy as np
import pandas as pd

from tillroll.methods.common import Ints, members_of
from tillroll.methods.influential.treatment import Policy, decide, mse_curve
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables, step

COLUMNS = "sample_id, unit_id, industry, month, weight, advance_weight, in_force, edited, override"
TABLES = ["core_treated", "core_influence", "core_influence_units", "core_influence_curves"]
MEMORY = 12  # months for which a unit's last positive value serves as its x


@step("influential", reads=["core_edited"], writes=TABLES)
def influential(run: Context) -> Tables:
    table = run.read("core_edited", COLUMNS)
    unit, names = pd.factorize(table.unit_id)
    last, age = np.full(len(names), np.nan), np.zeros(len(names))
    edited, free, in_force = table.edited.to_numpy(), (table.override == "").to_numpy(), table.in_force.to_numpy()
    weight = table.weight.where(table.month != str(run.month), table.advance_weight).to_numpy()
    values, x = edited.copy(), np.full(len(table), np.nan)
    statuses: dict[str, int] = {"": 0}
    status, queued = np.zeros(len(table), dtype=np.int8), np.zeros(len(table), dtype=bool)
    policies = {code: Policy(**run.settings.influential.of(code)) for code in table.industry.unique()}

    summary, shown_cells = [], []
    for month, cells in _by_month(table).items():
        for industry, rows in cells:
            policy, shown = policies[industry], month == str(run.month - 1) and bool(in_force[rows[0]])
            x[rows] = np.where(age[unit[rows]] < MEMORY, last[unit[rows]], np.nan)
            total = np.nansum(weight[rows] * np.where(np.isnan(edited[rows]), x[rows], edited[rows]))
            rows = rows[free[rows] & np.isfinite(edited[rows] + x[rows] + weight[rows])]
            if policy.method == "none" or not len(rows):
                continue
            decision = decide(edited[rows], x[rows], weight[rows], total, policy, explain=shown)
            values[rows], queued[rows] = decision.values, decision.queued
            status[rows] = statuses.setdefault(decision.status, len(statuses))
            if in_force[rows[0]] and decision.treatment:
                change = edited[rows] - decision.values
                found = (
                    decision.status,
                    (change != 0).sum(),
                    weight[rows] @ change,
                    total,
                    decision.treatment.slope,
                    decision.threshold,
                )
                summary.append((industry, month, policy.method, *found))
            if shown:
                arguments = {"y": edited[rows], "x": x[rows], "weight": weight[rows], "policy": policy}
                shown_cells.append(Job(industry, arguments))
        seen = np.concatenate([rows for _, rows in cells])
        seen = seen[in_force[seen] & (values[seen] > 0)]
        age += 1
        last[unit[seen]], age[unit[seen]] = values[seen], 0

    labels = {code: policy.method + "-weight" * (policy.adjust == "weight") for code, policy in policies.items()}
    table = table.assign(weight=weight, x=x, y=edited, value=values, treated=values, queued=queued)
    treated = table[np.isfinite(edited) & (values != edited)]
    treated = treated.assign(treatment=treated.industry.map(labels))
    run.log(f"Treated {len(treated):,} values.")
    listed = in_force & (status > 0) & (queued | ((table.month == str(run.month - 1)) & (weight > 1)))
    units = table[listed].assign(status=np.array(list(statuses))[status[listed]])
    curves = [
        pd.DataFrame({"industry": job.industry, "phi": curve.index.astype(float), "mse": curve.to_numpy()})
        for job, curve in zip(shown_cells, run.compute(mse_curve, shown_cells, "curves"), strict=True)
    ]
    return {
        "core_treated": treated[["sample_id", "unit_id", "month", "value", "treatment"]],
        "core_influence": pd.DataFrame(
            summary,
            columns=["industry", "month", "method", "status", "units", "removed", "total", "slope", "threshold"],
        ),
        "core_influence_units": units[
            ["industry", "month", "unit_id", "weight", "x", "y", "treated", "status", "queued"]
        ],
        "core_influence_curves": pd.concat(curves) if curves else pd.DataFrame(),
    }


def _by_month(table: pd.DataFrame) -> dict[str, list[tuple[str, Ints]]]:
    """For each month in order, the industry and the rows of each of its samples' industries."""
    cells = members_of(table.groupby(["month", "sample_id", "industry"]).ngroup().to_numpy())
    examples, months = table.iloc[[rows[0] for rows in cells]], defaultdict(list)
    for month, industry, rows in zip(examples.month, examples.industry, cells, strict=True):
        months[month].append((industry, rows))
    return months
