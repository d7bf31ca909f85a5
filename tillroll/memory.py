"""Keeps a large survey within a small machine's memory."""

import psutil
import pyarrow as pa

from tillroll.libc import c_function

AMPLE = 2_500_000_000  # bytes. Taking memory again costs time, so a process that has less keeps it.


def release_memory() -> None:
    """Hands back what has been freed. Arrow's pool and the C library's heap would each keep theirs for later."""
    if psutil.Process().memory_info().rss > AMPLE:
        pa.default_memory_pool().release_unused()
        if trim := c_function("malloc_trim"):
            trim(0)
