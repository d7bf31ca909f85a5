"""What was treated, with the three pictures of Mulry and Feldpausch for each industry."""

import numpy as np
import pandas as pd

from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing import charts
from tillroll.publishing.page import Block, Section, Text
from tillroll.publishing.report.common import Read, table


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    decisions, units, curves = read("core_influence"), read("core_influence_units"), read("core_influence_curves")
    if decisions.empty:
        return None
    acted = decisions[~decisions.status.isin(["nothing-to-treat", "too-small"])].sort_values("month", ascending=False)
    columns = {
        "industry": "Industry",
        "month": "Month",
        "method": "Method",
        "status": "Outcome",
        "units": "Units",
        "removed": "Removed|,.0f",
        "share": "% of the industry|.2f",
    }
    blocks: list[Block] = [
        table(
            acted.assign(share=100 * acted.removed / acted.total).head(12), f"The latest of {len(acted)} cases", columns
        )
        if len(acted)
        else Text("No value has been treated.")
    ]
    month = units.month[~units.queued].max()
    units = units[units.month == month]
    units_of, curve_of = (dict(list(own.groupby("industry"))) for own in (units, curves))
    for decision in decisions[decisions.month == month].itertuples():
        if (own := units_of.get(decision.industry)) is not None:
            title = f"{hierarchy.titles[decision.industry]}, {month}: {decision.status}"
            blocks.append(
                Section(
                    title,
                    _pictures(own, curve_of.get(decision.industry), decision.slope, decision.threshold),
                    folded=True,
                )
            )
    return Section("Influential values", blocks)


def _pictures(units: pd.DataFrame, curve: pd.DataFrame | None, slope: float, threshold: float) -> list[Block]:
    unit_id, weight, x, y, treated = (units[name].to_numpy() for name in ("unit_id", "weight", "x", "y", "treated"))
    rows = np.append(np.arange(len(y)), np.flatnonzero(treated != y))  # a treated unit is drawn twice
    again = np.arange(len(rows)) >= len(y)
    points = {
        "unit_id": unit_id[rows],
        "before": (weight * x)[rows].round(),
        "now": (weight[rows] * np.where(again, treated[rows], y[rows])).round(),
        "kind": np.where(again, "Treated", "Reported"),
    }
    axes = charts.quantity("before", "Previous month"), charts.quantity("now", "Current month")
    pictures: list[Block] = [
        charts.scatter(
            "Weighted sales, with the robust line",
            points,
            *axes,
            slope=slope,
            color=charts.colours("kind", ["Reported", "Treated"]),
        )
    ]
    if curve is not None:
        data = {"phi": curve.phi, "rmse": np.sqrt(curve.mse.to_numpy())}
        pictures.append(
            charts.curves(
                "Estimated error of M-estimation against phi",
                data,
                charts.quantity("phi", "phi"),
                charts.quantity("rmse", "Root MSE"),
            )
        )
    else:
        pictures.append(Text("No residual stands out, so there is no phi to search for.", "note"))
    weights = np.unique(np.quantile(weight, [0, 0.5, 1], method="nearest"))
    ends, each = np.tile([0, np.nanmax(x)], len(weights)), np.repeat(weights, 2)
    regions = {
        "weight": [f"Weight {w:.3g}" for w in each],
        "before": ends,
        "now": slope * ends + threshold / (each - 1),
    }
    return [
        *pictures,
        charts.curves("Critical regions: above its line a value is influential", regions, *axes, by="weight"),
    ]
