"""The release page's map and table of areas."""

from typing import Any

import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing.charts import ranked
from tillroll.publishing.page import PALETTE, Block, Chart, Intervals, Section, Table, Text
from tillroll.publishing.public import Public
from tillroll.publishing.wording import COVERAGE, COVERAGE_CLASSES, MARGINS, Cell, Unit, legend, month_name

LONG_LIST = 25  # areas, beyond which their ranking is folded


def area_section(public: Public) -> Section:
    """The newest month's changes, or its levels if only those are published."""
    measure = "yoy" if (public.state.measure == "yoy").any() else "level"
    rows = public.state[(public.state.month == public.state.month.max()) & (public.state.measure == measure)]
    cells, what = list(map(Cell.of, rows.estimate, rows.se, rows.flag)), "Change on the year, %"
    if measure == "level":
        unit = Unit.for_levels(public.currency, rows.estimate)
        cells, what = [cell.per(unit.size) for cell in cells], f"Sales, {unit}"
    rows = rows.assign(
        label=rows.area.map(public.areas),
        cell=pd.Series(cells, rows.index),
        estimate=[cell.estimate for cell in cells],
        text=[cell.text(measure) for cell in cells],
    )
    total = rows[rows.industry == TOTAL]
    caption = f"{what}, {month_name(rows.month.max())}: all industries that are estimated by area"
    texts = rows.pivot(index="area", columns="industry", values="text")
    table = texts[[code for code in public.outline if code in texts]].rename(columns=public.hierarchy.titles)
    forms = dict.fromkeys(table.columns, "")
    table["Coverage class"] = total.set_index("area").coverage.map(COVERAGE_CLASSES)
    table = table.rename(index=public.areas).sort_index().rename_axis("Area").reset_index()
    note = Text(" ".join([MARGINS, *legend(cells), COVERAGE]), "note")
    folded = Section("Table by area and industry", [Table(table, caption, forms, [0] * len(table)), note], folded=True)
    blocks: list[Block] = [_map(public, total, caption, what)] if total.estimate.notna().any() else []
    if isinstance(next(iter(blocks), None), Intervals) and len(total) > LONG_LIST:
        blocks = [Section(f"All {len(total)} areas, ranked", blocks, folded=True)]
    return Section("Areas", [*blocks, folded])


def _map(public: Public, rows: pd.DataFrame, caption: str, unit: str) -> Chart | Intervals:
    """Tiles where the preset has them, else the office's own map, else a ranked plot."""
    data, reach = rows[["area", "label", "estimate", "text"]], float(rows.estimate.abs().max()) * 1.4
    scale = {"range": [PALETTE[1], "#f7f7f7", PALETTE[0]], "domain": [-reach, 0, reach], "interpolate": "rgb"}
    colour = {
        "condition": {"test": "datum.estimate === null", "value": "#d5d9e0"},
        "field": "estimate",
        "type": "quantitative",
        "scale": scale,
        "legend": {"title": unit},
    }
    tooltip = [{"field": "label", "title": "Area"}, {"field": "text", "title": unit}]
    if public.tiles is not None and data.area.isin(public.tiles.area).all():
        data = data.merge(public.tiles[["area", "row", "column"]]).assign(short=lambda t: t.text.str.split().str[0])
        place = {
            axis: {"field": field, "type": "ordinal", "axis": None} for axis, field in (("x", "column"), ("y", "row"))
        }
        layers: list[Any] = [
            {
                "mark": {"type": "rect", "stroke": "white", "strokeWidth": 2, "invalid": None},
                "encoding": place | {"color": colour, "tooltip": tooltip},
            }
        ]
        for field, shift, weight in (("area", -7, "bold"), ("short", 8, "normal")):
            mark = {
                "type": "text",
                "dy": shift,
                "fontWeight": weight,
                "color": "#1c2330",
                "fontSize": {"expr": "width < 500 ? 9 : 12"},
            }
            layers.append({"mark": mark, "encoding": place | {"text": {"field": field}}})
        return Chart(caption, data, {"layer": layers, "height": 380})
    if public.geojson is not None:
        shapes = {"values": public.geojson, "format": {"type": "json", "property": "features"}}
        lookup = {"lookup": "area", "from": {"data": shapes, "key": "id"}, "as": "shape"}
        encoding = {"shape": {"field": "shape", "type": "geojson"}, "color": colour, "tooltip": tooltip}
        mark = {"type": "geoshape", "stroke": "white", "invalid": None}
        return Chart(
            caption,
            data,
            {
                "transform": [lookup],
                "mark": mark,
                "encoding": encoding,
                "projection": {"type": "identity", "reflectY": True},
                "height": 420,
            },
        )
    return ranked(caption, zip(rows.label, rows.cell, rows.text, strict=True))
