"""Hands calls to worker processes. Workers get arrays and return arrays; they never touch the warehouse."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from typing import Any, TypeVar

import loky
from threadpoolctl import threadpool_limits

from tillroll.schemas.settings.operation import Operation

T = TypeVar("T")


def call(function: Callable[..., T], arguments: Mapping[str, Any]) -> T:
    """One thread of linear algebra, so that the last bits of a result do not depend on where it ran."""
    with threadpool_limits(1):
        return function(**arguments)


def run_calls(
    function: Callable[..., T], calls: Sequence[Mapping[str, Any]], operation: Operation
) -> Iterator[tuple[int, T]]:
    """Each call's position and result, as it finishes."""
    workers = operation.workers or loky.cpu_count()
    if workers == 1 or len(calls) <= 1:
        yield from enumerate(call(function, arguments) for arguments in calls)
        return
    pool = loky.get_reusable_executor(max_workers=workers, timeout=60)
    futures = {pool.submit(call, function, arguments): position for position, arguments in enumerate(calls)}
    for future in as_completed(futures):
        yield futures.pop(future), future.result()
