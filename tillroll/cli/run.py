"""`tillroll run`"""

import shlex
from contextlib import nullcontext, suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tillroll.cli.common import AsOf, Folder, Verbose, flow_session, month_option, summarise
from tillroll.record.disk import confidential

if TYPE_CHECKING:
    from tillroll.tasks.publish import Published


def _reason(value: str | None) -> str | None:
    if value is not None and not value.strip():
        raise typer.BadParameter("give the reason, which readers will see")
    return value


Reopen = Annotated[
    str | None,
    typer.Option(metavar="REASON", callback=_reason, help="Let closed months move. The release page shows the reason."),
]


def command(
    folder: Folder,
    month: Annotated[
        str | None, typer.Option(callback=month_option, help="YYYY-MM. Default: the newest month with returns.")
    ] = None,
    as_of: AsOf = None,
    reopen: Reopen = None,
    verbose: Verbose = False,
) -> None:
    """Make a month's release."""
    release(folder, month, as_of=as_of.date() if as_of else None, reopen=reopen or "", verbose=verbose)


def release(folder: Path, month: object, *, as_of: date | None = None, reopen: str = "", verbose: bool = False) -> None:
    early = []

    def read() -> None:
        from tillroll.flows.early_reading import EarlyReading
        from tillroll.locks import is_running

        if month and is_running(folder):  # the run will say that it waits, and read the files in its turn
            return
        # Given its month, the run can meet any fault in the files itself, and record it.
        with suppress(Exception) if month else nullcontext():
            early.append(EarlyReading(folder))

    with confidential(folder), flow_session(folder, verbose, read):
        from tillroll.flows import monthly

        monthly.read_early.set(early[0] if early else None)
        published = monthly.release(str(folder), str(month or early[0].newest_month()), as_of, reopen=reopen)
    conclude(folder, published)


def conclude(folder: Path, published: "Published") -> None:
    summarise(published)
    if published.draft:
        approve = f"tillroll approve {shlex.quote(str(folder))} --month {published.folder.parent.name} --by NAME"
        typer.echo(f"This is a draft, and is not on the site. To publish it: {approve}")
