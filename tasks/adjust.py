"""Adjusts each industry under the model of the last annual revision, and sums them to the aggregates."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats
from tillroll.methods.replicated import Replicated, by_industry, join_flags, significance_flags
from tillroll.methods.seasonal import LONGEST
from tillroll.methods.seasonal.fit import Fit, adjust_replicates, fit_series
from tillroll.methods.seasonal.model import SHORTEST, Options, holidays_of, pick_model
from tillroll.methods.seasonal.variance import adjusted_errors, adjusted_figures, movement_tests
from tillroll.runtime.context import Context, Job, Level
from tillroll.runtime.step import Tables, step
from tillroll.timetable import REVISIONS

CHUNK = 100  # replicates to a job


@step(
    "adjust",
    reads=["core_industries", "core_series", "core_daily_regressors"],
    writes=["core_adjusted", "core_seasonal", "core_movements", "core_derived"],
)
def adjust(run: Context) -> Tables:
    table = run.read("core_series")
    raw = by_industry(table[table.month > str(run.month - LONGEST)])
    months = next(iter(raw.values())).months
    if not run.settings.seasonal.adjust or len(months) < SHORTEST:
        cause = (
            f"The series have {len(months)} months and adjustment needs {SHORTEST}"
            if run.settings.seasonal.adjust
            else "Adjustment is switched off"
        )
        run.note(f"{cause}, so this release is not seasonally adjusted.", "skipped")
        return {}

    # These months closed at the annual revision, so every release until the next one picks the same model.
    frozen_to = max(run.timetable.annual_revision - REVISIONS, months[SHORTEST - 1])
    options, series = _options(run), {code: pd.Series(own.estimate, months) for code, own in raw.items()}
    jobs = [Job(code, {"series": series[code].loc[:frozen_to], "options": options[code]}) for code in raw]
    models = dict(zip(raw, run.compute(pick_model, jobs, "models", cluster=True), strict=True))
    jobs = [
        Job(code, {"series": series[code], "model": models[code], "options": options[code], "frozen_to": frozen_to})
        for code in raw
    ]
    fits = dict(zip(raw, run.compute(fit_series, jobs, "filters", cluster=True), strict=True))
    reruns = _replicates(run, raw, fits, options)

    errors = {code: adjusted_errors(raw[code], fits[code], reruns.get(code)) for code in raw}
    flags = {code: own.flags(linear_fallback=code in reruns and reruns[code] is None) for code, own in errors.items()}
    parts = []
    for code in run.hierarchy.codes:
        members = run.hierarchy.members(code)
        figures = adjusted_figures([errors[member] for member in members], run.settings.variance.irregular)
        own = flags.get(code) or [
            "part-not-adjusted" * any(fits[m].model.rung == "not-adjusted" for m in members)
        ] * len(months)
        fallbacks = figures.month.map(dict(zip(months.astype(str), own, strict=True)))
        parts.append(figures.assign(industry=code, flag=join_flags(fallbacks, significance_flags(figures))))
    adjusted = pd.concat(parts, ignore_index=True)
    diagnostics = pd.DataFrame([_described(code, fit) for code, fit in fits.items()]).assign(frozen_to=str(frozen_to))
    _note_trouble(run, diagnostics, adjusted)
    return {
        "core_adjusted": adjusted.assign(stage=adjusted.month.map(dict(zip(table.month, table.stage, strict=True)))),
        "core_seasonal": diagnostics,
        "core_movements": movement_tests(list(errors.values())),
    }


def _options(run: Context) -> dict[str, Options]:
    holidays, daily = holidays_of(run.settings.calendar.country), {}
    for code, rows in run.read("core_daily_regressors").groupby("industry"):
        wide = rows.pivot(index="month", columns="regressor", values="value")
        daily[code] = wide.set_axis(pd.PeriodIndex(wide.index, freq="M"))
    return {
        code: Options(holidays, run.settings.seasonal.pins(code), daily.get(code)) for code in run.hierarchy.industries
    }


def _replicates(
    run: Context, raw: dict[str, Replicated], fits: dict[str, Fit], options: dict[str, Options]
) -> dict[str, Floats | None]:
    """None for an industry on one of whose replicates X-13 failed."""
    jobs = []
    for code, own in raw.items():
        if (
            run.settings.variance.adjusted == "replicate"
            and fits[code].model.rung != "not-adjusted"
            and own.errors.any()
        ):
            shared = {
                "series": pd.Series(own.estimate, own.months),
                "model": fits[code].model,
                "options": options[code],
            }
            starts = range(0, own.replicates.shape[1], CHUNK)
            jobs += [Job(code, shared | {"replicates": own.replicates[:, start : start + CHUNK]}) for start in starts]
    chunks: dict[str, list] = {}
    for job, result in zip(jobs, run.compute(adjust_replicates, jobs, "replicates", cluster=True), strict=True):
        chunks.setdefault(job.industry, []).append(result)
    return {code: None if any(part is None for part in parts) else np.hstack(parts) for code, parts in chunks.items()}


def _described(industry: str, fit: Fit) -> dict[str, object]:
    blank = dict.fromkeys(("m7", "q", "ljung_box_p", "residual_seasonality_p"), np.nan)
    return {"industry": industry, **fit.model.described(), **blank, **fit.diagnostics}


def _note_trouble(run: Context, diagnostics: pd.DataFrame, adjusted: pd.DataFrame) -> None:
    for row in diagnostics[diagnostics.trouble != ""].itertuples():
        level: Level = "info" if row.rung == "airline" and not run.settings.seasonal.pins(row.industry) else "warning"
        run.note(f"Seasonal adjustment is on the rung '{row.rung}' ({row.trouble}).", level, row.industry)
    for industries, text in (
        (
            diagnostics.industry[diagnostics.residual_seasonality_p < 0.01],
            "Seasonality is left in the adjusted series of",
        ),
        (diagnostics.industry[diagnostics.m7 > 1], "No stable seasonality is found (M7 over 1) in"),
        (adjusted.industry[adjusted.flag.str.contains("floored")], "Adjusted levels below zero were set to zero in"),
        (
            adjusted.industry[adjusted.flag.str.contains("linear-variance")],
            "X-13 failed on a replicate, so the linear filter gives the errors of",
        ),
    ):
        if len(industries):
            run.note(f"{text} {', '.join(industries.unique())}.", "warning")
