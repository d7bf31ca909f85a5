"""The firms behind the figures, as disclosure control needs them."""

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools
from tillroll.methods.disclosure.figures import NATION
from tillroll.methods.disclosure.margins import area_margins
from tillroll.methods.disclosure.reader import Survey
from tillroll.runtime.context import Context
from tillroll.runtime.stretches import query_in_stretches
from tillroll.schemas.settings.disclosure import LISTED_FIRMS
from tillroll.warehouse import sql

CELL = ["industry", "month"]


def survey_of(run: Context, national: pd.DataFrame) -> Survey:
    levels = national[(national.measure == "level") & (national.adjustment == "unadjusted")]
    firms = query_in_stretches(run, sql("largest_firms", listed=str(LISTED_FIRMS)), "core_units")
    firms = firms.merge(levels[[*CELL, "estimate"]])
    # Calibration, benchmarks and links scale every firm alike. Where refunds offset sales, that ratio means nothing.
    scale = (firms.estimate / firms.weighted).abs().where(np.isclose(firms.weighted.abs(), firms["size"]), 1)
    firms = firms.assign(area=NATION, sales=firms.sales * scale, size=firms["size"] * scale)
    by_area = run.read("core_state_firms")
    cell, sales = by_area.groupby([*CELL, "area"]).ngroup().to_numpy(), by_area.sales.abs().to_numpy()
    by_area = by_area.assign(sales=sales, margin=area_margins(cell, sales, by_area.pop("held").to_numpy(float)))
    listed = pd.concat([firms.assign(margin=0.0)[by_area.columns], by_area], ignore_index=True)
    return Survey(
        run.hierarchy,
        listed.assign(waived=_waived(listed, run.known("waivers"))),
        firms.drop_duplicates(CELL)[[*CELL, "size"]],
        _links(run),
    )


def _waived(firms: pd.DataFrame, waivers: pd.DataFrame) -> Bools:
    spans = firms[["firm_id", "month"]].reset_index().merge(waivers[["firm_id", "first_month", "last_month"]])
    in_force = spans.month.between(spans.first_month.fillna(spans.month), spans.last_month.fillna(spans.month))
    return firms.index.isin(spans["index"][in_force])


def _links(run: Context) -> dict[str, str]:
    """For each industry whose history is scaled, the month that it shares with the survey."""
    first = run.query("SELECT industry, min(month) AS month FROM core_totals WHERE in_force GROUP BY ALL ORDER BY ALL")
    linked = first.merge(run.known("history").query("sales > 0")[CELL])
    return dict(zip(linked.industry, linked.month, strict=True))
