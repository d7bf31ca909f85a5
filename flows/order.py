"""The graph of the steps in `tasks`. Nothing here needs Prefect, so tests and studies can run them directly."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from threadpoolctl import threadpool_limits

from tillroll import tasks
from tillroll.record.disk import confidential
from tillroll.runtime.graph import Graph
from tillroll.runtime.run import Run


@cache
def graph() -> Graph:
    """Each module of `tasks` holds the step of its name."""
    names = [module.name for module in iter_modules(tasks.__path__)]
    return Graph(getattr(import_module(f"{tasks.__name__}.{name}"), name) for name in names)


STEPS = tuple(graph().steps)


def run_steps(run: Run, through: str = "publish") -> Any:
    """Runs the steps up to the one named, one at a time, and returns what that one gives.

    After a failure the steps that do not need the failed one are still done and kept, and then it is raised.
    """
    results, failures = {}, dict[str, Exception]()
    with confidential(run.folder), threadpool_limits(1), run.warehouse.lingering():
        for name in STEPS[: STEPS.index(through) + 1]:
            if graph().needs[name].isdisjoint(failures):
                try:
                    results[name] = graph().steps[name](run)
                except Exception as failure:
                    failures[name] = failure
    for first in failures.values():
        raise first
    return results[through]
