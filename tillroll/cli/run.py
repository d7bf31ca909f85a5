"""`tillroll run`"""

import shlex
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tillroll.cli.common import AsOf, Folder, Verbose, WriteSurvey, flow_session, month_option, summarise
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


def release(
    folder: Path,
    month: object,
    *,
    as_of: date | None = None,
    reopen: str = "",
    verbose: bool = False,
    write_survey: WriteSurvey | None = None,
) -> None:
    def begin() -> None:
        """While Prefect starts. If another run is at work, the flow will say so, and do all this in its turn."""
        from tillroll.flows.early_reading import EarlyReading
        from tillroll.flows.head_start import head_start
        from tillroll.locks import is_running

        nonlocal month
        if month and is_running(folder):
            return
        try:
            early = EarlyReading(folder)
        except Exception:
            if month:  # the run will meet the fault itself, and record it
                return
            raise
        month = month or early.newest_month()
        if not is_running(folder):
            begun.enter_context(head_start(folder, str(month), as_of, reopen, early))

    with confidential(folder), ExitStack() as begun, flow_session(folder, verbose, begin, write_survey):
        from tillroll.flows import monthly

        published = monthly.release(str(folder), str(month), as_of, reopen=reopen)
    conclude(folder, published)


def conclude(folder: Path, published: "Published") -> None:
    summarise(published)
    if published.draft:
        approve = f"tillroll approve {shlex.quote(str(folder))} --month {published.folder.parent.name} --by NAME"
        typer.echo(f"This is a draft, and is not on the site. To publish it: {approve}")
