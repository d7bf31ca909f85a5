"""What has happened to a survey's files: by its warehouse, by the manifests of its releases and by its log."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from tillroll.readers import scan_inbox
from tillroll.record.actions import Action, actions
from tillroll.releases import all_versions
from tillroll.schemas.datasets import DATASETS, SAMPLE_ROWS, Dataset
from tillroll.schemas.settings import Settings
from tillroll.schemas.settings.reading import Reading, Source
from tillroll.warehouse import Session


@dataclass(frozen=True)
class Entry:
    """A row of `raw_files`, whose migration describes it. `ingested` is None where the day was lost."""

    dataset: str
    file: str
    file_hash: str
    kind: Literal["read", "lost", "unread", "retract", "reread"] = "read"
    reading_hash: str = ""
    reading: str = ""
    released: str = ""
    ingested: date | None = field(default_factory=date.today)
    row_count: int = 0
    retracted_month: str = ""
    retracted_at: str = ""
    file_id: int = 0
    delivery: int = 0

    @property
    def identity(self) -> tuple[str, ...]:
        return self.file, self.file_hash, self.retracted_month, self.retracted_at

    @property
    def ends_file(self) -> bool:
        """Whether it takes back all that the file held."""
        return self.kind in ("retract", "reread") and not self.retracted_month


def as_stored(name: str) -> Dataset:
    return SAMPLE_ROWS if name == "sample" else DATASETS[name]


def reading_of(settings: Settings, dataset: str) -> str:
    """The settings that bear on how a dataset's files are read, as JSON."""
    sources = {name: settings.source(dataset, name) for name in as_stored(dataset).names}
    columns = {name: source.model_dump() for name, source in sources.items() if source != Source()}
    return json.dumps({"columns": columns, "reading": settings.reading.model_dump(exclude_defaults=True)})


def under(settings: Settings, reading: Mapping[str, Any]) -> Settings:
    """The settings, with other `columns` and `reading`."""
    columns = {name: own if isinstance(own, str) else Source(**own) for name, own in reading["columns"].items()}
    return settings.model_copy(update={"columns": columns, "reading": Reading(**reading["reading"])})


class Ledger:
    """Begins with the entries that are `stored`. The releases may know of more, which are `missing` from the warehouse,
    and the log of retractions that are `pending`.
    """

    def __init__(self, folder: Path, warehouse: Session) -> None:
        self.inbox = folder / "inbox"
        files, self.strangers = scan_inbox(self.inbox)
        self.present = {path.relative_to(self.inbox).as_posix(): dataset for dataset, path in files}
        self._versions = all_versions(folder)
        rows = warehouse.read_arrow("raw_files").sort_by("file_id").to_pylist()
        self.stored = [_entry(row) for row in rows]
        self.missing = _beyond(self._journal(), self.stored)
        self.pending = _beyond(map(_retraction, actions(folder, "retract")), self.stored + self.missing)
        self.entries: list[Entry] = []
        self._places: dict[str, list[int]] = defaultdict(list)
        self.add(*self.stored)

    def add(self, *entries: Entry) -> None:
        for entry in entries:
            self._places[entry.file].append(len(self.entries))
            self.entries.append(entry)

    @property
    def released(self) -> str:
        """The newest month that has a published version, or a blank."""
        return max((version.month for version in self._versions if version.state == "published"), default="")

    def lineage(self, dataset: str, name: str, file_hash: str = "") -> list[Entry]:
        """A file's entries, with those of the names that it had before. A name that left the inbox with the same
        content as the file has had is taken for such a name.
        """
        places, wanted = list(self._places.get(name, [])), {(dataset, file_hash)}
        gone = [own for other, own in self._places.items() if other != name and other not in self.present]
        while True:
            wanted |= {(dataset, self.entries[place].file_hash) for place in places}
            ends = [(own, self.entries[own[-1]]) for own in gone]
            former = [own for own, last in ends if (last.dataset, last.file_hash) in wanted and last.kind != "unread"]
            if not former:
                return [self.entries[place] for place in sorted(places)]
            places += [place for own in former for place in own]
            gone = [own for own in gone if own not in former]

    def files(self) -> dict[str, list[Entry]]:
        """The lineage of each file, under its name in the inbox or else the last that it had there."""
        found, claimed = {}, set[str]()
        for name in sorted(self._places, key=lambda name: (name not in self.present, -self._places[name][-1])):
            if name not in claimed:
                found[name] = self.lineage(self.entries[self._places[name][-1]].dataset, name)
                claimed |= {entry.file for entry in found[name]}
        return found

    def is_published(self, entry: Entry) -> bool:
        return entry.file_hash in self._published

    def settings_of(self, entry: Entry, settings: Settings) -> Settings:
        """The settings under which a version is read: once it has been published, those that it was read under."""
        manifests = self._published.get(entry.file_hash)
        if not manifests:
            return settings
        if entry.reading:
            return under(settings, json.loads(entry.reading))
        older = [manifest for manifest in manifests if "files" not in manifest]  # from before entries had a `reading`
        return under(settings, (older or manifests)[-1]["settings"])

    def last_settings(self, settings: Settings) -> Settings:
        """With the reading settings of the newest published version."""
        manifests = [own.manifest for own in self._versions if own.state == "published" and own.manifest]
        return under(settings, manifests[-1]["settings"]) if manifests else settings

    @cached_property
    def _published(self) -> dict[str, list[dict[str, Any]]]:
        """By the hash of a file, the manifests of the published versions that list it."""
        found = defaultdict(list)
        for version in (version for version in self._versions if version.state == "published"):
            for file_hash in version.manifest.get("inputs", {}).values():
                found[file_hash].append(version.manifest)
        return found

    def _journal(self) -> list[Entry]:
        """All that the warehouse held when the last version was written."""
        manifests = [version.manifest for version in self._versions if version.manifest.get("inputs")]
        if whole := [manifest["files"] for manifest in manifests if "files" in manifest]:
            return [_entry(row) for row in max(whole, key=len)]
        # Older manifests give only each file's hash. The order is told from how many files each lists.
        found: dict[tuple[str, str], Entry] = {}
        released = ""
        for manifest in sorted(manifests, key=lambda manifest: len(manifest["inputs"])):
            delivery = len(found) + 1
            for name, file_hash in manifest["inputs"].items():
                entry = Entry(_dataset_of(name), name, file_hash, released=released, ingested=None, delivery=delivery)
                found.setdefault((name, file_hash), entry)
            released = max(released, manifest["month"])
        return list(found.values())


def _dataset_of(name: str) -> str:
    stem = name.lower().replace("-", "_").replace(" ", "_")
    return max((dataset for dataset in DATASETS if stem.startswith(dataset)), key=len)


def _entry(row: Mapping[str, Any]) -> Entry:
    given = {own.name: row[own.name] for own in fields(Entry) if row.get(own.name) is not None}
    return Entry(**{"delivery": row["file_id"], **given, "ingested": date.fromisoformat(str(row["ingested"])[:10])})


def _retraction(action: Action) -> Entry:
    own = action.details
    return Entry(
        own["dataset"],
        own["file"],
        own["file_hash"],
        "reread" if own.get("reread") else "retract",
        retracted_month=own.get("month") or "",
        retracted_at=action.time,
    )


def _beyond(entries: Iterable[Entry], held: Iterable[Entry]) -> list[Entry]:
    """The entries that are not among those held. A file may have had the same content twice."""
    left, found = Counter(entry.identity for entry in held), []
    for entry in entries:
        left[entry.identity] -= 1
        if left[entry.identity] < 0:
            found.append(entry)
    return found
