"""The page of `tillroll adjust`."""

import pandas as pd

from tillroll.methods.common import Z90
from tillroll.methods.seasonal import Adjustment
from tillroll.methods.seasonal.variance import PROVISIONAL
from tillroll.publishing import charts
from tillroll.publishing.page import GREY, PALETTE, Block, Table, Text, render


def adjust_page(name: str, result: Adjustment) -> str:
    table, fit = result.table, result.fit
    recent = table.tail(13).iloc[::-1]
    figures = {
        "Month": recent.index.astype(str),
        "Adjusted": recent.adjusted,
        "Sampling error": recent.se_sampling,
        "Model error": recent.se_model,
        "Change, %": recent.mom,
        "Margin": Z90 * recent.mom_se,
        "Significant": (recent.mom.abs() > Z90 * recent.mom_se).map({True: "yes", False: "no"}),
        "Three months on three, %": recent["3m3m"],
        "Trend": recent.trend,
    }
    series = table[["adjusted", "unadjusted", "trend"]].rename(columns=str.capitalize)
    blocks: list[Block] = [
        *(Text(line, "warning") for line in fit.model.trouble),
        charts.lines("The series, with a 90% band", series, se=table.se, palette=(PALETTE[0], GREY, PALETTE[1])),
        Table(pd.DataFrame(figures), f"The last thirteen months. The last {PROVISIONAL} of the trend are provisional"),
        Table(pd.DataFrame([fit.model.described() | fit.diagnostics]).drop(columns="trouble"), "Model and diagnostics"),
    ]
    return render(name, "Seasonally adjusted by X-13ARIMA-SEATS", blocks)
