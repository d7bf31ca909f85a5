"""`tables.xlsx`: the three tables of the Census Bureau's advance release, then areas, indices and revisions."""

from collections.abc import Iterator
from datetime import datetime, time
from io import BytesIO

import pandas as pd
import xlsxwriter

from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing.public import REACH, SHOWN, Public
from tillroll.publishing.sheets import Column, Row, Sheet, Writer
from tillroll.publishing.triangles import LATER, MEASURES, Triangles
from tillroll.publishing.wording import (
    ADJUSTMENTS,
    CHANGES,
    COVERAGE,
    COVERAGE_CLASSES,
    GAPS,
    METHOD,
    REVISIONS,
    STAGES,
    VOLUMES,
    Cell,
    Unit,
    month_name,
)

STUB = ("Code", "Kind of business")
INTERVAL = "A 90% interval is the estimate plus or minus 1.645 standard errors."
ERROR_PLACES = 2


def workbook(public: Public, triangles: Triangles) -> bytes:
    sheets = [_levels(public), _changes(public), _variability(public, triangles), *_areas(public)]
    if len(public.series):
        sheets += [*(_indices(public, valuation) for valuation in public.kinds), *_total_by_month(public)]
    sheets += _triangles(public, triangles)
    stream = BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"title": public.name, "created": datetime.combine(public.as_of, time())})
        writer = Writer(book, f"{public.name}: release for {month_name(public.month)}")
        for sheet in sheets:
            writer.table(sheet)
        paragraphs = {
            "This release": [public.dateline(), " ".join(public.headline())],
            "Revisions to earlier months": public.notices,
            "Changes of coverage": public.breaks(),
            "Sheets": [f"{sheet.name}: {sheet.title.removeprefix(f'{sheet.name}. ')}" for sheet in sheets],
            "Method": [METHOD, *([VOLUMES] if "volume" in public.kinds else [])],
        }
        writer.notes("Notes", paragraphs)
    return stream.getvalue()


def _by_industry(public: Public, name: str, title: str, unit: str, columns: list[Column], *notes: str) -> Sheet:
    titles, sums = public.hierarchy.titles, public.hierarchy.aggregates
    rows = [Row(code, titles[code], depth, code in sums) for code, depth in public.outline.items()]
    return Sheet(name, title, unit, STUB, rows, columns, [STAGES, *notes, *public.breaks()])


def _cells(public: Public, measure: str, month: pd.Period, adjustment: str, valuation: str = "value") -> list[Cell]:
    return [public.cell(code, measure, month, adjustment, valuation) for code in public.outline]


def _errors(cells: list[Cell]) -> list[Cell]:
    return [Cell(cell.se, gap=cell.gap) for cell in cells]


def _main_adjustments(public: Public) -> list[str]:
    return [name for name in ("unadjusted", "adjusted") if name in public.kinds["value"]]


def _levels(public: Public) -> Sheet:
    size, month = public.unit.size, public.month
    totals, changes = zip(*(_year_to_date(public, code) for code in public.outline), strict=True)
    columns = [
        Column("Year to date", f"{month.month}-month total", [cell.per(size) for cell in totals], 0),
        Column("Year to date", "% change on the year", changes),
    ]
    for adjustment in _main_adjustments(public):
        for own in (month - back for back in (0, 1, 2, 12, 13)):
            cells = [cell.per(size) for cell in _cells(public, "level", own, adjustment)]
            columns.append(Column(ADJUSTMENTS[adjustment], public.label(own), cells, 0))
    return _by_industry(
        public,
        "Table 1",
        "Table 1. Estimated monthly sales by kind of business",
        f"Sales are in {public.unit}, at current prices.",
        columns,
        "Adjusted figures allow for the season, trading days and moving holidays, but not for prices.",
        "Rounded parts may not sum to their rounded total.",
    )


