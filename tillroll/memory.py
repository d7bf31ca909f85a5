"""Keeps a large survey within a small machine's memory."""

import ctypes
import os

import psutil
import pyarrow as pa

AMPLE = 2_500_000_000  # bytes. Taking memory again costs time, so a process that has less keeps it.


def release_memory() -> None:
    """Hands back what has been freed. Arrow and NumPy each keep theirs for later, and cannot use the other's."""
    if psutil.Process().memory_info().rss > AMPLE:
        pa.default_memory_pool().release_unused()
        if os.name == "posix" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)
