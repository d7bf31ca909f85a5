"""Estimates each industry's change from the preliminary month to the release's own, from the advance subsample."""

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.advance.estimate import industry_advance
from tillroll.runtime.context import Context
from tillroll.runtime.step import Tables, step
from tillroll.tables.advance_history import load_history
from tillroll.tables.advance_links import Links


@step(
    "advance",
    reads=["core_industries", "core_units", "core_successions", "core_totals", "core_linked", "sample"],
    writes=["core_advance", "core_advance_units", "core_advance_choices"],
)
def advance(run: Context) -> Tables:
    if str(run.month) in set(run.read("core_linked", "month").month):
        run.note("This is the survey's first month, so its advance estimate is the weighted total.", "skipped")
        return {}
    (history, panel, models), links = load_history(run, run.month), Links(run)
    deck = history.deck_rows(len(history.months) - 1)
    if links.linked and not history.reported[np.isfinite(history.advance_weight[:, -1]), -1].any():
        raise Refusal(f"No unit of the advance subsample has answered for {run.month}. Add their returns.")
    results = dict(
        zip(links.linked, run.compute(industry_advance, links.jobs(history, panel), "industries"), strict=True)
    )

    rows, choices, units = [], [], []
    for code in links.covered:
        if code not in results:
            rows.append(links.direct_row(code))
            continue
        own, position, (link, flag) = results[code], run.hierarchy.industries.index(code), links.link(code, results)
        if own.policy != "none" and models[position].startswith("none"):
            flag = flag or "no-forecast-model"
        rows.append(links.linked_row(code, own, link, flag))
        choice = {"industry": code, "why": own.why, "model": models[position], "reported_share": own.reported_share}
        choices.append(choice | own.study_errors.add_prefix("mae_").to_dict())
        members, unforecast = deck[history.industry[deck] == position], np.isnan(own.forecasts)
        value, source = (
            np.where(unforecast, link * history.values[members, -2], own.forecasts),
            np.where(unforecast, "link", "forecast"),
        )
        filled = pd.DataFrame({"unit_id": panel.units[members], "value": value, "source": source})
        units.append(filled[~history.reported[members, -1]])
    return {
        "core_advance": pd.DataFrame(rows),
        "core_advance_units": pd.concat(units).sort_values("unit_id") if units else pd.DataFrame(),
        "core_advance_choices": pd.DataFrame(choices),
    }
