"""Finds a dataset's table in a file: its header, its columns and its rows."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tillroll.errors import Refusal
from tillroll.readers.cells import restore_codes, tidy, typed
from tillroll.readers.sheets import NUMBER, Sheet, open_sheets
from tillroll.readers.values import parse_date
from tillroll.schemas.datasets import Dataset
from tillroll.schemas.settings import Settings, suggestion

TITLE_ROWS = 50  # the header is looked for this far down
TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum)\b\W*", re.IGNORECASE)


@dataclass
class Parsed:
    """`rows` has the columns that the file has, and `line`. `unreadable` marks, by column, the cells left blank."""

    rows: pd.DataFrame
    unreadable: pd.DataFrame
    notes: list[str] = field(default_factory=list)


def plain(header: object) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", tidy(str(header)).lower()) if pd.notna(header) else ""


def header_rows(sheet: Sheet) -> list[tuple[int, list[str]]]:
    """The line and cells of each row that may be the header."""
    if sheet.names is not None:
        return [(0, sheet.names)]
    return [(line, list(row)) for line, *row in sheet.cells.head(TITLE_ROWS).fillna("").itertuples()]


def read_table(
    path: Path,
    dataset: Dataset,
    settings: Settings | None = None,
    *,
    known_codes: Mapping[str, Collection[str]] | None = None,
    name: str = "",
) -> Parsed:
    """Every sheet that has the dataset's columns, as one table. Whether the values make sense is for validation."""
    settings, name = settings or Settings(), name or path.name
    sheets = open_sheets(path, name, settings.reading.encoding)
    parsed = read_sheets(sheets, dataset, settings, name)
    for column in (column for column in dataset.columns if column.kind == "code" and column.name in parsed.rows):
        codes = parsed.rows[column.name]
        restored = (
            codes.str.lower() if column.choices else restore_codes(codes, (known_codes or {}).get(column.name, ()))
        )
        if not column.choices and not restored.equals(codes):
            parsed.notes.append(f"{name}, column {column.name}: codes were restored to their known form.")
        parsed.rows[column.name] = restored
    if sheets[0].legacy:
        code_page = settings.reading.encoding
        parsed.notes.append(f"{name} is not Unicode and was read as {code_page}. If wrong, set [reading] encoding.")
    return parsed


def read_sheets(sheets: list[Sheet], dataset: Dataset, settings: Settings, name: str) -> Parsed:
    found = [(sheet, *_locate(sheet, dataset, settings)) for sheet in sheets if sheet.cells.shape[1]]
    if not found:
        raise Refusal(f"{name} is empty. Deliver it again with its header and rows, or remove it.")
    required = [column.name for column in dataset.columns if not column.optional]
    whole = [entry for entry in found if set(required) <= entry[3].keys() or _months_across(dataset, *entry[2:])]
    if not whole:
        _, line, header, places = max(found, key=lambda entry: len(entry[3]))
        missing = next(column for column in required if column not in places)
        # Without a header the first row is data, which no message may quote.
        near = suggestion(missing, [cell for cell in header if places and plain(cell) not in map(plain, places)])
        raise Refusal(
            f"{name}, row {max(line, 1)}: there is no column {missing!r}.{near} The {dataset.name} dataset needs "
            f"{', '.join(required)}. Add it, or give your own header for it under [columns] in survey.toml."
        )
    parts = [
        _rows(*entry, dataset, settings, f"{name}, sheet {entry[0].title}" if len(whole) > 1 else name)
        for entry in whole
    ]
    notes = [note for part in parts for note in part.notes]
    if len(whole) < len(found):
        skipped = ", ".join(entry[0].title for entry in found if not any(entry is used for used in whole))
        notes.append(f"{name}: sheets without the columns of {dataset.name} were passed over: {skipped}.")
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    return Parsed(rows, pd.concat([part.unreadable for part in parts], ignore_index=True).eq(True), notes)


def _locate(sheet: Sheet, dataset: Dataset, settings: Settings) -> tuple[int, list[str], dict[str, list[int]]]:
    """The row that names most of the dataset's columns, and where each stands. An office's own name comes first."""

    def places(header: list[str]) -> dict[str, list[int]]:
        names, found = [plain(cell) for cell in header], {}
        for column in dataset.names:
            for wanted in filter(None, (plain(column), plain(settings.source(dataset.name, column).name))):
                if wanted in names:
                    found[column] = [position for position, own in enumerate(names) if own == wanted]
        return found

    candidates = [(line, header, places(header)) for line, header in header_rows(sheet)]
    return max(candidates, key=lambda entry: len(entry[2]) + bool(entry[2] and _months_across(dataset, *entry[1:])))


