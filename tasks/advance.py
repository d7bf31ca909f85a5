"""Estimates each industry's change from the preliminary month to the release's own, from the advance subsample."""

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.advance.deck import Deck, History, ratio
from tillroll.methods.advance.errors import forecast_correlation, link_errors, turnover_variance
from tillroll.methods.advance.links import POLICIES, complete
from tillroll.methods.advance.study import choose_policy, simulate
from tillroll.methods.bootstrap import bootstrap_weights
from tillroll.methods.common import Floats, derive_seed, generator
from tillroll.methods.periods import conversion_draws
from tillroll.tasks.advance_history import load_history
from tillroll.tasks.run import Run
from tillroll.tasks.step import Tables, step

STUDIED, DRAWS = 24, 60  # the months and draws of the study from which `auto` chooses


@step(
    "advance",
    reads=["core_units", "core_totals", "core_linked", "sample"],
    writes=["core_advance", "core_advance_units", "core_advance_choices"],
)
def advance(run: Run) -> Tables:
    if str(run.month) in set(run.read("core_linked", "month").month):
        run.note("This is the survey's first month, so its advance estimate is the weighted total.", "skipped")
        return {}
    history, names, models = load_history(run, run.month)
    industries, deck = list(run.hierarchy.industries), history.deck(len(history.months) - 1)
    responded, passed = history.reported[deck.rows, -1], history.in_base[deck.rows, -1]
    if not responded.any():
        raise Refusal(
            f"No unit of the advance subsample that was in last month's sample has answered for {run.month}. "
            "Add their returns."
        )
    current = np.where(responded, history.values[deck.rows, -1], np.nan)
    choices = _choices(run, history)
    completed = {policy: complete(deck, current, responded[None], passed, policy) for policy in POLICIES}
    best = completed["updated"].links()[0]
    randoms = [generator(run.settings.seed, "advance", code, run.month) for code in industries]
    errors = link_errors(
        deck,
        current,
        passed,
        _weights(run, names[deck.rows]),
        turnover_variance(history),
        forecast_correlation(history),
        [*randoms, generator(run.settings.seed, "advance", run.month)],
    )
    conversion = _conversion_errors(run)

    rows, values, sources = [], current.copy(), np.full(len(current), "link", dtype=object)
    for position, (code, policy) in enumerate(zip(industries, choices.policy, strict=True)):
        own, result = deck.industry == position, completed[policy]
        link, flag = _link(run, code, *(pd.Series(sums[0], industries) for sums in result.sums()))
        if policy != "none" and models[position].startswith("none"):
            flag = flag or "no-forecast-model"
        # Where another policy differs from the best forecast of the link, that distance is error too.
        distance = 0 if np.isnan(best[position]) else link - best[position]
        error = (
            errors[position]
            if errors[position].any() or not flag
            else np.sqrt(deck.industry_variance[position]) * randoms[position].standard_normal(errors.shape[1])
        )
        error = error + distance * randoms[position].standard_normal(len(error)) + link * conversion[position]
        rows.append((code, policy, link, link + error, flag))
        forecast = own & result.imputed[0]
        values[own & ~responded] = np.where(forecast, result.top[0], link * deck.previous)[own & ~responded]
        sources[forecast] = "forecast"
    links = pd.DataFrame(rows, columns=["industry", "policy", "link", "replicates", "flag"])
    return {
        "core_advance": links,
        "core_advance_units": pd.DataFrame({"unit_id": names[deck.rows], "value": values, "source": sources})[
            ~responded
        ],
        "core_advance_choices": choices.drop(columns="policy").assign(
            model=models, reported_share=_reported_share(deck, responded)
        ),
    }


def _conversion_errors(run: Run) -> Floats:
    """Industries x replicates: the relative error that converted periods leave in the link."""
    months = pd.period_range(end=run.month, periods=2)
    cv = run.read("core_totals").query("in_force").pivot(index="industry", columns="month", values="conversion_cv")
    both = cv.reindex(index=run.hierarchy.industries, columns=months.astype(str)).fillna(0).to_numpy()
    return (both * [-1, 1]) @ conversion_draws(run.settings.seed, months, run.settings.variance.replicates)


def _reported_share(deck: Deck, responded: np.ndarray) -> Floats:
    size = deck.weight * deck.previous
    return ratio((size * responded) @ deck.membership, size @ deck.membership)


def _choices(run: Run, history: History) -> pd.DataFrame:
    setting, industries = run.settings.advance.imputation, run.hierarchy.industries
    wanted = [setting if isinstance(setting, str) else setting.get(code, "auto") for code in industries]
    surveyed = np.isfinite(history.values).sum(axis=0)
    past = [
        month
        for month in range(len(surveyed) - 1 - STUDIED, len(surveyed) - 1)
        if surveyed[month - 3] and "auto" in wanted
    ]
    study, rows = simulate(history, past, draws=DRAWS, seed=run.settings.seed, detail=False), []
    for position, (code, policy) in enumerate(zip(industries, wanted, strict=True)):
        errors = study[study.industry == position].pivot(index="month", columns="method", values="mae")
        chosen = choose_policy(errors) if policy == "auto" else (policy, "set in survey.toml")
        rows.append({"industry": code, "policy": chosen[0], "why": chosen[1], **errors.mean().add_prefix("mae_")})
    return pd.DataFrame(rows)


def _weights(run: Run, units: pd.Index) -> Floats:
    """The bootstrap of the advance subsample, for the given units."""
    current = run.query(
        "SELECT DISTINCT sample_id FROM core_units WHERE in_force AND month = $month", month=str(run.month)
    )
    sample = run.known("sample").merge(current).dropna(subset="advance_weight")
    seed, count = derive_seed(run.settings.seed, "advance"), run.settings.variance.replicates
    weights = bootstrap_weights(sample.assign(weight=sample.advance_weight), replicates=count, seed=seed)
    return weights[pd.Index(sample.unit_id).get_indexer(units)]


def _link(run: Run, industry: str, tops: pd.Series, bottoms: pd.Series) -> tuple[float, str]:
    """The industry's own link, else that of the nearest aggregate that has one, with its flag."""
    for code in (industry, *run.hierarchy.ancestors(industry)):
        members = list(run.hierarchy.members(code))
        if bottoms[members].sum() > 0:
            if code != industry:
                run.note(
                    f"No matched reporter had sales, so the advance change is that of {code}.", "warning", industry
                )
            return float(tops[members].sum() / bottoms[members].sum()), "link-borrowed" * (code != industry)
    run.note("No matched reporter had sales, so the advance level is last month's.", "warning", industry)
    return 1.0, "link-carried"
