"""Finds a dataset's table in a file: its header, its columns and its rows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tillroll.errors import Refusal
from tillroll.readers.cells import look_formatted, plain, restore_codes, tidy, typed
from tillroll.readers.downloads.choice import check_frequency
from tillroll.readers.downloads.datasets import DOWNLOADS, download_rows, figures_alone
from tillroll.readers.records import records
from tillroll.readers.sheets import Sheet, open_sheets
from tillroll.readers.values import parse_date
from tillroll.schemas.datasets import Column, Dataset
from tillroll.schemas.settings import Settings, suggestion

TITLE_ROWS = 50  # the header is looked for this far down


@dataclass
class Parsed:
    """`rows` has the columns that the file has, and `line`. `unreadable` marks, by column, the cells left blank."""

    rows: pd.DataFrame
    unreadable: pd.DataFrame
    notes: list[str] = field(default_factory=list)


def header_rows(sheet: Sheet) -> list[tuple[int, list[str]]]:
    """The line and cells of each row that may be the header."""
    if sheet.names is not None:
        return [(0, sheet.names)]
    top = sheet.cells.head(TITLE_ROWS)
    return list(zip(top.index, top.to_numpy(object, na_value="").tolist(), strict=True))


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
    known_codes = known_codes or {}
    foreign = dataset.name in DOWNLOADS and not _is_ours(sheets, dataset, settings)
    if foreign and (found := download_rows(sheets, dataset, settings, known_codes.get("industry", ()), name)):
        rows, notes = found
        parsed = Parsed(rows, pd.DataFrame(False, rows.index, rows.columns.drop("line")), notes)
    else:
        parsed = read_sheets(sheets, dataset, settings, name)
    if dataset.name == "daily":  # a few corrections may well be a week apart
        check_frequency(parsed.rows.date.dropna().to_numpy("M8[D]"), "date", name, least=11)
    for column in (column for column in dataset.columns if column.kind == "code" and column.name in parsed.rows):
        _restore(parsed, column, known_codes.get(column.name, ()), f"{name}, column {column.name}")
    if sheets[0].legacy:
        _check_code_page(parsed, settings.reading.encoding, name)
    return parsed


def _is_ours(sheets: list[Sheet], dataset: Dataset, settings: Settings) -> bool:
    """Whether a sheet has the dataset's own columns of codes and dates, or codes with months across.

    An office may head its column of titles `Industry` too, and those have spaces in them.
    """
    code, time = dataset.key
    for sheet in (sheet for sheet in sheets if sheet.cells.shape[1]):
        line, header, places = _locate(sheet, dataset, settings)
        if code in places and time in places:
            return True
        if across := _months_across(dataset, header, places):
            body = sheet.cells.loc[line + 1 :].astype("str")
            codes = body[places[code][0]][body[across[0]].str.contains("[0-9]")].str.strip()
            return not (codes.str.contains(" ") & ~codes.isin(list(settings.industries))).any()
    return False


def _restore(parsed: Parsed, column: Column, known: Collection[str], place: str) -> None:
    codes = parsed.rows[column.name]
    restored = codes.str.lower().str.rstrip(".") if column.choices else restore_codes(codes, known)
    if restored is not codes and not restored.equals(codes):
        parsed.rows[column.name] = restored
        parsed.notes += [] if column.choices else [f"{place}: codes were restored to their known form."]
    if look_formatted(restored):
        parsed.notes.append(f"{place}: the codes look like formatted numbers, and were kept as they are written.")


def _check_code_page(parsed: Parsed, code_page: str, name: str) -> None:
    """Western words do not have four accented letters in a row, and other scripts misread as Western do."""
    for column in parsed.rows.select_dtypes("str") if code_page == "cp1252" else []:
        if (garbled := parsed.rows[column].str.contains(r"[^\x00-\x7f]{4}")).any():
            raise Refusal(
                f"{name}, row {parsed.rows.line[garbled.idxmax()]}, column {column}: it is neither Unicode nor Western "
                'European. Save the file as UTF-8, or name its code page under [reading], as in encoding = "cp1251".'
            )
    parsed.notes.append(f"{name} is not Unicode and was read as {code_page}. If wrong, set [reading] encoding.")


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
    headings = {own: (plain(own), plain(settings.source(dataset.name, own).name)) for own in dataset.names}

    def places(header: list[str]) -> dict[str, list[int]]:
        names, found = [plain(cell) for cell in header], {}
        for column, spellings in headings.items():
            for wanted in filter(None, spellings):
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
        body, notes = records(body, header, places, dataset, name)
    cells = pd.DataFrame({column: body[positions[0]] for column, positions in places.items()})
    if across := _months_across(dataset, header, places):
        value = next(column.name for column in dataset.fields if column.kind == "number")
        cells = pd.concat([cells.assign(month=header[i], **{value: body[i]}) for i in across])
        cells = cells[cells[value].notna() & (cells[value] != "")]

    if dataset.name in DOWNLOADS and sheet.names is None:
        cells = figures_alone(cells, dataset, name, notes)

    rows, unreadable = {}, {}
    for own in (own for own in dataset.columns if own.name in cells):
        place = f"{name}, row {{}}, column {own.name}"
        rows[own.name], unreadable[own.name] = typed(cells[own.name], own.kind, settings.reading, sheet.decimal, place)
        if own.kind == "number":
            rows[own.name] = rows[own.name] * settings.source(dataset.name, own.name).scale
    return Parsed(pd.DataFrame(rows).assign(line=cells.index), pd.DataFrame(unreadable), notes)
