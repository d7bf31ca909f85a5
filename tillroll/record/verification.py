"""Checks every version against its manifest and the warehouse, and the site against the versions."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd

from tillroll.duckdb_options import CONFIG
from tillroll.errors import Refusal
from tillroll.publishing.files import csv_text
from tillroll.record.disk import file_hash, files_under
from tillroll.record.site import public_files
from tillroll.record.writing import STORED, rows_for, stored_versions
from tillroll.releases import Version, all_versions
from tillroll.warehouse import Session
from tillroll.warehouse.store import wait_for_lock

WAREHOUSE = "warehouse.duckdb"


def faults(survey: Path) -> list[str]:
    """One line for each file that differs or is missing. Nothing is changed."""
    versions = all_versions(survey)
    kept = [own for own in versions if own.state != "withdrawn" or own.folder.exists()]
    found = [fault for version in kept for fault in file_faults(version)]
    try:
        found += _warehouse_faults(survey, versions)
    except (Refusal, duckdb.Error):
        found.append(f"{WAREHOUSE} cannot be read.")
    if (survey / "site").exists() or any(version.logged for version in versions):  # older releases had no site
        found += _site_faults(survey / "site", versions)
    return found


def file_faults(version: Version) -> list[str]:
    place = f"releases/{version}"
    if not version.folder.exists():
        return [f"{place} is missing."]
    if "outputs" not in version.manifest:
        return [f"{place}/manifest.json is missing or cannot be read."]
    logged = version.logged["write"].details.get("manifest") if "write" in version.logged else None
    return _differences(version.folder, place, version.manifest["outputs"] | {"manifest.json": logged})


@contextmanager
def reading(survey: Path) -> Iterator[Session]:
    """The warehouse as it is, neither created nor migrated. No program can write it meanwhile."""
    path = survey / WAREHOUSE
    with wait_for_lock(path, lambda: duckdb.connect(path, read_only=True, config=CONFIG)) as connection:
        yield Session(connection)


def _differences(folder: Path, place: str, expected: dict[str, str | None]) -> list[str]:
    """A file whose hash is None only has to be there."""
    found = [f"{place}/{name} does not belong there." for name in sorted(files_under(folder) - expected.keys())]
    for name, written in expected.items():
        if not (own := file_hash(folder / name)):
            found.append(f"{place}/{name} is missing.")
        elif written and own != written:
            found.append(f"{place}/{name} differs from what was written.")
    return found


def _warehouse_faults(survey: Path, versions: list[Version]) -> Iterator[str]:
    if not (survey / WAREHOUSE).exists():
        yield from [f"{WAREHOUSE} is missing."] * bool(versions)
        return
    with reading(survey) as session:
        stored, files = stored_versions(session), session.read("raw_files")
        for month, number in sorted(stored - {(own.month, own.number) for own in versions}):
            yield f"releases/{month}/v{number} is missing."
        ingested = set(zip(files.file, files.file_hash, strict=True))
        for version in (own for own in versions if own.manifest):
            if (version.month, version.number) not in stored:
                yield f"{WAREHOUSE} lacks releases/{version}: it is older than that release, or its run was cut short."
                continue
            for name, _ in sorted(version.manifest.get("inputs", {}).items() - ingested):
                yield f"{WAREHOUSE} does not hold inbox/{name} as releases/{version} read it."
            for table, name in STORED.items():
                if (path := version.intact(name)) and not _agrees(
                    session, table, version, rows_for(session, table, path)
                ):
                    yield f"releases/{version}/{name} differs from the warehouse's table {table}."


def _agrees(session: Session, table: str, version: Version, rows: pd.DataFrame) -> bool:
    text = f"SELECT {', '.join(rows)} FROM {table} WHERE release = $month AND version = $number"
    stored = session.query(text, month=version.month, number=version.number)
    return sorted(csv_text(stored).splitlines()) == sorted(csv_text(rows).splitlines())


def _site_faults(site: Path, versions: list[Version]) -> list[str]:
    def files(version: Version) -> dict[str, str | None]:
        return {**public_files(version)} or dict.fromkeys(files_under(site / str(version)))

    published = [version for version in versions if version.state == "published"]
    folders = {
        str(own): files(own) if own.state == "published" else {"index.html": None} for own in versions if own.seen
    }
    folders["latest"] = files(published[-1]) if published else {"index.html": None}
    expected = {f"{folder}/{name}": own for folder, hashes in folders.items() for name, own in hashes.items()}
    return _differences(site, "site", expected | {"index.html": None}) if site.exists() else ["site is missing."]
