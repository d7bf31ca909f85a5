"""Reads the single series of `tillroll adjust` and `tillroll daily`."""

import re
from datetime import date
from pathlib import Path

import pandas as pd

from tillroll.errors import Refusal
from tillroll.readers.cells import typed
from tillroll.readers.sheets import NUMBER, Sheet, open_sheets
from tillroll.readers.table import header_rows, plain, read_sheets
from tillroll.readers.values import parse_date
from tillroll.schemas.datasets import Column, Dataset
from tillroll.schemas.settings import Settings

NAMERS = ("series", "industry", "naics", "title")  # columns that tell the series of a long file apart


def read_monthly(path: Path, *, series: str = "", settings: Settings | None = None) -> pd.Series:
    """`month, sales`; or a series chosen by name, by column, or from the Census Bureau's workbook."""
    settings = settings or Settings()
    sheets = open_sheets(path, path.name, settings.reading.encoding)
    census = [sheet for sheet in sheets if any("naicscode" in map(plain, row) for _, row in header_rows(sheet))]
    values = (
        _census(census, series, settings, path.name)
        if census
        else _series(sheets, Column("month", "month"), series, settings, path.name)
    )
    return values.set_axis(pd.PeriodIndex(values.index, freq="M"))


def read_daily(path: Path, *, series: str = "", settings: Settings | None = None) -> pd.Series:
    """`date, sales`; or a series chosen by name or by column."""
    settings = settings or Settings()
    return _series(
        open_sheets(path, path.name, settings.reading.encoding), Column("date", "date"), series, settings, path.name
    )


def read_replicates(path: Path, settings: Settings | None = None) -> pd.DataFrame:
    """Months x replicates, from `month` and a column for each, or from `month, replicate, sales`."""
    settings, month = settings or Settings(), Column("month", "month")
    sheets = open_sheets(path, path.name, settings.reading.encoding)
    others = _other_headers(sheets, month, path.name)
    if "replicate" in map(plain, others):
        fields = (month, Column("replicate", "code"), Column("sales", "number"))
        table = _checked(sheets, fields, 2, settings, path.name).pivot(
            index="month", columns="replicate", values="sales"
        )
    else:
        table = _checked(
            sheets, (month, *(Column(name, "number") for name in others)), 1, settings, path.name
        ).set_index("month")
    return table.set_axis(pd.PeriodIndex(table.index, freq="M")).sort_index()


def _other_headers(sheets: list[Sheet], time: Column, name: str) -> list[str]:
    for _, header in (row for sheet in sheets for row in header_rows(sheet)):
        if time.name in map(plain, header):
            return [
                cell.removeprefix(NUMBER).strip() for cell in header if plain(cell) not in ("", time.name, "received")
            ]
    raise Refusal(f"{name} has no column {time.name!r}. It needs a header row with {time.name} and sales.")


def _series(sheets: list[Sheet], time: Column, wanted: str, settings: Settings, name: str) -> pd.Series:
    others = {plain(header): header for header in _other_headers(sheets, time, name)}
    namers = [header for header in NAMERS if header in others]
    columns = [header for header in others if header not in NAMERS]
    value = next(
        (own for own in (plain(wanted), "sales", "unadjusted") if own in columns),
        columns[0] if len(columns) == 1 else "",
    )
    if not value:
        raise Refusal(
            f"{name} has no column 'sales'. Choose one with --series: {', '.join(others[own] for own in columns)}."
        )
    fields = (time, *(Column(namer, "code") for namer in namers), Column(value, "number"))
    rows = _checked(sheets, fields, 1 + len(namers), settings, name)
    if wanted and plain(wanted) != value:
        rows = rows[rows[namers].eq(wanted).any(axis=1)]
    if rows.empty or rows[time.name].duplicated().any():
        cause = f"has no series {wanted!r}" if rows.empty else "holds several series"
        raise Refusal(
            f"{name} {cause}. Choose with --series, by a column's header or by a value of {' or '.join(NAMERS)}."
        )
    return rows.set_index(time.name)[value].sort_index().rename(wanted or others[value])


def _checked(sheets: list[Sheet], fields: tuple[Column, ...], keys: int, settings: Settings, name: str) -> pd.DataFrame:
    """A table whose first `keys` columns identify a row. With no quarantine here, one bad cell refuses it."""
    dataset = Dataset("series", fields, tuple(column.name for column in fields[:keys]))
    parsed = read_sheets(sheets, dataset, settings, name)
    rows, names = parsed.rows, [column.name for column in fields]
    if rows.empty:
        raise Refusal(f"{name} has a header and no rows. Add the series.")
    parsed.unreadable[names[0]] |= rows[names[0]].isna()
    for column in (column for column in fields if parsed.unreadable[column.name].any()):
        line = rows.line[parsed.unreadable[column.name].idxmax()]
        raise Refusal(f"{name}, row {line}, column {column.name}: it cannot be read as a {column.kind}. Mend the cell.")
    rows = rows.drop_duplicates(names)
    if (twice := rows.duplicated(names[:keys])).any():
        raise Refusal(f"{name}, row {rows.line[twice.idxmax()]}: its {names[0]} already has another value. Keep one.")
    return rows[names]


def _census(sheets: list[Sheet], wanted: str, settings: Settings, name: str) -> pd.Series:
    """A sheet for each year, with months across and the unadjusted block above the adjusted one."""
    parts = []
    for sheet in sheets:
        cells = sheet.cells.fillna("")
        labels = [
            re.sub(r"\([a-z]\)", "", cell) for cell in max((row for _, row in header_rows(sheet)[:8]), key=_month_count)
        ]
        months = {i: f"{day:%Y-%m}" for i, label in enumerate(labels) if (day := _named_month(label))}
        codes, titles = cells[0].map(plain), cells[1].map(plain)
        unadjusted = ~titles.str.startswith("adjusted").cummax()
        rows = (
            cells[unadjusted & ((codes == plain(wanted)) | (titles == plain(wanted)))] if plain(wanted) else cells[:0]
        )
        if len(rows):
            row = rows.iloc[0][list(months)]
            parts.append(typed(row, "number", settings.reading, ".", f"{name}, sheet {sheet.title}")[0].rename(months))
    if not parts:
        raise Refusal(f"{name} has no series {wanted!r}. Choose one by NAICS code or title, as in --series 441.")
    return pd.concat(parts).sort_index().rename(wanted)


def _named_month(label: str) -> date | None:
    return parse_date(label, "mdy", month=True) if re.match("[A-Za-z]", label) else None


def _month_count(row: list[str]) -> int:
    return sum(bool(_named_month(cell)) for cell in row)
