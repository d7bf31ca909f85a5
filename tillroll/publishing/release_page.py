"""`public/index.html`, and the list of releases."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing import charts
from tillroll.publishing.page import GREY, PALETTE, Block, Chart, Links, Section, Table, Text, render
from tillroll.publishing.public import COVERAGE_CLASSES, MARKS, Public, cell_text, month_name

SHOWN = 60  # months in a chart
LEGEND = (
    "± is the margin of a 90% interval. * The interval covers zero, so the direction of the change is not known. "
    + " ".join(f"({mark}) {text.capitalize()}." for mark, text in MARKS.items())
)
METHOD = (
    "The figures come from a sample of firms. The newest month is an advance estimate from early returns; it is "
    "revised in each of the next two releases, and the whole series once a year. Missing returns are imputed, and "
    "totals are tied to annual benchmarks where there are any. Seasonal adjustment is by X-13ARIMA-SEATS and makes no "
    "allowance for prices. Margins cover sampling, imputation and seasonal adjustment, but not errors of reporting or "
    "coverage. Figures for areas are modelled, are not adjusted, and sum to the national ones."
)
DOWNLOADS = {
    "tables.xlsx": "All tables (Excel)",
    "national.csv": "National series (CSV)",
    "state.csv": "Areas (CSV)",
    "state_wide/state_retail_yy.csv": "Areas, wide: changes",
    "state_wide/state_retail_se.csv": "Areas, wide: standard errors",
    "state_wide/state_retail_coverage.csv": "Areas, wide: coverage",
    "sdmx/data.csv": "SDMX-CSV data",
    "sdmx/structure.xml": "SDMX structure",
}


def release_page(public: Public, files: Iterable[str]) -> str:
    first, *changes = public.headline()
    summary, titles = public.summary(), public.hierarchy.titles
    moves = public.figures("mom", public.month).dropna(subset="estimate")
    industries: list[Block] = [
        Table(summary, f"{month_name(public.month)}, {public.adjustment}", dict.fromkeys(summary.columns[1:], "")),
        Text(LEGEND, "note"),
        Section(
            "The series of each industry",
            [c for code in public.hierarchy.codes[1:] for c in _series(public, code, small=True)],
            folded=True,
        ),
    ]
    if len(moves):
        rows = moves.assign(label=moves.index.map(titles))
        industries.insert(
            0, charts.intervals(f"Change from {month_name(public.month - 1)}, with 90% intervals", rows, "Percent")
        )
    blocks: list[Block] = [
        Text(first, "lead"),
        Text(" ".join(changes)),
        *[Text("These figures are not seasonally adjusted; adjustment needs 36 months of data.", "note")]
        * (public.adjustment != "adjusted"),
        *_series(public, TOTAL, small=False),
        Section("Industries", industries),
        *_areas(public),
        Section("Downloads", [Links({path: text for path, text in DOWNLOADS.items() if path in files})]),
        Section("Method", [Text(METHOD)]),
    ]
    return render(
        public.name,
        f"Release for {month_name(public.month)}, from returns received by {public.as_of.day} {public.as_of:%B %Y}",
        blocks,
    )


def _series(public: Public, code: str, *, small: bool) -> list[Chart]:
    own = public.national[(public.national.industry == code) & (public.national.measure == "level")]
    wide = own.pivot(index="month", columns="adjustment", values=["estimate", "se"]).tail(SHOWN)
    if wide.estimate.isna().all(axis=None):
        return []
    names = {"adjusted": "Seasonally adjusted", "unadjusted": "Not adjusted"}
    caption = public.hierarchy.titles[code] + ("" if small else ": monthly sales, with a 90% band")
    return [
        charts.lines(
            caption,
            wide.estimate.rename(columns=names),
            se=wide.se[public.adjustment],
            small=small,
            palette=(PALETTE[0], GREY),
        )
    ]


def _areas(public: Public) -> list[Section]:
    if public.state.empty:
        return []
    measure = "yoy" if (public.state.measure == "yoy").any() else "level"
    rows = public.state[(public.state.month == public.state.month.max()) & (public.state.measure == measure)]
    rows = rows.assign(label=rows.area.map(public.areas), text=[cell_text(row, measure) for row in rows.itertuples()])
    total, what = rows[rows.industry == TOTAL], "Change on the year, %" if measure == "yoy" else "Sales"
    caption = f"{what}, {month_name(rows.month.max())}: all industries that are estimated by area"
    table = rows.pivot(index="label", columns="industry", values="text")[list(rows.industry.unique())].rename(
        columns=public.hierarchy.titles
    )
    forms = dict.fromkeys(table.columns, "")
    table["Coverage class"] = total.set_index("label").coverage.map(COVERAGE_CLASSES)
    blocks: list[Block] = [_map(public, total, caption, what)] if total.estimate.notna().any() else []
    note = Text(
        f"{LEGEND} Coverage is the share of the total observed directly: A under 10%, B to 25%, C to 50%, D more.",
        "note",
    )
    return [
        Section(
            "Areas",
            [
                *blocks,
                Section(
                    "Table by area and industry",
                    [Table(table.rename_axis("Area").reset_index(), caption, forms), note],
                    folded=True,
                ),
            ],
        )
    ]


def _map(public: Public, rows: pd.DataFrame, caption: str, unit: str) -> Chart:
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
    return charts.intervals(caption, rows.dropna(subset="estimate"), unit)


def releases_page(name: str, versions: Mapping[str, list[str]]) -> str:
    """Each month with its versions, newest first."""
    sections = [
        Section(
            month_name(month),
            [Links({f"{month}/{version}/public/index.html": f"Version {version[1:]}" for version in reversed(own)})],
        )
        for month, own in reversed(list(versions.items()))
    ]
    return render(name, "All releases", sections, contents=False)
