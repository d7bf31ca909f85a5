"""`tillroll retract`"""

from typing import Annotated

import typer

from tillroll.cli.common import Folder, month_option


def command(
    folder: Folder,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Its name under inbox/, or a pattern with * in quotes.")],
    reason: Annotated[str, typer.Option(help="Why. It is logged, and shown in the report.")],
    month: Annotated[str | None, typer.Option(callback=month_option, help="YYYY-MM. Retract this month alone.")] = None,
    reread: Annotated[
        bool, typer.Option("--reread", help="Then read the file afresh, under today's settings, even if unchanged.")
    ] = False,
) -> None:
    """Take an ingested file, or a month of it, out of the figures. Nothing is deleted."""
    if not reason.strip():
        raise typer.BadParameter("give a reason", param_hint="--reason")
    if month and reread:
        raise typer.BadParameter("a file is read afresh as a whole, so leave --month out", param_hint="--reread")
    from tillroll.intake.retraction import retract_files
    from tillroll.locks import survey_lock
    from tillroll.publishing.wording import counted
    from tillroll.schemas.settings import load_settings

    load_settings(folder)  # refuses a folder that is no survey
    with survey_lock(folder, typer.echo):
        retracted = retract_files(folder, file, reason.strip(), month or "", reread=reread)
    for name, rows in retracted.items():
        out = counted(rows, "stored row no longer counts", "stored rows no longer count")
        typer.echo(f"Retracted {name}{f' for {month}' if month else ''}: {out}.")
    then = "reads afresh what is in the inbox" if reread else "leaves them out, also while the file stays in the inbox"
    typer.echo(f"The next run {then}. What is published stands until then.")
