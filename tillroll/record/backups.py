"""A survey as one ZIP file, and back."""

import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from tillroll.errors import Refusal
from tillroll.locks import survey_lock
from tillroll.record.disk import confidential, open_to_all
from tillroll.record.verification import WAREHOUSE, reading

MARK = b"A backup of a Tillroll survey."
LEFT_OUT = (".*", "status.json", "failure.txt", f"{WAREHOUSE}.format-*.bak", f"{WAREHOUSE}.tmp")  # at the top


def backup(survey: Path, out: Path, say: Callable[[str], object] = print) -> int:
    """Waits its turn behind any run, so that the files are of one moment. Returns how many there are."""
    if not (survey / "survey.toml").is_file():
        raise Refusal(f"{survey} has no survey.toml, so it is no survey.")
    if out.exists() and not _is_backup(out):
        raise Refusal(f"{out} exists and is no backup, so it was left alone. Choose another name.")
    if any(out.resolve().is_relative_to((survey / name).resolve()) for name in ("inbox", "releases", "site")):
        raise Refusal(f"A backup holds every return, and does not belong in {out.parent}. Choose another folder.")
    partial = out.with_name(f".{out.name}.new")
    with (
        confidential(survey),
        survey_lock(survey, say),
        reading(survey) if (survey / WAREHOUSE).exists() else nullcontext(),
    ):
        out.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                with ZipFile(stream, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
                    archive.comment = MARK
                    for path in _contents(survey):
                        _add(archive, path, path.relative_to(survey))
                    count = sum(not entry.is_dir() for entry in archive.infolist())
                stream.flush()
                os.fsync(stream.fileno())
            if partial.stat().st_gid != survey.stat().st_gid:  # another group than the survey's
                partial.chmod(0o600)
            partial.replace(out)
        finally:
            partial.unlink(missing_ok=True)
    return count


def restore(file: Path, survey: Path) -> None:
    """Unpacks beside its place, and moves in with one rename."""
    if survey.exists() and (not survey.is_dir() or any(survey.iterdir())):
        raise Refusal(
            f"{survey} is not empty, and nothing is ever restored over it. Move it aside, or name a new folder."
        )
    if not _is_backup(file):
        raise Refusal(
            f"{file} is missing, cut short or no backup of a survey. Name a file that `tillroll backup` wrote."
        )
    place = survey.resolve()
    partial = place.with_name(f".{place.name}.restoring")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    try:
        if place.exists():  # it was made ready with the group and the rights that the survey should have
            shutil.chown(partial, group=place.stat().st_gid)
            shutil.copymode(place, partial)
        with confidential(partial), ZipFile(file) as archive:
            for entry in archive.infolist():
                saved = time.mktime((*entry.date_time, 0, 0, -1))
                os.utime(archive.extract(entry, partial), (saved, saved))
        for folder in (*partial.glob("site"), *partial.glob("releases/*/v*/public")):
            open_to_all(folder)
        partial.replace(place)
    except (BadZipFile, zlib.error, EOFError) as error:
        raise Refusal(f"{file} is damaged ({error}). Nothing was restored; use another backup.") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _is_backup(path: Path) -> bool:
    try:
        with ZipFile(path) as archive:
            return archive.comment == MARK
    except (OSError, BadZipFile):
        return False


def _contents(survey: Path) -> Iterator[Path]:
    """Links are followed, since an inbox is often one. Earlier backups in the folder are left out."""
    for top in sorted(survey.iterdir()):
        if not any(top.match(pattern) for pattern in LEFT_OUT):
            inside = (
                Path(own) / name for own, folders, files in os.walk(top, followlinks=True) for name in folders + files
            )
            for path in (top, *sorted(inside)):
                if path.exists() and not path.match(".*.new") and not (path.is_file() and _is_backup(path)):
                    yield path


def _add(archive: ZipFile, path: Path, name: Path) -> None:
    before = path.stat()
    archive.write(path, name)
    if path.is_file() and (path.stat().st_size, path.stat().st_mtime_ns) != (before.st_size, before.st_mtime_ns):
        raise Refusal(f"{path} changed while it was being copied, so no backup was made. Try again when it is whole.")
