"""The `tillroll` command. Each subcommand imports what it needs only when it runs, so that `--help` is instant."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from importlib import import_module
from typing import Any

import typer

from tillroll.errors import Refusal
from tillroll.record.disk import confidential
from tillroll.startup import reuse_memory

COMMANDS = (
    "demo",
    "init",
    "doctor",
    "check",
    "run",
    "backfill",
    "rerun",
    "review",
    "approve",
    "withdraw",
    "serve",
    "status",
    "retract",
    "verify",
    "backup",
    "restore",
    "study",
    "evaluate",
    "adjust",
    "daily",
)

app = typer.Typer(
    help="From a month of business survey returns to a finished release.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks would print local variables, and so returns
)


def _discreet(command: Callable[..., None]) -> Callable[..., None]:
    """Whatever a command creates in a survey that exists is closed to other users."""

    @wraps(command)
    def within(**given: Any) -> None:
        folder = given.get("folder")
        with confidential(folder) if folder and (folder / "survey.toml").exists() else nullcontext():
            command(**given)

    return within


for _name in COMMANDS:
    app.command(_name)(_discreet(import_module(f"{__name__}.{_name}").command))


def main() -> None:
    reuse_memory()
    try:
        app()
    except (Refusal, OSError) as refusal:
        print(refusal, file=sys.stderr)
        sys.exit(1)
