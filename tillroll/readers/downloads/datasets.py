"""Makes the rows of `history`, `prices` or `daily` from a download, by giving each of its series a code."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from tillroll.errors import Refusal
from tillroll.readers.cells import plain, tidy
from tillroll.readers.downloads.choice import (
    Period,
    choose,
    figures,
    labelled,
    listing,
    names_of,
    single,
    wrong_frequency,
)
from tillroll.readers.downloads.finding import Found, coarse_periods, find_series
from tillroll.readers.downloads.grid import figure
from tillroll.readers.downloads.timeline import QUARTER, REMARK, is_coarse
from tillroll.readers.sheets import FORMATS, Sheet
from tillroll.schemas.datasets import Dataset
from tillroll.schemas.settings import Settings

DOWNLOADS = ("history", "prices", "daily")


def download_rows(
    sheets: list[Sheet], dataset: Dataset, settings: Settings, industries: Collection[str], name: str
) -> tuple[pd.DataFrame, list[str]] | None:
    """The rows, and notes that say which series went where. None if the file holds no series."""
    code_column, period, value = _columns(dataset)
    found = find_series(sheets, settings.reading.date_order, name)
    if not found:
        if frequency := coarse_periods(sheets):
            raise wrong_frequency(name, frequency, period)
        return None
    titles = {code: settings.industries.get(code, code) for code in sorted({*industries, *settings.industries})}
    if dataset.name != "history" and titles:
        titles |= {"total": "total"} | {code: own.title for code, own in settings.aggregates.items()}
    chosen, parts, notes = _coded(found, titles, dataset, settings, name), [], []
    for code, series in chosen.items():
        rows, remarks = figures(series, period, settings.reading, name)
        rows = rows.dropna()
        when = rows.date.dt.strftime("%Y-%m") if period == "month" else rows.date
        amounts = rows.value * settings.source(dataset.name, value).scale
        parts.append(pd.DataFrame({code_column: code, period: when, value: amounts, "line": rows.line}))
        notes += [f"{name}: the series {names_of([series])[0]!r} was read as {code}.", *remarks]
    if len(found) > len(chosen):
        notes.append(f"{name}: {len(found) - len(chosen):,} other series were passed over.")
    return pd.concat(parts, ignore_index=True), list(dict.fromkeys(notes))


def figures_alone(cells: pd.DataFrame, dataset: Dataset, name: str, notes: list[str]) -> pd.DataFrame:
    """A table in the dataset's own columns, without the years, quarters and flags that a download leaves in it."""
    _, period, value = _columns(dataset)
    periods = [tidy(cell) for cell in cells[period].dropna().unique()]
    coarse = cells[period].str.strip().isin([cell for cell in periods if is_coarse(cell)]).to_numpy()
    if coarse.any():
        if coarse.all():
            raise wrong_frequency(name, "quarterly" if any(map(QUARTER.fullmatch, periods)) else "yearly", period)
        notes.append(f"{name}: {coarse.sum():,} figures for years or quarters were left out.")
        cells = cells[~coarse]
    flagged = cells[value][~cells[value].fillna("").str.fullmatch(r"[-0-9.,]*")].unique()
    bare = {
        value: {cell: figure(tidy(cell)) for cell in flagged},
        period: {cell: REMARK.sub("", cell) for cell in periods if REMARK.search(cell)},
    }
    return cells.assign(**{own: cells[own].map(new).fillna(cells[own]) for own, new in bare.items() if new})


def _columns(dataset: Dataset) -> tuple[str, Period, str]:
    value = next(column.name for column in dataset.fields if column.kind == "number")
    return dataset.key[0], "date" if "date" in dataset.key else "month", value


def _coded(
    found: Sequence[Found], titles: Mapping[str, str], dataset: Dataset, settings: Settings, name: str
) -> dict[str, Found]:
    """By the code in the file's name; or else by `[reading.series]`, and by the codes and titles among the labels."""
    given = {code.removeprefix(f"{dataset.name}."): wanted for code, wanted in settings.reading.series.items()}
    given = {code: wanted for code, wanted in given.items() if code.partition(".")[0] not in DOWNLOADS}
    stem = re.sub(rf"(?i)^{dataset.name}[-_/\s]*|({'|'.join(FORMATS)})(\.gz)?$", "", name)
    free = not titles or dataset.name == "daily"  # any code will do
    code = next((code for code in (*given, *titles) if plain(code) == plain(stem)), "")
    if code in given:
        return {code: choose(found, given[code], name, f"{code} under [reading.series] in survey.toml")}
    if code and len(found) == 1:
        return {code: found[0]}
    chosen = {}
    for own in [code] if code else dict.fromkeys([*given, *titles]):
        spellings = [given[own]] if own in given else [own, titles[own]]
        if series := next(filter(None, (single(labelled(found, wanted)) for wanted in spellings)), None):
            chosen[own] = series
    names = names_of(found)
    if not chosen and free and not code:
        chosen = dict(zip([stem] if stem and len(found) == 1 else names, found, strict=True))
    if not chosen or (not stem and len(found) == 1 and free and dataset.name != "daily") or "" in chosen:
        raise Refusal(
            f"{name} has no column {dataset.key[0]!r}, and nothing says whose figures it holds. For one series, name "
            f'the file {dataset.name}-CODE. For several, write CODE = "name" under [reading.series] in survey.toml. '
            f"It holds:{listing(names)}"
        )
    return chosen
