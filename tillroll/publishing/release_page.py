"""`public/index.html`."""

import math
from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing import charts
from tillroll.publishing.area_section import area_section
from tillroll.publishing.outline import main_groups
from tillroll.publishing.page import GREY, PALETTE, Block, Chart, Links, Section, Table, Text, Tiles, render
from tillroll.publishing.public import Public
from tillroll.publishing.triangles import LATER, MEASURES, Triangles
from tillroll.publishing.wording import (
    ADJUSTMENTS,
    BREAK,
    CHANGES,
    MARGINS,
    METHOD,
    PROVISIONAL,
    REVISIONS,
    VOLUMES,
    Cell,
    amount,
    legend,
    month_name,
)

DOWNLOADS = {
    "tables.xlsx": "All tables (Excel)",
    "national.csv": "National sales (CSV)",
    "series.csv": "Volumes, indices and trends (CSV)",
    "state.csv": "Areas (CSV)",
    "state_wide/state_retail_yy.csv": "Areas, wide: changes",
    "state_wide/state_retail_se.csv": "Areas, wide: standard errors",
    "state_wide/state_retail_coverage.csv": "Areas, wide: coverage",
    "sdmx/data.csv": "SDMX-CSV data",
    "sdmx/structure.xml": "SDMX structure",
}
COLOURS = {"adjusted": PALETTE[0], "unadjusted": GREY, "trend": PALETTE[1], PROVISIONAL: PALETTE[1]}


def release_page(public: Public, triangles: Triangles, files: Collection[str]) -> str:
    first, *rest = public.headline()
    blocks: list[Block] = [Text(first, "lead"), Tiles(list(_key_figures(public))), Text(" ".join(rest))]
    if "adjusted" not in public.kinds["value"]:
        cause = "; adjustment needs 36 months of data" if len(public.stages) < 36 else ""
        blocks.append(Text(f"These figures are not seasonally adjusted{cause}.", "note"))
    blocks += [Text(line, "warning") for line in (*public.notices, *public.breaks())]
    blocks += _total_charts(public)
    blocks.append(_industries(public))
    if len(public.state):
        blocks.append(area_section(public))
    blocks += [
        _revisions(public, triangles),
        Section("Downloads", [Links({path: text for path, text in DOWNLOADS.items() if path in files})]),
        Section("Method", [Text(METHOD), *([Text(VOLUMES)] if "volume" in public.kinds else [])]),
    ]
    return render(public.name, public.dateline(), blocks)


def _key_figures(public: Public) -> Iterator[tuple[str, str, str]]:
    for measure, words in CHANGES.items():
        change = public.cell(TOTAL, measure, public.month, public.adjustment, public.valuation)
        if not change.gap:
            margin = f"±{change.margin:.1f} points{'' if change.significant else ', not significant'}"
            yield f"{public.valuation.capitalize()}, {words}", f"{change.estimate:+z.1f}%", margin
    level = public.cell(TOTAL, "level", public.month, public.adjustment)
    if not level.gap:
        sales, margin = amount(level, public.currency)
        yield "Sales at current prices", sales, f"±{margin}"


def _total_charts(public: Public) -> list[Chart]:
    rows = public.recent[public.recent.industry == TOTAL]
    drawn = {f"Sales at current prices, {public.currency.strip()}": ("value", "level")}
    if public.valuation == "volume":
        drawn = {f"Volume: {public.index_name.lower()}": ("volume", "index")} | drawn
    found = []
    for caption, (valuation, measure) in drawn.items():
        own = rows[(rows.valuation == valuation) & (rows.measure == measure)]
        found += _chart(public, f"{caption}, with a 90% band", own, small=len(drawn) > 1)
    return found


def _chart(public: Public, caption: str, rows: pd.DataFrame, *, small: bool) -> list[Chart]:
    """One code's levels or indices, the adjusted ones in their band. Nothing, if all are withheld."""
    lines: dict[str, dict[str, float]] = {name: {} for name in COLOURS}
    errors: dict[str, dict[str, float]] = {name: {} for name in COLOURS}
    breaks = set()
    for adjustment, month, estimate, se, flag in zip(
        *(rows[name].tolist() for name in ("adjustment", "month", "estimate", "se", "flag")), strict=True
    ):
        if adjustment in lines and not math.isnan(estimate):
            name = PROVISIONAL if adjustment == "trend" and PROVISIONAL in flag else adjustment
            lines[name][month], errors[name][month] = estimate, se
        if BREAK in flag:
            breaks.add(month)
    if lines[PROVISIONAL] and lines["trend"]:  # the dashes go on from the last firm month
        lines[PROVISIONAL] |= [max(lines["trend"].items())]
    drawn = [name for name in lines if lines[name]]
    if not drawn:
        return []
    first = min(min(lines[name]) for name in drawn)
    months = [month for month in sorted(public.stages) if month >= first]
    names = ADJUSTMENTS | {PROVISIONAL: "Trend, provisional"}
    return [
        charts.lines(
            caption,
            pd.DataFrame(
                {names[name]: [lines[name].get(month) for month in months] for name in drawn}, months, dtype=float
            ),
            se=pd.Series([errors[drawn[0]].get(month) for month in months], dtype=float),
            small=small,
            palette=tuple(COLOURS[name] for name in drawn),
            dashed=[names[PROVISIONAL]] if PROVISIONAL in drawn else [],
            breaks=sorted(breaks),
        )
    ]


