"""Seasonal models and diagnostics, with Figures 2 and 3 and the movement tests of Verret and Dochitoiu."""

from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing import charts
from tillroll.publishing.page import Block, Section, Text
from tillroll.publishing.report.common import Read, table


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    models = read("core_seasonal")
    if models.empty:
        return None
    columns = {
        "industry": "Industry",
        "valuation": "Of",
        "span": "Months",
        "frozen_to": "Picked on months to",
        "rung": "Model",
        "transform": "Scale",
        "arima": "ARIMA",
        "regressors": "Regressors",
        "filters": "Filters",
        "pins": "Pinned options that ran",
        "m7": "M7|.2f",
        "q": "Q|.2f",
        "ljung_box_p": "Ljung-Box p|.2f",
        "residual_seasonality_p": "Residual seasonality p|.2f",
    }
    idle = [name for name in ("valuation", "span", "frozen_to") if models[name].nunique() < 2]
    idle += ["pins"] * (not models.pins.fillna("").any())
    columns = {name: heading for name, heading in columns.items() if name not in idle}
    levels = read("national").query("measure == 'level' and stage != 'history' and estimate > 0")
    levels = levels[levels.month.isin(sorted(levels.month.unique())[-24:])].set_index(
        ["adjustment", "industry", "month"]
    )
    cv = 100 * levels[["se", "se_sampling"]].div(levels.estimate, axis=0).sort_index()
    data = cv.drop("unadjusted").droplevel(0).assign(raw=cv.se.loc["unadjusted"]).dropna().reset_index()
    x = charts.plain("raw", "CV of the unadjusted level, %")
    tests = {
        "series": "Series",
        "correlation": "Correlation",
        "movements": "Movements",
        "ideal": "Ideal, %|.0f",
        "overlapping": "Overlapping intervals, %|.0f",
        "uncorrelated": "No correlation, %|.0f",
    }
    blocks: list[Block] = [
        table(models, f"Models, picked on the months to {models.frozen_to.mode().iloc[0]}", columns),
        Text("M7 and Q should be under 1, and the p-values over 0.01.", "note"),
    ]
    errors: list[Block] = [
        charts.scatter(
            "Sampling error of the adjusted level", data, x, charts.plain("se_sampling", "Sampling CV, %"), slope=1
        ),
        charts.scatter("Whole error of the adjusted level", data, x, charts.plain("se", "CV, %"), slope=1),
        Section(
            "Monthly movements significant at 5%, by test",
            [table(read("core_movements"), "All industries and months", tests)],
            folded=True,
        ),
    ]
    return Section("Seasonal adjustment", blocks + errors * (not data.empty))
