"""Results kept on disk under the fingerprint of what they were computed from."""

import hashlib
import os
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import xxhash
from platformdirs import user_cache_path

from tillroll.record.disk import file_hash

T = TypeVar("T")

CHECKSUM_BYTES = 16
KEPT_BYTES = 2 * 1024**3
USER_BYTES = 64 * 1024**2  # of each kind
LARGE_FILE = 1_000_000  # bytes


def _checksum(key: str, payload: bytes | memoryview) -> bytes:
    digest = xxhash.xxh3_128(key.encode())
    digest.update(payload)
    return digest.digest()


def _file_key(quick_digest: str) -> str:
    return f"file-{quick_digest}"


@dataclass(frozen=True)
class Cache:
    """The folder can be deleted at any time: an entry that is missing or damaged is computed again."""

    folder: Path

    @classmethod
    def of(cls, survey: Path) -> Self:
        return cls(survey / ".cache")

    def load(self, key: str) -> Any:
        """Raises KeyError unless a whole entry is there."""
        try:
            content = (self.folder / key).read_bytes()
        except OSError:
            raise KeyError(key) from None
        checksum, payload = content[:CHECKSUM_BYTES], memoryview(content)[CHECKSUM_BYTES:]
        if _checksum(key, payload) != checksum:
            raise KeyError(key)
        with suppress(OSError):
            os.utime(self.folder / key)  # for `prune`
        return pickle.loads(payload)

    def save(self, key: str, value: object) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        payload = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        partial = self.folder / f".{key}.{os.getpid()}.{threading.get_ident()}"
        with partial.open("wb") as stream:
            stream.writelines([_checksum(key, payload), payload])
        partial.replace(self.folder / key)

    def file_hash(self, path: Path) -> str | None:
        """As `disk.file_hash`. A large file's is kept under a digest of its content that is ten times as quick."""
        if not path.is_file() or (before := path.stat()).st_size < LARGE_FILE:
            return file_hash(path)
        with path.open("rb") as stream:
            key = _file_key(hashlib.file_digest(stream, xxhash.xxh3_128).hexdigest())
        with suppress(KeyError):
            return str(self.load(key))
        found = file_hash(path)
        with suppress(OSError):
            if path.stat().st_ctime_ns == before.st_ctime_ns:  # or the two digests might be of different content
                self.save(key, found)
        return found

    def content_hash(self, content: bytes) -> str:
        """The same for a file that is about to be written."""
        if len(content) < LARGE_FILE:
            return hashlib.sha256(content).hexdigest()
        key = _file_key(xxhash.xxh3_128_hexdigest(content))
        with suppress(KeyError):
            return str(self.load(key))
        found = hashlib.sha256(content).hexdigest()
        with suppress(OSError):
            self.save(key, found)
        return found

    def prune(self, most: int = KEPT_BYTES) -> None:
        """Keeps the most recently used entries that fit in `most` bytes."""
        entries = {path: path.stat() for path in self.folder.glob("*") if path.is_file()}
        for path in sorted(entries, key=lambda path: -entries[path].st_mtime_ns):
            most -= entries[path].st_size
            if most < 0:
                path.unlink()


def kept_for_user(kind: str, name: str, make: Callable[[], T]) -> T:
    """For what is slow to make and the same for every survey. A user who has no cache folder makes it each time."""
    cache = Cache(user_cache_path("tillroll") / kind)
    with suppress(KeyError):
        return cache.load(name)
    made = make()
    with suppress(OSError):
        cache.save(name, made)
        cache.prune(USER_BYTES)
    return made
