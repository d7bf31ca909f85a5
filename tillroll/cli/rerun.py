"""`tillroll rerun`"""

from typing import Annotated

import typer

from tillroll.cli.common import AsOf, Folder, Verbose, flow_session, month_option
from tillroll.cli.run import Reopen, conclude


def command(
    folder: Folder,
    month: Annotated[str, typer.Option(callback=month_option, help="The release, YYYY-MM.")],
    task: Annotated[str, typer.Option(help="A step of the run, such as edit, impute or adjust.")],
    industry: Annotated[str | None, typer.Option(help="Refit this industry alone.")] = None,
    as_of: AsOf = None,
    reopen: Reopen = None,
    verbose: Verbose = False,
) -> None:
    """Run one task afresh, then whatever it changes."""
    from tillroll.flows.order import STEPS

    if task not in STEPS:
        raise typer.BadParameter(f"choose a task from: {', '.join(STEPS)}")
    with flow_session(folder, verbose):
        from tillroll.flows import monthly

        published = monthly.rerun(str(folder), month, task, industry, as_of.date() if as_of else None, reopen or "")
    conclude(folder, published)
