"""Puts a version of a release in place, whole or not at all, and enters it in the log and the warehouse."""

import json
import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from tillroll.cache import Cache
from tillroll.publishing.files import read_figures
from tillroll.record import disk
from tillroll.record.actions import current_user, log_action, now
from tillroll.releases import Version, all_versions
from tillroll.warehouse import Session

PARTIAL = ".draft"
STORED = {"out_national": "internal/national.csv", "out_state": "internal/state.csv"}


def newest_if_same(survey: Path, manifest: Mapping[str, Any]) -> Version | None:
    """The month's newest version, if it can stand for the one described. A draft must also say the same."""
    for newest in all_versions(survey, manifest["month"])[-1:]:
        compared = ["result", "draft", "notices"] if newest.state == "draft" else ["result"]
        if newest.state != "withdrawn" and all(newest.manifest.get(key) == manifest[key] for key in compared):
            return newest
    return None


def write_version(survey: Path, files: Mapping[str, str | bytes], manifest: Mapping[str, Any]) -> Version:
    """Everything is written and flushed in a hidden folder, which one rename then makes the release."""
    month, partial = manifest["month"], survey / PARTIAL
    number = max((version.number for version in all_versions(survey, month)), default=0) + 1
    contents = {name: own.encode() if isinstance(own, str) else own for name, own in sorted(files.items())}
    with ThreadPoolExecutor(2) as threads:
        outputs = dict(zip(contents, threads.map(Cache.of(survey).content_hash, contents.values()), strict=True))
    added = {"version": number, "written": now(), "user": current_user(), "outputs": outputs}
    contents["manifest.json"] = json.dumps({**manifest, **added}, indent=1, default=str).encode()
    home, folder = survey / "releases" / month, partial / month / f"v{number}"
    shutil.rmtree(partial, ignore_errors=True)
    try:
        with ThreadPoolExecutor(4) as threads:  # each waits for the disk
            list(threads.map(disk.write_file, [folder / name for name in contents], contents.values()))
        disk.open_to_all(folder / "public")
        home.parent.mkdir(exist_ok=True)
        if home.exists():
            folder.rename(home / folder.name)
        else:
            folder.parent.rename(home)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    log_versions(survey)
    return all_versions(survey, month)[-1]


def log_versions(survey: Path) -> None:
    """Enters the versions that the log lacks, as it does after a crash or an upgrade."""
    for version in (own for own in all_versions(survey) if own.manifest):
        manifest, path = version.manifest, version.folder / "manifest.json"
        saved = datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat(timespec="seconds")
        entry = {"user": manifest.get("user", "unknown"), "time": manifest.get("written", saved)}
        entry |= {"month": version.month, "version": version.number}
        if "write" not in version.logged:
            facts = {"as_of": manifest["as_of"], "draft": manifest.get("draft", False)}
            log_action(survey, "write", **entry, **facts, manifest=disk.file_hash(path))
        if manifest.get("reopened") and "reopen" not in version.logged:
            log_action(survey, "reopen", manifest["reopened"], **entry)


def store_versions(survey: Path, session: Session) -> None:
    """Brings the out tables, the log and the release folders up to date with each other."""
    log_versions(survey)
    stored, versions = stored_versions(session), {(own.month, own.number): own for own in all_versions(survey)}
    for month, number in sorted(stored - versions.keys()):  # its folder was deleted before there was a log
        log_action(survey, "write", user="unknown", month=month, version=number)
    for version in (own for key, own in versions.items() if key not in stored):
        for table, name in STORED.items():
            if path := version.intact(name, Cache.of(survey).file_hash):
                session.append(
                    table, rows_for(session, table, path).assign(release=version.month, version=version.number)
                )


def stored_versions(session: Session) -> set[tuple[str, int]]:
    rows = session.query("SELECT DISTINCT release, version FROM out_national")
    return set(zip(rows.release, rows.version.tolist(), strict=True))


def rows_for(session: Session, table: str, path: Path) -> pd.DataFrame:
    """A file of a release, in the columns that an out table keeps."""
    rows = read_figures(path)
    return rows[rows.columns.intersection(session.query(f"FROM {table} LIMIT 0").columns)]
