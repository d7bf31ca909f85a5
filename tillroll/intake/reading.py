"""Finds what is new in the inbox, and reads it."""

import json
import re
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from tillroll.cache import Cache
from tillroll.errors import Refusal
from tillroll.intake.endings import Glimpse, open_figure, require_still
from tillroll.intake.ledger import Entry, Ledger, as_stored, reading_of, under
from tillroll.intake.rebuilding import lost_versions, replayed
from tillroll.memory import release_memory
from tillroll.readers import Parsed, read_table
from tillroll.record.disk import file_hash
from tillroll.runtime.fingerprint import fingerprint
from tillroll.schemas.datasets import DATASETS, REQUIRED, SAMPLE_ROWS, Dataset
from tillroll.schemas.settings import Settings
from tillroll.warehouse import Session, Warehouse, dataset_sql
from tillroll.warehouse.staging import staging

READERS = 3  # files that are read at once
LARGE = 200_000_000  # bytes of a file that leaves no room for that
# Read first, since other files are checked against their codes.
CODE_LISTS = {"sample": ("unit_id", "firm_id", "industry"), "areas": ("area",)}
CHECKED_UNITS = ("returns", "overrides", "successions")  # tax files may well cover more units than the sample
WITH_SUMS = ("panel_sales", "tax_totals", "benchmarks", "prices")  # these may name an aggregate
DESK = re.compile(r"overrides/desk-[^/]*")  # files that the analyst's desk writes, in a form of its own
Codes = dict[str, set[str]]


@dataclass
class Delivered:
    """An entry for the ledger, with the rows of the file where it has any.

    `known` holds the codes that its columns must be among, and `open_row` the row whose figure may be cut short.
    """

    entry: Entry
    glimpse: Glimpse | None = None
    replayed: bool = False  # the releases list it, and the warehouse had lost it
    parsed: Parsed = field(default_factory=lambda: Parsed(pd.DataFrame(), pd.DataFrame()))
    known: dict[str, Collection[str]] = field(default_factory=dict)
    open_row: int | None = None

    @property
    def name(self) -> str:
        return self.entry.file

    @property
    def dataset(self) -> Dataset:
        return as_stored(self.entry.dataset)


def read_inbox(
    folder: Path, settings: Settings, cache: Cache | None = None, on_data: Callable[[], object] = tuple
) -> list[Delivered]:
    """What the warehouse has lost, and then the files that are new or changed, in the order in which to store them.

    It writes nothing but to the `cache`. `on_data` is called before any files other than overrides are read.
    """
    with staging(Warehouse(folder / "warehouse.duckdb")) as stored:
        ledger, codes = Ledger(folder, stored), _stored_codes(stored)
    glimpses = {name: Glimpse.of(ledger.inbox / name) for name in ledger.present}
    with ThreadPoolExecutor(READERS) as pool:
        found = pool.map(cache.file_hash if cache else file_hash, [own.path for own in glimpses.values()])
        hashes = {name: own or "" for name, own in zip(glimpses, found, strict=True)}
        plan = replayed(ledger, hashes)
        restored = [Delivered(entry, glimpses.get(source), replayed=True) for entry, source in plan.entries]
        ledger.add(*(file.entry for file in restored), *ledger.pending)
        for name in REQUIRED:
            if name not in {*(own.dataset for own in ledger.entries), *(own.name for own in ledger.present.values())}:
                raise Refusal(f"{ledger.inbox} has no {name} file, and no run can do without one. Add {name}.csv.")

        delivery: list[Delivered] = []
        for first in (True, False):
            names = [name for name, dataset in ledger.present.items() if (dataset.name in CODE_LISTS) == first]
            entries = [_new_entry(ledger, name, hashes[name], settings, codes) for name in names]
            files = [Delivered(entry, glimpses[entry.file]) for entry in entries if entry]
            delivery += files
            files += [file for file in restored if (file.entry.dataset in CODE_LISTS) == first]
            for file in files:
                if not file.entry.reading:
                    own = reading_of(ledger.settings_of(file.entry, settings), file.entry.dataset)
                    file.entry = replace(file.entry, reading=own)
            if any(file.entry.dataset != "overrides" for file in files):
                on_data()
            large = any(file.glimpse and file.glimpse.size > LARGE for file in files)
            list((map if large else pool.map)(lambda file: _read(file, settings, codes), files))
            for file in files:
                for column in set(CODE_LISTS.get(file.entry.dataset, ())) & set(file.parsed.rows):
                    codes[column].update(file.parsed.rows[column].dropna().unique())
    # An undated file with no months replaces all that its lost versions held.
    dated = {file.name for file in restored + delivery if {"received", "month"} & set(file.parsed.rows)}
    if lost := plan.lost + [entry for entry in plan.replaced if entry.file in dated]:
        raise lost_versions(folder, lost)
    return restored + sorted(delivery, key=lambda file: (file.entry.dataset == "overrides", from_desk(file.name)))


