"""Treats the values whose weight would let one unit move its industry."""

import pandas as pd

from tillroll.methods.influential.months import Treated
from tillroll.methods.influential.treatment import Policy, mse_curve
from tillroll.methods.panel import Panel
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables, step
from tillroll.tables.influence import listed_units, summary, treated_rows

COLUMNS = (
    "sample_id, unit_id, industry, month, advance_weight, weight, in_force, edited, tax, next_1, next_2, "
    "override IN ('', 'confirm') AS free"
)
TABLES = ["core_treated", "core_influence", "core_influence_units", "core_influence_curves"]


@step("influential", reads=["core_edited", "core_successions", "history"], writes=TABLES)
def influential(run: Context) -> Tables:
    table = run.read("core_edited", COLUMNS)
    panel = Panel.of(table, successions=run.read("core_successions"))
    weight = table.weight.where(table.month != str(run.month), table.advance_weight).to_numpy()
    policies = {code: Policy(**run.settings.influential.of(code)) for code in panel.industries}
    links = set(panel.cells[1][~table.in_force].tolist())
    if str(panel.months[0]) in set(run.known("history").month):
        links.add(0)
    preliminary = len(panel.months) - 2
    treated = Treated(panel, weight, policies, preliminary, links)

    shown = [own for own in treated.findings if own.month == preliminary and own.in_force]
    columns = {"y": treated.y, "x": treated.x, "weight": weight}
    jobs = [
        Job(
            own.industry,
            {name: column[own.rows] for name, column in columns.items()} | {"policy": policies[own.industry]},
        )
        for own in shown
    ]
    curves = [
        pd.DataFrame({"industry": job.industry, "phi": curve.index.astype(float), "mse": curve.to_numpy()})
        for job, curve in zip(jobs, run.compute(mse_curve, jobs, "curves"), strict=True)
    ]
    rows = treated_rows(treated, policies)
    run.log(f"Treated {(rows.treatment != '').sum():,} values.")
    return {
        "core_treated": rows,
        "core_influence": summary(treated, policies),
        "core_influence_units": listed_units(treated, preliminary),
        "core_influence_curves": pd.concat(curves) if curves else pd.DataFrame(),
    }