def _year_to_date(public: Public, code: str) -> tuple[Cell, Cell]:
    """The sum and its change on the year. A month that is withheld takes with it any sum that would give it away."""
    years = [[last - back for back in range(last.month)] for last in (public.month, public.month - 12)]
    sums = []
    for months in years:
        cells = [public.cell(code, "level", month, "unadjusted") for month in months]
        gap = next((gap for gap in GAPS if any(cell.gap == gap for cell in cells)), "")
        sums.append(Cell(gap=gap) if gap else Cell(sum(cell.estimate for cell in cells)))
    now, before = sums
    if not now.gap and len({public.covered(code, month) for month in years[0]}) > 1:
        now = now._replace(signs="b")
    if now.gap or before.gap or before.estimate <= 0:
        return now, Cell(gap=now.gap or before.gap or "NA")
    if len({public.covered(code, month) for months in years for month in months}) > 1:
        return now, Cell(gap="B")
    return now, Cell(100 * (now.estimate / before.estimate - 1))


def _changes(public: Public) -> Sheet:
    columns = []
    for adjustment in reversed(_main_adjustments(public)):
        for month in (public.month, public.month - 1):
            group = f"{ADJUSTMENTS[adjustment]}: {public.label(month)} from"
            columns += [
                Column(group, public.label(month - REACH[measure]), _cells(public, measure, month, adjustment))
                for measure in MEASURES
            ]
        last, before = (
            f"{month_name(own - 2, '%b')} to {month_name(own, '%b %Y')}" for own in (public.month, public.month - 3)
        )
        cells = _cells(public, "3m3m", public.month, adjustment)
        columns.append(Column(f"{ADJUSTMENTS[adjustment]}: {last} from", before, cells))
    title = "Table 2. Estimated percent change in monthly sales"
    return _by_industry(public, "Table 2", title, "Changes are in percent, at current prices.", columns)


def _variability(public: Public, triangles: Triangles) -> Sheet:
    columns = []
    for month in (public.month, public.month - 1):
        group = f"{ADJUSTMENTS[public.adjustment]}: {public.label(month)}"
        cvs = [
            Cell(100 * cell.se / cell.estimate) if cell.estimate > 0 else Cell(gap=cell.gap or "NA")
            for cell in _cells(public, "level", month, public.adjustment)
        ]
        columns.append(Column(group, "CV of the level, %", cvs, ERROR_PLACES))
        for measure, words in CHANGES.items():
            errors = _errors(_cells(public, measure, month, public.adjustment))
            columns.append(Column(group, f"Standard error, {words}", errors, ERROR_PLACES))
    for valuation in reversed(public.kinds):
        for stage in (*LATER.values(), "latest"):
            found = [triangles.statistics(code, "mom", valuation, stage) for code in public.outline]
            if any(found) or (valuation, stage) == ("value", "preliminary"):
                group = f"Revision of the monthly change in {valuation}, advance to {stage}"
                for name in ("mean", "mean_absolute", "median_absolute", "months"):
                    cells = [Cell(own[name]) if own else Cell(gap="NA") for own in found]
                    title = name.replace("_", " ").capitalize()
                    columns.append(Column(group, title, cells, 0 if name == "months" else ERROR_PLACES))
    title, unit = "Table 3. Sampling variability and past revisions", "Errors and revisions are in percentage points."
    return _by_industry(public, "Table 3", title, unit, columns, INTERVAL, REVISIONS)


