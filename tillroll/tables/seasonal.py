"""Has X-13 adjust every span of every industry, and tells how each ended."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tillroll.methods.replicated import Replicated
from tillroll.methods.seasonal.fit import Fit, fit_series
from tillroll.methods.seasonal.model import SHORTEST, Model, Options, holidays_of
from tillroll.methods.seasonal.pick import pick_model
from tillroll.methods.seasonal.spans import Span, spans_of
from tillroll.methods.seasonal.variance import Errors
from tillroll.runtime.context import Context, Job
from tillroll.timetable import REVISIONS

DIAGNOSTICS = ("m7", "q", "ljung_box_p", "residual_seasonality_p")


@dataclass(frozen=True)
class Adjusted:
    """One span of an industry's values or volumes. `errors` is None unless X-13 has adjusted it."""

    industry: str
    valuation: str
    span: Span
    frozen_to: pd.Period
    model: Model
    errors: Errors | None = None

    def described(self) -> dict[str, object]:
        fit, months = self.errors.fit if self.errors else None, self.span.raw.months
        keys = {"industry": self.industry, "valuation": self.valuation, "span": f"{months[0]} to {months[-1]}"}
        diagnostics = fit.diagnostics if fit else dict.fromkeys(DIAGNOSTICS, np.nan)
        ran = {"frozen_to": str(self.frozen_to), "pins": fit.pins if fit else ""}
        return {**keys, **self.model.described(), **ran, **diagnostics}


def adjust_all(run: Context, series: Mapping[str, Mapping[str, Replicated]]) -> list[Adjusted]:
    """`series` is by valuation and industry. A volume takes its transform and calendar from the value."""
    options, picked = _options(run), list[Adjusted]()
    for valuation, own in series.items():
        picked += _pick(run, valuation, own, options, {earlier.industry: earlier.model for earlier in picked})

    rerun, jobs = run.settings.variance.adjusted == "replicate", []
    for one in picked:
        frozen = {"model": one.model, "options": options[one.industry], "frozen_to": one.frozen_to}
        replicates = one.span.few_replicates if rerun else None
        jobs.append(Job(one.industry, {"series": one.span.series, "replicates": replicates, **frozen}))
    return [
        replace(one, model=fit.model, errors=Errors(one.span.raw, fit, job.arguments["replicates"] is not None))
        if isinstance(fit, Fit)
        else replace(one, model=fit)
        for one, job, fit in zip(picked, jobs, run.compute(fit_series, jobs, "adjustments", cluster=True), strict=True)
    ]


def _pick(
    run: Context,
    valuation: str,
    series: Mapping[str, Replicated],
    options: dict[str, Options],
    guides: dict[str, Model],
) -> list[Adjusted]:
    """On the months that closed at the last annual revision, so that every release until the next finds them kept."""
    closed, jobs = run.timetable.annual_revision - REVISIONS, []
    seasonal = [code for code in series if code not in run.settings.seasonal.nonseasonal]
    spans = [(code, span) for code in seasonal for span in spans_of(series[code])]
    for code, span in spans:
        frozen = span.series.loc[: span.frozen_to(closed)]
        jobs.append(Job(code, {"series": frozen, "options": options[code], "guide": guides.get(code)}))
    models = run.compute(pick_model, jobs, f"{valuation} models", cluster=True)
    return [
        Adjusted(code, valuation, span, span.frozen_to(closed), model)
        for (code, span), model in zip(spans, models, strict=True)
    ]


def _options(run: Context) -> dict[str, Options]:
    seasonal, daily = run.settings.seasonal, {}
    holidays = holidays_of(run.settings.calendar.country, seasonal.dates)
    for code, rows in run.read("core_daily_regressors").groupby("industry"):
        wide = rows.pivot(index="month", columns="regressor", values="value")
        daily[code] = wide.set_axis(pd.PeriodIndex(wide.index, freq="M"))
    return {code: Options(holidays, seasonal.pins(code), daily.get(code)) for code in run.hierarchy.industries}


def note_trouble(run: Context, adjusted: list[Adjusted], derived: pd.DataFrame) -> None:
    seasonal, hierarchy = run.settings.seasonal, run.hierarchy
    known = {"all", *hierarchy.industries, *run.settings.industries}
    if stray := sorted({*seasonal.x13, *seasonal.nonseasonal} - known):
        run.note(f"[seasonal] names {', '.join(stray)}, which the survey has no industry for.", "warning")
    for own in adjusted:
        if own.model.trouble and own.errors:
            mild = own.model.rung == "airline" and not seasonal.pins(own.industry)
            text = f"The {own.valuation} is adjusted on the rung '{own.model.rung}' ({'; '.join(own.model.trouble)})."
            run.note(text, "info" if mild else "warning", own.industry)
    blank = derived[(derived.adjustment == "adjusted") & (derived.measure == "level") & derived.estimate.isna()]
    for (code, valuation), rows in blank[blank.industry.isin(hierarchy.industries)].groupby(["industry", "valuation"]):
        failed = [own for own in adjusted if (own.industry, own.valuation, own.errors) == (code, valuation, None)]
        short = f"it has under {SHORTEST} months; if it has no seasons, name it in [seasonal] nonseasonal"
        cause = "; ".join(failed[0].model.trouble) if failed else short
        run.note(
            f"The {valuation} is not adjusted from {rows.month.min()} to {rows.month.max()} ({cause}). Its adjusted "
            f"figures are blank there, and so are those of {', '.join(hierarchy.ancestors(str(code)))}.",
            "warning" if failed or rows.month.max() >= str(run.month - 12) else "info",
            str(code),
        )
    _note_diagnostics(run, [own for own in adjusted if own.errors], derived)


def _note_diagnostics(run: Context, adjusted: list[Adjusted], derived: pd.DataFrame) -> None:
    models = pd.DataFrame([own.described() for own in adjusted], columns=["industry", *DIAGNOSTICS])
    rows = derived[(derived.measure == "level") & (derived.adjustment == "adjusted")]
    rows = rows[rows.industry.isin(run.hierarchy.industries)]
    for industries, text in (
        (models.industry[models.residual_seasonality_p < 0.01], "Seasonality is left in the adjusted series of"),
        (models.industry[models.m7 > 1], "No stable seasonality is found (M7 over 1) in"),
        (rows.industry[rows.flag.str.contains("floored")], "Adjusted levels below zero were set to zero in"),
        (
            rows.industry[rows.flag.str.contains("linear-variance")],
            "X-13 failed on a replicate, so the linear filter gives the errors of",
        ),
    ):
        if len(industries):
            run.note(f"{text} {', '.join(industries.unique())}.", "warning")
