"""Blends top-down and bottom-up, rakes the areas to the published national figure, and derives their yearly changes."""

import numpy as np
import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.replicated import by_industry, with_aggregates
from tillroll.methods.state.composite import ESTIMATORS, blend, lag_covariances, summed, yearly_changes
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step

KEY = ["industry", "area", "month"]


@step(
    "composite",
    reads=["core_industries", "core_stores", "core_store_firms", "core_series"],
    writes=["core_state", "core_state_firms"],
)
def composite(run: Context) -> Tables:
    stores = run.read("core_stores")
    if stores.empty:
        return {}
    if run.settings.state.method == "msrs":
        run.note("The paper's formula gives the areas' levels standard errors that are known to be too small.")
    national, parts = with_aggregates(by_industry(run.read("core_series")), run.hierarchy), []
    for code, own in stores.groupby("industry", sort=False):
        series, blended = national[code], {}
        covariance = series.covariance()
        se = np.sqrt(pd.Series(np.diag(covariance), series.months))
        for label, cells in own.groupby("month"):
            month = pd.Period(label, "M")
            level = series.estimate[series.months.get_loc(month)]
            cv, best = se[month] / level if level else 0.0, run.settings.state.method == "best"
            blended[month] = rows = blend(cells.reset_index(drop=True), level, cv, best=best)
            if month - 12 in blended:
                gamma = np.clip(covariance[month][month - 12] / max(se[month] * se[month - 12], 1e-300), 0, 1)
                rows = rows.join(lag_covariances(rows, blended[month - 12], gamma).add_suffix("_covariance"))
            parts.append(rows)
    levels = pd.concat(parts, ignore_index=True)
    levels = pd.concat([levels, summed(levels).assign(industry=TOTAL)], ignore_index=True)
    levels["coverage"] = (100 * levels.observed / levels.estimate).fillna(0)

    later = (pd.PeriodIndex(levels.month, freq="M") + 12).astype(str)
    now, before = levels.set_index(KEY).align(levels.assign(month=later).set_index(KEY), join="inner", axis=0)
    tables = [
        levels.assign(measure="level"),
        *([yearly_changes(now, before).reset_index().assign(measure="yoy")] if len(now) else []),
    ]
    columns = [*KEY, "measure", *ESTIMATORS, *ESTIMATORS.values(), "phi", "coverage", "flag"]
    firms = run.read("core_store_firms").merge(levels[[*KEY, "estimate"]])
    return {
        "core_state": pd.concat(tables)[columns],
        "core_state_firms": firms[[*KEY, "firm_id"]].assign(sales=firms.share * firms.estimate),
    }
