"""The few kinds of chart that the pages are made of."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from tillroll.methods.common import Z90
from tillroll.publishing.page import GREY, PALETTE, Chart, Columns, Intervals
from tillroll.publishing.wording import Cell

LEGEND_LETTERS = 36  # that fit on a line above a small chart, or on a phone


def quantity(field: str, title: str | None = None, **scale: Any) -> dict[str, Any]:
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "scale": {"zero": False, **scale},
        "axis": {"format": "~s", "labelExpr": "replace(datum.label, 'G', 'B')"},
    }


def plain(field: str, title: str | None = None, **scale: Any) -> dict[str, Any]:
    """An axis of small numbers, written in full."""
    return quantity(field, title, **scale) | {"axis": {}}


def colours(field: str, order: list[str], palette: tuple[str, ...] = PALETTE) -> dict[str, Any]:
    return {"field": field, "type": "nominal", "scale": {"domain": order, "range": list(palette)}}


def time_axis(field: str) -> dict[str, Any]:
    return {"field": field, "type": "temporal", "title": None, "scale": {"type": "utc"}, "axis": {"grid": False}}


def lines(
    caption: str,
    wide: pd.DataFrame,
    *,
    se: pd.Series | None = None,
    small: bool = False,
    palette: tuple[str, ...] = PALETTE,
    dashed: Collection[str] = (),
    breaks: Collection[str] = (),
) -> Chart:
    """A line for each column against the index, a time. `se` gives the first a 90% band. A blank leaves a gap.

    The `dashed` columns are drawn so, and an upright line stands at each of the `breaks`.
    """
    values = wide.to_numpy(float).ravel("F")
    names, times = wide.columns.tolist(), wide.index.astype(str).tolist()
    long = {"time": np.tile(times, len(names)), "series": np.repeat(names, len(times)), "value": values}
    x, y = time_axis("time"), quantity("value") if (np.abs(values) >= 1000).any() else plain("value")
    line = {"type": "line", "strokeWidth": 1.5, "invalid": "break-paths-filter-domains", "point": len(wide) < 30}
    crowded = sum(map(len, names)) > LEGEND_LETTERS
    legend = None if wide.shape[1] == 1 else {"columns": 2} if crowded else {}
    colour = colours("series", names, palette) | {"legend": legend}
    if len(wide) < 8:  # so few months would be given ticks on days
        x["axis"] |= {"tickCount": "month", "format": "%b %Y"}
    encoding = {"x": x, "y": y, "color": colour}
    if dashed:
        dashes = {"domain": names, "range": [[4, 3] if name in dashed else [1, 0] for name in names]}
        encoding["strokeDash"] = colour | {"scale": dashes}
    layers: list[dict[str, Any]] = [{"mark": line, "encoding": encoding}]
    if breaks:
        rule = {"type": "rule", "strokeDash": [2, 3], "color": "black"}
        layers.append({"data": {"values": [{"time": time} for time in breaks]}, "mark": rule, "encoding": {"x": x}})
    if se is not None:
        margin = np.pad(Z90 * se.to_numpy(float), (0, len(values) - len(se)), constant_values=np.nan)
        long |= {"low": values - margin, "high": values + margin}
        band = {"type": "area", "opacity": 0.2, "color": palette[0], "invalid": "break-paths-filter-domains"}
        first = [{"filter": {"field": "series", "equal": names[0]}}]
        layers.insert(
            0,
            {
                "transform": first,
                "mark": band,
                "encoding": {"x": x, "y": y | {"field": "low"}, "y2": {"field": "high"}},
            },
        )
    return Chart(caption, long, {"layer": layers}, small)


def ranked(caption: str, figures: Iterable[tuple[str, Cell, str]]) -> Intervals:
    """Estimates with their 90% intervals, the highest first, from each one's label, cell and text."""
    rows = [
        (label, cell.estimate, cell.estimate - cell.margin, cell.estimate + cell.margin, text)
        for label, cell, text in figures
        if not cell.gap
    ]
    table = pd.DataFrame(rows, columns=["label", "estimate", "low", "high", "text"])
    return Intervals(caption, table.sort_values("estimate", ascending=False, kind="stable"))


def scatter(
    caption: str, data: Columns, x: dict[str, Any], y: dict[str, Any], *, slope: float | None = None, **more: Any
) -> Chart:
    """Points, with a line through the origin if a slope is given."""
    layers: list[dict[str, Any]] = [
        {"mark": {"type": "circle", "size": 36, "tooltip": {"content": "data"}}, "encoding": {"x": x, "y": y, **more}}
    ]
    if slope is not None:
        reach = float(data[x["field"]].max())
        ends = [{x["field"]: 0, y["field"]: 0}, {x["field"]: reach, y["field"]: slope * reach}]
        layers.insert(
            0,
            {
                "data": {"values": ends},
                "mark": {"type": "line", "color": GREY, "strokeWidth": 1},
                "encoding": {"x": x, "y": y},
            },
        )
    return Chart(caption, data, {"layer": layers}, small=True)


def curves(caption: str, data: Columns, x: dict[str, Any], y: dict[str, Any], by: str | None = None) -> Chart:
    colour = {"color": colours(by, list(dict.fromkeys(data[by])))} if by else {}
    return Chart(
        caption,
        data,
        {"mark": {"type": "line", "strokeWidth": 1.5}, "encoding": {"x": x, "y": y, **colour}},
        small=True,
    )
