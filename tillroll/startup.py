"""Shortens the start of a process."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_objects() -> Iterator[None]:
    """For imports. The collector would search their million objects again and again, then and later, and free none."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
