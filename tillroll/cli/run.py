"""`tillroll run`"""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tillroll.cli.common import AsOf, Folder, Verbose, flow_session, month_option, summarise


def command(
    folder: Folder,
    month: Annotated[
        str | None, typer.Option(callback=month_option, help="YYYY-MM. Default: the newest month with returns.")
    ] = None,
    as_of: AsOf = None,
    verbose: Verbose = False,
) -> None:
    """Make a month's release."""
    release(folder, month, as_of=as_of.date() if as_of else None, verbose=verbose)


def release(folder: Path, month: object, *, as_of: date | None = None, verbose: bool = False) -> None:
    if month is None:
        from tillroll.schemas.settings import load_settings
        from tillroll.tasks.ingest import newest_month, read_inbox

        month = newest_month(folder, read_inbox(folder, load_settings(folder), ["returns"]))
    with flow_session(folder, verbose):
        from tillroll.flows import monthly

        published = monthly.release(str(folder), str(month), as_of)
    summarise(published)
