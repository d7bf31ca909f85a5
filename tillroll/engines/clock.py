"""Counts the seconds spent inside X-13 and Stan, which no other work on a release can save."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_spent: ContextVar[dict[str, float]] = ContextVar("spent")


@contextmanager
def counting() -> Iterator[dict[str, float]]:
    """Gives the seconds, by engine, of the work done within it."""
    token = _spent.set(defaultdict(float))
    try:
        yield _spent.get()
    finally:
        _spent.reset(token)


@contextmanager
def timed(engine: str) -> Iterator[None]:
    start = time.perf_counter()
    try:
        yield
    finally:
        _spent.get(defaultdict(float))[engine] += time.perf_counter() - start