def _codes(public: Public) -> list[str]:
    """The outline, without an industry that only repeats the aggregate above it."""
    titles, members = public.hierarchy.titles, public.hierarchy.members
    first: dict[object, str] = {}
    return [code for code in public.outline if first.setdefault((titles[code], members(code)), code) == code]


def _industries(public: Public) -> Section:
    titles, blocks = public.hierarchy.titles, list[Block]()
    moves = {
        code: public.cell(code, "mom", public.month, public.adjustment, public.valuation)
        for code in main_groups(public.hierarchy)
    }
    if any(not cell.gap for cell in moves.values()):
        caption = f"Change in {public.valuation} from {month_name(public.month - 1)}, %, with 90% intervals"
        blocks.append(charts.ranked(caption, [(titles[code], cell, cell.text("mom")) for code, cell in moves.items()]))
    blocks += _table(public, public.adjustment)
    for adjustment in public.kinds["value"]:
        if adjustment != public.adjustment:
            blocks.append(Section(ADJUSTMENTS[adjustment], _table(public, adjustment), folded=True))
    levels = public.recent.query("valuation == 'value' and measure == 'level' and adjustment != 'trend'")
    places = levels.groupby("industry").indices
    series = [
        chart
        for code in _codes(public)
        if code in places and code != TOTAL
        for chart in _chart(public, titles[code], levels.iloc[places[code]], small=True)
    ]
    return Section("Industries", [*blocks, Section("The sales of each industry, month by month", series, folded=True)])


def _table(public: Public, adjustment: str) -> list[Block]:
    """Every code's figures for the release's month, with the legend that they need."""
    codes, columns = _codes(public), dict[tuple[str, str], list[str]]()
    cells: list[Cell] = []
    for valuation in (own for own, adjustments in public.kinds.items() if adjustment in adjustments):
        first = {"index": public.index_name} if valuation == "volume" else {"level": f"Sales, {public.unit}"}
        for measure, title in (first | {name: f"% {words}" for name, words in CHANGES.items()}).items():
            own = [public.cell(code, measure, public.month, adjustment, valuation) for code in codes]
            own = [cell.per(public.unit.size) for cell in own] if measure == "level" else own
            if any(cell.gap != "NA" for cell in own):
                columns[valuation.capitalize(), title] = [cell.text(measure) for cell in own]
                cells += own
    caption = f"{month_name(public.month)}, advance estimates: {ADJUSTMENTS[adjustment].lower()}"
    return [_by_industry(public, caption, columns), Text(" ".join([MARGINS, *legend(cells)]), "note")]


def _by_industry(public: Public, caption: str, columns: Mapping[tuple[str, str], list[str]]) -> Table:
    codes, hierarchy = _codes(public), public.hierarchy
    rows = pd.DataFrame({("", "Kind of business"): [hierarchy.titles[code] for code in codes], **columns}, dtype=object)
    strong = [place for place, code in enumerate(codes) if code in hierarchy.aggregates]
    return Table(rows, caption, dict.fromkeys(columns, ""), [public.outline[code] for code in codes], strong)


def _revisions(public: Public, triangles: Triangles) -> Section:
    valuation = public.valuation if len(triangles.triangle(TOTAL, "mom", public.valuation)) else "value"
    blocks: list[Block] = []
    for measure in MEASURES:
        if len(table := triangles.triangle(TOTAL, measure, valuation)):
            what = f"change in {valuation} {CHANGES[measure]}"
            releases = [("In the release for", _short(release)) for release in table.columns]
            table = (
                table.rename(index=_short)
                .reset_index()
                .set_axis(pd.MultiIndex.from_tuples([("", "Month"), *releases]), axis=1)
            )
            caption = f"The total's {what}, %: {ADJUSTMENTS[public.adjustment].lower()}"
            triangle = Table(table, caption, dict.fromkeys(releases, "+z.1f"), [0] * len(table))
            means = _mean_revisions(public, triangles, measure, valuation)
            if blocks:
                blocks.append(Section(f"Revisions of the {what}", [triangle, means], folded=True))
                continue
            if usual := triangles.statistics(TOTAL, measure, valuation, "preliminary"):
                blocks.append(
                    Text(
                        f"A month after its advance estimate, the total's {what} was revised by "
                        f"{usual['mean']:+z.2f} points on average, and by {usual['mean_absolute']:.2f} points without "
                        f"regard to sign. Months compared: {usual['months']:.0f}."
                    )
                )
            blocks += [triangle, Section("Mean revisions by industry", [means], folded=True)]
    if not blocks:
        return Section(
            "Past revisions", [Text("No change has yet been published twice, so none can be compared.", "note")]
        )
    return Section("Past revisions", [*blocks, Text(REVISIONS, "note")])


def _mean_revisions(public: Public, triangles: Triangles, measure: str, valuation: str) -> Table:
    columns = {}
    for stage in (*LATER.values(), "latest"):
        found = [triangles.statistics(code, measure, valuation, stage) for code in _codes(public)]
        for name, form in (("mean", "+z.2f"), ("mean_absolute", ".2f"), ("months", ".0f")):
            title = name.replace("_", " ").capitalize()
            columns[f"Advance to {stage}", title] = [format(own[name], form) if own else "" for own in found]
    return _by_industry(public, "Revisions, in percentage points", columns)


def _short(month: str) -> str:
    return month_name(month, "%b %Y")
