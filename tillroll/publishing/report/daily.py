"""The daily series: their models and holiday effects, and how they track the survey."""

import pandas as pd

from tillroll.methods.daily.tracking import monthly_sums, tracking
from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing.charts import lines
from tillroll.publishing.daily_page import effects_table
from tillroll.publishing.page import Block, Section, Text
from tillroll.publishing.report.common import Read, table

COLUMNS = {
    "series": "Series",
    "stochastic": "Stochastic",
    "peak_before": "Weekly peak before, dB|.1f",
    "peak_after": "After, dB|.1f",
    "ljung_box_p": "Residuals' Ljung-Box p|.2f",
    "months": "Months compared|.0f",
    "coverage": "Share of survey, %|.1f",
    "correlation": "Correlation of changes|.2f",
    "gap": "Mean gap, points|.2f",
    "regressor": "Regressor in X-13",
}


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    models = read("core_daily_models")
    if models.empty:
        return None
    days, effects = read("core_daily_components"), read("core_daily_effects")
    survey = read("core_unadjusted").query("measure == 'level'")
    seasonal = read("core_seasonal").query("valuation == 'value'")
    verdicts = dict.fromkeys(read("core_daily_regressors").industry, "offered, not kept")
    verdicts |= dict.fromkeys(seasonal.industry[seasonal.regressors.str.contains("daily-holidays", na=False)], "kept")
    rows, details = [], []
    for model in models.to_dict("records"):
        name = model["series"]
        own = effects[(effects.series == name) & (effects.kind == "holiday")]
        blocks: list[Block] = [effects_table(own, model["log"], "Holiday effects")]
        if name in hierarchy.codes:
            totals = survey[survey.industry == name].set_index("month").estimate
            sums = monthly_sums(days[days.series == name].set_index("date"), model["log"])
            both, figures = tracking(sums, totals.set_axis(pd.PeriodIndex(totals.index, freq="M")))
            model |= figures
            if len(both):
                blocks.insert(0, lines("Daily sales summed to months, and the survey (mean = 100)", both))
        rows.append(model | {"regressor": verdicts.get(name, "none offered")})
        details.append(Section(f"Series {name}", blocks, folded=len(models) > 1))
    note = Text(
        "A series named like an industry or an aggregate is compared with it, by unadjusted change on the month. "
        "Its regressor comes from the days known at the last annual revision, and is kept if AICC improves.",
        "note",
    )
    summary = table(pd.DataFrame(rows).reindex(columns=list(COLUMNS)), "Models and tracking", COLUMNS)
    return Section("Daily sales", [summary, note, *details])
