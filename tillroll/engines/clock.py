"""Counts the seconds spent inside X-13 and Stan, which no other work can save, and notes their failures."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Spent(dict[str, float]):
    """Seconds by engine. `failed` is true if one hung or crashed, so that the same work might yet come out better."""

    failed = False


_spent: ContextVar[Spent] = ContextVar("spent")


@contextmanager
def counting() -> Iterator[Spent]:
    """Gives the account of the work done within it."""
    token = _spent.set(Spent())
    try:
        yield _spent.get()
    finally:
        _spent.reset(token)


@contextmanager
def timed(engine: str) -> Iterator[None]:
    """Surrounds a call of an engine. An exception within it counts as that engine's failure."""
    spent, start = _spent.get(Spent()), time.perf_counter()
    try:
        yield
    except Exception:
        spent.failed = True
        raise
    finally:
        spent[engine] = spent.get(engine, 0) + time.perf_counter() - start
