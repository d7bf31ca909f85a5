"""Estimates each industry's change from the preliminary month to the release's own, from the advance subsample."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.advance.deck import History
from tillroll.methods.advance.errors import forecast_correlation
from tillroll.methods.advance.estimate import Advance, industry_advance
from tillroll.methods.common import Floats, positions
from tillroll.methods.editing.periods import conversion_draws
from tillroll.methods.sampling.design import sample_design
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables, step
from tillroll.tables.advance_history import load_history

STUDIED = 24  # the months from which `auto` chooses


@step(
    "advance",
    reads=["core_industries", "core_units", "core_totals", "core_linked", "sample"],
    writes=["core_advance", "core_advance_units", "core_advance_choices"],
)
def advance(run: Context) -> Tables:
    if str(run.month) in set(run.read("core_linked", "month").month):
        run.note("This is the survey's first month, so its advance estimate is the weighted total.", "skipped")
        return {}
    history, names, models = load_history(run, run.month)
    deck = history.deck_rows(len(history.months) - 1)
    if not history.reported[deck, -1].any():
        raise Refusal(
            f"No unit of the advance subsample that was in last month's sample has answered for {run.month}. "
            "Add their returns."
        )
    jobs = _jobs(run, history, names)
    results = dict(zip(run.hierarchy.industries, run.compute(industry_advance, jobs, "industries"), strict=True))
    conversion, links, choices = _conversion_errors(run), [], []
    forecasts, carried = np.full((2, len(deck)), np.nan)
    for position, (code, own) in enumerate(results.items()):
        link, flag = _link(run, code, results)
        if own.policy != "none" and models[position].startswith("none"):
            flag = flag or "no-forecast-model"
        replicates = own.replicates(link, borrowed=bool(flag)) + link * conversion[position]
        links.append({"industry": code, "policy": own.policy, "link": link, "replicates": replicates, "flag": flag})
        choice = {"industry": code, "why": own.why, "model": models[position], "reported_share": own.reported_share}
        choices.append(choice | own.study_errors.add_prefix("mae_").to_dict())
        units = history.industry[deck] == position
        forecasts[units], carried[units] = own.forecasts, link * history.values[deck[units], -2]
    linked = np.isnan(forecasts)
    filled = {"value": np.where(linked, carried, forecasts), "source": np.where(linked, "link", "forecast")}
    return {
        "core_advance": pd.DataFrame(links),
        "core_advance_units": pd.DataFrame({"unit_id": names[deck], **filled})[~history.reported[deck, -1]],
        "core_advance_choices": pd.DataFrame(choices),
    }


def _jobs(run: Context, history: History, names: pd.Index) -> list[Job]:
    setting, industries, last = run.settings.advance.imputation, run.hierarchy.industries, len(history.months) - 1
    policies = [setting if isinstance(setting, str) else setting.get(code, "auto") for code in industries]
    surveyed = np.isfinite(history.values).sum(axis=0)
    shared = {
        "studied": [month for month in range(last - STUDIED, last) if surveyed[month - 3] and "auto" in policies],
        "correlation": forecast_correlation(history),
        "replicates": run.settings.variance.replicates,
        "seed": run.settings.seed,
    }
    current = run.query(
        "SELECT DISTINCT sample_id FROM core_units WHERE in_force AND month = $month", month=str(run.month)
    )
    sample, deck = run.known("sample").merge(current).dropna(subset="advance_weight"), history.deck_rows(last)
    design, rows = sample_design(sample.assign(weight=sample.advance_weight)), positions(names[deck], sample.unit_id)
    jobs = []
    for position, (code, policy) in enumerate(zip(industries, policies, strict=True)):
        own = {"history": history.of(position), "design": design.of(rows[history.industry[deck] == position])}
        jobs.append(Job(code, shared | own | {"code": code, "policy": policy}))
    return jobs


def _conversion_errors(run: Context) -> Floats:
    """Industries x replicates: the relative error that converted periods leave in the link."""
    months = pd.period_range(end=run.month, periods=2)
    cv = run.read("core_totals").query("in_force").pivot(index="industry", columns="month", values="conversion_cv")
    both = cv.reindex(index=run.hierarchy.industries, columns=months.astype(str)).fillna(0).to_numpy()
    return (both * [-1, 1]) @ conversion_draws(run.settings.seed, months, run.settings.variance.replicates)


def _link(run: Context, industry: str, results: Mapping[str, Advance]) -> tuple[float, str]:
    """The industry's own link, else that of the nearest aggregate that has one, with its flag."""
    for code in (industry, *run.hierarchy.ancestors(industry)):
        top, bottom = np.sum([results[own].sums[results[industry].policy] for own in run.hierarchy.members(code)], 0)
        if bottom > 0:
            if code != industry:
                run.note(
                    f"No matched reporter had sales, so the advance change is that of {code}.", "warning", industry
                )
            return float(top / bottom), "link-borrowed" * (code != industry)
    run.note("No matched reporter had sales, so the advance level is last month's.", "warning", industry)
    return 1.0, "link-carried"
