"""Lets one run at a time work on a survey."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

WAITING = "Another run is at work on this survey. This one starts when it ends."


def _lock(folder: Path) -> FileLock:
    return FileLock(folder / ".run.lock")


@contextmanager
def survey_lock(folder: Path, say: Callable[[str], object] = print) -> Iterator[None]:
    """The operating system frees the lock when its holder dies, so none is ever left behind."""
    lock = _lock(folder)
    try:
        lock.acquire(timeout=0.5)
    except Timeout:
        say(WAITING)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def is_running(folder: Path) -> bool:
    try:
        with _lock(folder).acquire(timeout=0):
            return False
    except Timeout:
        return True
