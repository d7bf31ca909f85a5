"""`tillroll backfill`"""

from typing import Annotated

import typer

from tillroll.cli.common import AsOf, Folder, Verbose, flow_session, month_option
from tillroll.cli.run import Reopen


def command(
    folder: Folder,
    first: Annotated[str, typer.Option("--from", callback=month_option, help="The first month, YYYY-MM.")],
    last: Annotated[str, typer.Option("--to", callback=month_option, help="The last month, YYYY-MM.")],
    as_of: AsOf = None,
    reopen: Reopen = None,
    verbose: Verbose = False,
) -> None:
    """Make a run of releases, each from what was known at its time."""
    if first > last:
        raise typer.BadParameter("--from is after --to")
    with flow_session(folder, verbose):
        from tillroll.flows import monthly
        from tillroll.publishing.wording import counted

        done = monthly.backfill(str(folder), first, last, as_of.date() if as_of else None, reopen or "")
    for published in done:
        outcome = ("written" if published.written else "unchanged") + " as a draft" * published.draft
        warnings = counted(len(published.warnings), "warning", "warnings")
        typer.echo(f"{published.folder}: {outcome}, {warnings}. {published.headline[0]}")
        for warning in published.warnings:
            if "--reopen" in warning:
                typer.echo(f"  Warning: {warning}")
