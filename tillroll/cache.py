"""Results kept on disk under the fingerprint of what they were computed from."""

import os
import pickle
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xxhash

CHECKSUM_BYTES = 16
KEPT_BYTES = 2 * 1024**3


def _checksum(key: str, payload: bytes | memoryview) -> bytes:
    digest = xxhash.xxh3_128(key.encode())
    digest.update(payload)
    return digest.digest()


@dataclass(frozen=True)
class Cache:
    """The folder can be deleted at any time: an entry that is missing or damaged is computed again."""

    folder: Path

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

    def prune(self, most: int = KEPT_BYTES) -> None:
        """Keeps the most recently used entries that fit in `most` bytes."""
        entries = {path: path.stat() for path in self.folder.glob("*") if path.is_file()}
        for path in sorted(entries, key=lambda path: -entries[path].st_mtime_ns):
            most -= entries[path].st_size
            if most < 0:
                path.unlink()
