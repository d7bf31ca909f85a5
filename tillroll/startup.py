"""Shortens the start of a process."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

SELDOM = 50_000  # new objects between two searches, where the default is 700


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
