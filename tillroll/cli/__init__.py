"""The `tillroll` command. Each subcommand imports what it needs only when it runs, so that `--help` is instant."""

import pkgutil
import sys
from importlib import import_module

import typer

from tillroll.errors import Refusal

app = typer.Typer(
    help="From a month of business survey returns to a finished release.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks would print local variables, and so returns
)


@app.callback()
def _root() -> None: ...


for _module in pkgutil.iter_modules(__path__):
    if _command := getattr(import_module(f"{__name__}.{_module.name}"), "command", None):
        app.command(_module.name)(_command)


def main() -> None:
    try:
        app()
    except Refusal as refusal:
        print(refusal, file=sys.stderr)
        sys.exit(1)