def _months_across(dataset: Dataset, header: list[str], places: Mapping[str, list[int]]) -> list[int]:
    """The columns of a table laid out wide, a month to each; none where it is not."""
    others = set(dataset.key) - {"month"}
    if dataset.period != "month" or dataset.name == "overrides" or "month" in places or not others <= places.keys():
        return []
    return [
        i for i, cell in enumerate(header) if any(parse_date(tidy(cell), order, month=True) for order in ("mdy", "dmy"))
    ]


def _rows(
    sheet: Sheet,
    line: int,
    header: list[str],
    places: dict[str, list[int]],
    dataset: Dataset,
    settings: Settings,
    name: str,
) -> Parsed:
    body, notes = sheet.cells.loc[line + 1 :], list[str]()
    for column, positions in places.items():
        if any(not body[positions[0]].equals(body[other]) for other in positions[1:]):
            raise Refusal(f"{name}, row {line}: two different columns are headed {column!r}. Rename or remove one.")
    if sheet.names is None:
        body = _records(body, header, places, dataset, name, notes)
    cells = pd.DataFrame({column: body[positions[0]] for column, positions in places.items()})
    if across := _months_across(dataset, header, places):
        value = next(column.name for column in dataset.fields if column.kind == "number")
        cells = pd.concat([cells.assign(month=header[i], **{value: body[i]}) for i in across])
        cells = cells[cells[value].notna() & (cells[value] != "")]

    rows, unreadable = {}, {}
    for own in (own for own in dataset.columns if own.name in cells):
        usual = "" if sheet.delimiter == ";" else "."
        place = f"{name}, row {{}}, column {own.name}"
        rows[own.name], unreadable[own.name] = typed(cells[own.name], own.kind, settings.reading, usual, place)
        if own.kind == "number":
            rows[own.name] = rows[own.name] * settings.source(dataset.name, own.name).scale
    return Parsed(pd.DataFrame(rows).assign(line=cells.index), pd.DataFrame(unreadable), notes)


def _records(
    body: pd.DataFrame,
    header: list[str],
    places: Mapping[str, list[int]],
    dataset: Dataset,
    name: str,
    notes: list[str],
) -> pd.DataFrame:
    """Without blank rows, repeated headers, and the totals and footnotes under the table."""
    filled = pd.DataFrame({i: body[i].fillna("").str.strip() != "" for i in body})
    first = min(position for positions in places.values() for position in positions)
    keep = filled.any(axis=1) & (body[first] != header[first])
    body, filled = body[keep], filled[keep]
    needed = [
        places[column.name][0]
        for column in dataset.fields
        if column.name in places and column.name in dataset.key and not column.optional
    ]

    def is_footer(position: int) -> bool:
        cells = [tidy(cell).removeprefix(NUMBER) for cell in body.iloc[position].fillna("")]
        words = [cell for cell in cells if cell]
        if not words or all(cells[i] for i in needed) and len(needed) > 1 and not TOTAL.fullmatch(words[0]):
            return not words
        if TOTAL.fullmatch(words[0]):
            return not all(cells[i] for i in needed) or cells.index(words[0]) not in places.get("industry", [])
        prose = bool(re.match(r"[#*(]|.*[^\W\d]{2}.*[:\s]", words[0]))
        return (prose and len(words) == 1) or not any(cells[i] for i in needed)

    end = len(body)
    while end and len(body) - end < TITLE_ROWS and is_footer(end - 1):
        end -= 1
    if end < len(body):
        notes.append(f"{name}: rows from {body.index[end]} on were taken for totals or footnotes, and left out.")
    width = max(position for position, cell in enumerate(header) if cell.strip()) + 1
    beyond = filled.iloc[:end, width:].any(axis=1)
    if beyond.any() and not _headless_column(body.iloc[:end], width):
        raise Refusal(
            f"{name}, row {beyond.idxmax()}: it has more cells than the header, perhaps from a comma in a number. "
            "Put quotation marks round such a cell, or give the extra column a header."
        )
    return body.iloc[:end]


def _headless_column(body: pd.DataFrame, width: int) -> bool:
    """Whether cells beyond the header are a column of their own, which they are when every row is as long."""
    return bool(body.iloc[:, -1].notna().all()) and not body.iloc[:, width].str.fullmatch(r"[0-9.]+").any()