def _areas(public: Public) -> Iterator[Sheet]:
    if public.state.empty:
        return
    newest = public.state[public.state.month == public.state.month.max()]
    unit = Unit.for_levels(public.currency, newest.estimate[newest.measure == "level"])
    groups = dict(iter(newest.groupby(["industry", "measure"], sort=False)))
    columns = []
    for code, measure in sorted(groups, key=lambda key: list(public.outline).index(key[0])):
        rows, group = groups[code, measure], public.hierarchy.titles[code]
        found = dict(zip(rows.area, map(Cell.of, rows.estimate, rows.se, rows.flag), strict=True))
        cells = [found.get(area, Cell(gap="NA")) for area in public.areas]
        if measure == "level":
            cells = [cell.per(unit.size) for cell in cells]
            columns += [Column(group, f"Sales, {unit}", cells, 0), Column(group, "Standard error", _errors(cells), 0)]
        else:
            columns += [Column(group, "% change on the year", cells), Column(group, "Standard error", _errors(cells))]
        classes = dict(zip(rows.area, rows.coverage.map(COVERAGE_CLASSES).fillna(""), strict=True))
        columns.append(Column(group, "Coverage class", [classes.get(area) or None for area in public.areas]))
    yield Sheet(
        "Table 4",
        f"Table 4. Sales by area, {month_name(newest.month.max())}",
        "Not adjusted. The total is that of the industries that are estimated by area.",
        ("Code", "Area"),
        [Row(code, name) for code, name in public.areas.items()],
        columns,
        [COVERAGE, INTERVAL],
    )


def _indices(public: Public, valuation: str) -> Sheet:
    columns = []
    for adjustment in public.kinds[valuation]:
        for measure, title in ({"index": "Index"} | {name: f"% {words}" for name, words in CHANGES.items()}).items():
            cells = _cells(public, measure, public.month, adjustment, valuation)
            columns += [
                Column(ADJUSTMENTS[adjustment], title, cells),
                Column(ADJUSTMENTS[adjustment], "Standard error", _errors(cells), ERROR_PLACES),
            ]
    title = f"The {valuation} of sales: indices and changes, {public.label(public.month)}"
    notes = [INTERVAL, *([VOLUMES] if valuation == "volume" else [])]
    return _by_industry(public, f"{valuation.capitalize()}s", title, f"{public.index_name}.", columns, *notes)


def _total_by_month(public: Public) -> Iterator[Sheet]:
    rows = public.recent[(public.recent.industry == TOTAL) & (public.recent.measure == "index")]
    if rows.empty:
        return
    keys = zip(rows.valuation, rows.adjustment, rows.month, strict=True)
    found = dict(zip(keys, map(Cell.of, rows.estimate, rows.se, rows.flag), strict=True))
    months, columns = sorted(set(rows.month), reverse=True), []
    for valuation, adjustments in public.kinds.items():
        for adjustment in adjustments:
            group = f"{valuation.capitalize()}: {ADJUSTMENTS[adjustment].lower()}"
            cells = [found.get((valuation, adjustment, month), Cell(gap="NA")) for month in months]
            columns += [Column(group, "Index", cells), Column(group, "Standard error", _errors(cells), ERROR_PLACES)]
    yield Sheet(
        "Total by month",
        "The total's indices, month by month",
        f"{public.index_name}. series.csv has every industry, and the months before the last {SHOWN}.",
        ("Code", "Month"),
        [Row(month, public.label(pd.Period(month, "M"))) for month in months],
        columns,
        [STAGES, *public.breaks()],
    )


def _triangles(public: Public, triangles: Triangles) -> Iterator[Sheet]:
    """The total's, one under another."""
    tables = {
        f"{valuation.capitalize()}, % {CHANGES[measure]}": table
        for valuation in public.kinds
        for measure in MEASURES
        if len(table := triangles.triangle(TOTAL, measure, valuation))
    }
    if not tables:
        return
    rows: list[Row] = []
    cells: dict[str, list[Cell | None]] = {release: [] for release in sorted(set(triangles.rows.release))}
    for title, table in tables.items():
        rows += [Row("", title, strong=True), *(Row(month, month_name(month), 1) for month in table.index)]
        for release, values in table.reindex(columns=list(cells)).items():
            cells[str(release)] += [None, *(None if pd.isna(value) else Cell(value) for value in values)]
    columns = [Column("As published in the release for", month_name(own, "%b %Y"), cells[own], 2) for own in cells]
    unit = f"{ADJUSTMENTS[public.adjustment]}. Table 3 has the mean revisions of every industry."
    yield Sheet("Revisions", "Revision triangles of the total", unit, ("Code", "Month"), rows, columns)
