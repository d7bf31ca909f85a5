"""Shortens the start of a process, and sets how it takes memory."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from tillroll.libc import c_function

SELDOM = 50_000  # new objects between two searches, where the default is 700
# The options of glibc's allocator, each with its number in mallopt(3) and our value.
ALLOCATOR = {
    "MALLOC_ARENA_MAX": (-8, max((os.cpu_count() or 1) // 2, 1)),  # the default is eight for each core
    "MALLOC_MMAP_THRESHOLD_": (-3, 32 * 1024**2),
    "MALLOC_TRIM_THRESHOLD_": (-1, 256 * 1024**2),
}


def reuse_memory() -> None:
    """Lets each thread, NumPy and Arrow use again what another has freed, since new pages are slow to come by.

    Call it before Arrow is imported. Child processes inherit it, and what the user has set is left as it is.
    """
    if sys.platform == "linux" and (set_option := c_function("mallopt")):
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        for name, (option, value) in ALLOCATOR.items():
            if name not in os.environ:
                os.environ[name] = str(value)
                set_option(option, value)


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For imports. The collector would search their million objects again and again, then and later, and free none."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(SELDOM)
        gc.enable()
