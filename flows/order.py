"""The steps of a release, in order. Nothing here needs Prefect, so tests and studies can run them directly."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tillroll.tasks.run import Run

STEPS = (
    "ingest",
    "validate",
    "edit",
    "influential",
    "impute",
    "estimate",
    "advance",
    "benchmark",
    "daily",
    "adjust",
    "impute-stores",
    "composite",
    "review",
    "publish",
)


def step_function(name: str) -> Callable[["Run"], Any]:
    """Each step lives in the module of `tasks` that has its name."""
    module = name.replace("-", "_")
    return getattr(import_module(f"tillroll.tasks.{module}"), module)


def run_steps(run: "Run", through: str = "publish") -> Any:
    """Runs the steps up to the one named, and returns what that one gives."""
    return [step_function(name)(run) for name in STEPS[: STEPS.index(through) + 1]][-1]
