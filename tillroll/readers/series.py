"""Reads the single series of `tillroll adjust` and `tillroll daily`."""

from pathlib import Path

import pandas as pd

from tillroll import limits
from tillroll.errors import Refusal
from tillroll.readers.cells import plain
from tillroll.readers.downloads.choice import Period, choose, figures, wrong_frequency
from tillroll.readers.downloads.finding import coarse_periods, find_series
from tillroll.readers.sheets import Sheet, open_sheets
from tillroll.readers.table import header_rows, read_sheets
from tillroll.readers.values import NUMBER
from tillroll.schemas.datasets import Column, Dataset
from tillroll.schemas.settings import Settings


def read_monthly(path: Path, *, series: str = "", settings: Settings | None = None) -> pd.Series:
    """`month, sales`, or a series of any download. `attrs["notes"]` says what was chosen and what was left out."""
    return _read(path, "month", series, settings or Settings()).to_period("M")


def read_daily(path: Path, *, series: str = "", settings: Settings | None = None) -> pd.Series:
    """`date, sales`, or a series of any download, with notes as from `read_monthly`."""
    return _read(path, "date", series, settings or Settings())


def _read(path: Path, period: Period, wanted: str, settings: Settings) -> pd.Series:
    name, reading = path.name, settings.reading
    sheets = open_sheets(path, name, reading.encoding)
    found = find_series(sheets, reading.date_order, name)
    if not found:
        if frequency := coarse_periods(sheets):
            raise wrong_frequency(name, frequency, period)
        raise Refusal(
            f"{name} has no {period}s with figures beside or below them. Give a table with the columns {period} and "
            f"sales, and write its {period}s like {'2022-06' if period == 'month' else '2022-06-30'}."
        )
    chosen = choose(found, wanted, name)
    rows, notes = figures(chosen, period, reading, name)
    title = " | ".join(chosen.labels)[:200]
    values = pd.Series(rows.value.to_numpy(), pd.DatetimeIndex(rows.date, name=period), name=wanted or title)
    values.attrs["notes"] = [f"{name}: of its {len(found):,} series, {title!r} was taken."] * (len(found) > 1) + notes
    return values


def read_replicates(path: Path, settings: Settings | None = None) -> pd.DataFrame:
    """Months x replicates, from `month` and a column for each, or from `month, replicate, sales`."""
    settings, month = settings or Settings(), Column("month", "month")
    sheets = open_sheets(path, path.name, settings.reading.encoding)
    others = _other_headers(sheets, month, path.name)
    limits.within(len(others), limits.REPLICATES, "replicates", path.name, "Give fewer.")
    if "replicate" in map(plain, others):
        fields = (month, Column("replicate", "code"), Column("sales", "number"))
        rows = _checked(sheets, fields, 2, settings, path.name)
        limits.within(rows.replicate.nunique(), limits.REPLICATES, "replicates", path.name, "Give fewer.")
        table = rows.pivot(index="month", columns="replicate", values="sales")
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
