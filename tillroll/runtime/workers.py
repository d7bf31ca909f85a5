"""Hands calls to the one pool of workers that all steps share.

Workers get arrays and return arrays; they never touch the warehouse.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextvars import copy_context
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any, TypeVar

import loky
from threadpoolctl import ThreadpoolController

from tillroll.engines import x13_program
from tillroll.engines.clock import Spent, counting
from tillroll.schemas.settings.operation import Operation
from tillroll.startup import lasting_objects

T = TypeVar("T")

FEW_CALLS, FEW_SECONDS = 4, 5.0  # workers take seconds to start, so until they have, so little is done without them
CALLED = ("tillroll.methods.", "tillroll.publishing.")  # a worker begins by loading what the run has loaded of these
GIVE_WAY = 5  # the workers' niceness: the run's own process prepares their next calls


@dataclass
class _Local:
    started: bool = False
    seconds_without: float = 0
    modules: Sequence[str] = ()


_local = _Local()
_keeper = ThreadPoolExecutor(1)  # loky keeps a pool for each thread that asks, so one thread asks for all
_only_core = threading.Lock()  # without workers, steps that run at once take turns at their calls


class Beside(ThreadPoolExecutor):
    """Threads that work for the step that starts them, and so write to its log."""

    def submit(self, function: Callable[..., T], /, *arguments: Any, **named: Any) -> Future[T]:
        return super().submit(copy_context().run, function, *arguments, **named)


def call(function: Callable[..., T], arguments: Mapping[str, Any]) -> tuple[T, Spent]:
    """The result, and the seconds that it spent in each engine.

    There is one thread of linear algebra, so that the last bits of a result do not depend on where it ran.
    """
    with _thread_pools().limit(limits=1), counting() as seconds:
        return function(**arguments), seconds


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the libraries takes longer than many a call."""
    import_module("scipy.linalg")
    return ThreadpoolController()


def _follow(parent: int, x13: str, modules: Sequence[str]) -> None:
    """Readies a worker, and ends it when the run ends, even after kill -9."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    if hasattr(os, "nice"):
        os.nice(GIVE_WAY)
    x13_program.choose(x13)
    with lasting_objects():
        for name in modules:
            import_module(name)


def _local_pool(operation: Operation) -> Executor | None:
    workers = operation.workers or loky.cpu_count()
    if workers == 1:
        return None
    _local.started = True
    _local.modules = _local.modules or [name for name in list(sys.modules) if name.startswith(CALLED)]
    given = os.getpid(), operation.x13, _local.modules  # loky starts a new pool whenever these change
    options: dict[str, Any] = {"timeout": 600, "initializer": _follow, "initargs": given}
    return _keeper.submit(loky.get_reusable_executor, workers, **options).result()


def start_workers(operation: Operation) -> None:
    """Lets local workers load their libraries while the run is busy with what comes before their first calls."""
    if pool := _local_pool(operation):
        pool.submit(int)


def run_calls(
    function: Callable[..., T], calls: Sequence[Mapping[str, Any]], operation: Operation, *, cluster: bool = False
) -> Iterator[tuple[int, tuple[T, Spent]]]:
    """Each call's position and what `call` gives, as it finishes. Without `cluster` nothing leaves this machine."""
    if cluster and operation.dask_address and calls:
        yield from _on_cluster(function, calls, operation.dask_address)
        return
    little = not _local.started and len(calls) <= FEW_CALLS and _local.seconds_without < FEW_SECONDS
    if not calls or little or not (pool := _local_pool(operation)):
        for position, arguments in enumerate(calls):
            with _only_core:
                start = time.perf_counter()
                outcome = call(function, arguments)
                _local.seconds_without += time.perf_counter() - start
            yield position, outcome
        return
    futures = {pool.submit(call, function, arguments): position for position, arguments in enumerate(calls)}
    for future in as_completed(futures):
        yield futures.pop(future), future.result()


def run_beside(
    function: Callable[..., T], calls: Sequence[Mapping[str, Any]], operation: Operation
) -> Iterator[tuple[int, T]]:
    """Each call's position and result, from threads of this process: enough to keep the workers supplied."""
    if len(calls) <= 1 or operation.workers == 1:
        yield from enumerate(function(**arguments) for arguments in calls)
        return
    with Beside(2 * (operation.workers or loky.cpu_count())) as threads:
        futures = {threads.submit(function, **own): i for i, own in enumerate(calls)}
        for future in as_completed(futures):
            yield futures[future], future.result()


def _on_cluster(
    function: Callable[..., T], calls: Sequence[Mapping[str, Any]], address: str
) -> Iterator[tuple[int, tuple[T, Spent]]]:
    """Dask gives the calls of a worker that dies to another."""
    import distributed
    from prefect_dask import get_dask_client

    options: dict[str, Any] = {"address": address, "set_as_default": False}
    with get_dask_client(**options) as client:
        futures = {client.submit(partial(call, function, own), pure=False): i for i, own in enumerate(calls)}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], future.result()
