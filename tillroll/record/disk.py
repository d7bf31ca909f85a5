"""Writes files whole or not at all, and decides who may read them."""

import hashlib
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tillroll.libc import c_function

AT_FDCWD, RENAME_EXCHANGE = -100, 2  # of renameat2(2)


def write_file(path: Path, content: bytes) -> None:
    """Returns once the content is on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def replace_file(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.new")
    write_file(partial, text.encode())
    partial.replace(path)


def replace_folder(path: Path, new: Path) -> None:
    """Puts `new` at `path` in one step, and leaves what was there in the folder that held `new`.

    Where the system cannot exchange two folders, nothing is at `path` for the instant between two renames.
    """
    if path.exists():
        exchange = c_function("renameat2")
        if exchange and exchange(AT_FDCWD, bytes(new), AT_FDCWD, bytes(path), RENAME_EXCHANGE) == 0:
            return
        path.rename(new.with_name(f"{new.name}.old"))
    new.rename(path)


def file_hash(path: Path) -> str | None:
    """None for a file that is not there."""
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def files_under(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def confidential(survey: Path) -> Iterator[None]:
    """What this process creates meanwhile is closed to other users, and as open to the group as the folder is."""
    earlier = os.umask(_closed_bits(survey))
    try:
        yield
    finally:
        os.umask(earlier)


def _closed_bits(survey: Path) -> int:
    """New files take the folder's group only if it has the set-group-ID bit. Failing that, no group gets access."""
    try:
        own = survey.stat()
        if os.name == "posix" and own.st_gid != os.getegid() and not own.st_mode & stat.S_ISGID:
            survey.chmod(own.st_mode | stat.S_ISGID)
    except OSError:
        return stat.S_IRWXO | stat.S_IRWXG
    return stat.S_IRWXO | (stat.S_IRWXG & ~own.st_mode)


def open_to_all(folder: Path) -> None:
    """For `public/` and `site/`. A file that another member of staff owns was opened when they made it."""
    for path in (folder, *folder.rglob("*")):
        with suppress(PermissionError):
            path.chmod(path.stat().st_mode | (0o555 if path.is_dir() else 0o444))


def close_to_others(survey: Path) -> None:
    """Closes the places that hold returns, which an older Tillroll left open."""
    for pattern in ("warehouse.duckdb*", ".cache", ".prefect", "failure.txt", "releases/*/v*/internal"):
        for path in survey.glob(pattern):
            with suppress(OSError):
                path.chmod(path.stat().st_mode & ~stat.S_IRWXO)
