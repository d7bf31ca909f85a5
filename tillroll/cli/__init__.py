"""The `tillroll` command. Each subcommand imports what it needs only when it runs, so that `--help` is instant."""

import sys
from importlib import import_module

import typer

from tillroll.errors import Refusal

COMMANDS = (
    "demo",
    "init",
    "check",
    "run",
    "backfill",
    "rerun",
    "serve",
    "status",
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


for _name in COMMANDS:
    app.command(_name)(import_module(f"{__name__}.{_name}").command)


def main() -> None:
    try:
        app()
    except (Refusal, OSError) as refusal:
        print(refusal, file=sys.stderr)
        sys.exit(1)