def from_desk(name: str) -> bool:
    return bool(DESK.fullmatch(name))


def reading_hash(entry: Entry, settings: Settings, known: object) -> str:
    """A file is read again when its settings change; one with rows set aside, also when the `known` codes do."""
    own, names = under(settings, json.loads(entry.reading)), DATASETS[entry.dataset].names
    return fingerprint([own.source(entry.dataset, name) for name in names], own.reading, known)


def read_file(
    path: Path, name: str, dataset: Dataset, settings: Settings, codes: Mapping[str, Collection[str]]
) -> Parsed:
    """A file's rows. Those of a sample get both their dates and their advance weights."""
    parsed = read_table(path, dataset, settings, known_codes=codes, name=name)
    if dataset is not SAMPLE_ROWS:
        return parsed
    for table in (parsed.rows, parsed.unreadable):
        if "first_month" in table:
            if "month" in table:
                del table["month"]
        elif "month" in table:
            table["first_month"] = table["last_month"] = table["month"]
        else:
            raise Refusal(
                f"{name}: there is no column 'first_month'. Add it, or a column 'month' if this is a month's "
                "selection, or give your own header for either under [columns] in survey.toml."
            )
        if "advance_weight" not in table:
            table["advance_weight"] = table["weight"]
    return parsed


def _stored_codes(stored: Session) -> Codes:
    codes = Codes()
    for dataset, columns in CODE_LISTS.items():
        versions = dataset_sql("versions", DATASETS[dataset])
        rows = stored.query(f"SELECT {', '.join(columns)} FROM ({versions}) WHERE until IS NULL")
        codes |= {column: set(rows[column].unique().tolist()) for column in columns}
    return codes


def _new_entry(ledger: Ledger, name: str, content: str, settings: Settings, codes: Codes) -> Entry | None:
    """The entry that a file of the inbox calls for, if any. `content` is its hash."""
    dataset = ledger.present[name].name
    lineage = ledger.lineage(dataset, name, content)
    reading = reading_of(under(settings, {"columns": {}, "reading": {}}) if from_desk(name) else settings, dataset)
    entry = Entry(dataset, name, content, reading=reading, released=ledger.released)

    if lineage and lineage[-1].kind == "unread" and lineage[-1].file_hash == content:
        return None
    ends = [place for place, own in enumerate(lineage) if own.ends_file]
    versions = [own for own in lineage[ends[-1] + 1 if ends else 0 :] if own.kind == "read"]
    if ends and not versions:
        if lineage[ends[-1]].kind == "retract" and lineage[ends[-1]].file_hash == content:
            return None if any(own.file == name for own in lineage) else replace(entry, kind="unread")
        if any(own.kind == "lost" for own in lineage):
            return replace(entry, released="")  # when its returns came is lost, so they count as always known
    if not versions or versions[-1].file_hash != content:
        return entry
    last = versions[-1]
    if not from_desk(name):
        entry = replace(entry, reading=reading_of(ledger.settings_of(last, settings), dataset))
    same = (reading_hash(entry, settings, known) for known in (None, _known(dataset, codes, settings)))
    if last.file == name and (not last.reading_hash or last.reading_hash in same):
        return None
    return entry


def _read(file: Delivered, settings: Settings, codes: Codes) -> None:
    if file.entry.kind != "read" or file.glimpse is None:
        return
    own, path = under(settings, json.loads(file.entry.reading)), file.glimpse.path
    file.known = _known(file.entry.dataset, codes, settings)
    aliases = {"a": codes["area"], "b": codes["area"], "successor_id": codes["unit_id"], "industry": set()}
    if file.entry.dataset != "sample":
        aliases["industry"] = codes["industry"] | _sums(file.entry.dataset, settings)
    try:
        file.parsed = read_file(path, file.name, file.dataset, own, {**codes, **aliases, **file.known})
        file.open_row = open_figure(path, file.name, file.dataset, file.parsed, own)
    except Refusal:
        require_still({file.name: file.glimpse})
        raise
    release_memory()


def _known(dataset: str, codes: Codes, settings: Settings) -> dict[str, Collection[str]]:
    names = DATASETS[dataset].names
    units = [name for name in ("unit_id", "successor_id") if name in names and dataset in CHECKED_UNITS]
    known: dict[str, Collection[str]] = dict.fromkeys(units, codes["unit_id"])
    if settings.industries and "industry" in names:
        known["industry"] = set(settings.industries) | _sums(dataset, settings)
    if codes["area"] and dataset in ("frame", "panel_sales"):
        known["area"] = codes["area"]
    return known


def _sums(dataset: str, settings: Settings) -> set[str]:
    return {"total", *settings.aggregates} if dataset in WITH_SUMS else set()
