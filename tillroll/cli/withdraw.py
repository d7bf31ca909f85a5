"""`tillroll withdraw`"""

from typing import Annotated

import typer

from tillroll.cli.common import Folder, month_option


def command(
    folder: Folder,
    month: Annotated[str, typer.Option(callback=month_option, help="The release, YYYY-MM.")],
    version: Annotated[int, typer.Option(min=1, help="The version's number.")],
    reason: Annotated[str, typer.Option(help="Why. Readers of the site will see it.")],
) -> None:
    """Take a version off the site and out of the record, leaving a notice."""
    from tillroll.record.decisions import withdraw
    from tillroll.releases import current_versions

    withdrawn = withdraw(folder, month, version, reason, typer.echo)
    current = current_versions(folder)
    typer.echo(f"{withdrawn} is withdrawn" + (", and the site has a notice in its place." if withdrawn.seen else "."))
    typer.echo(f"{current[month]} is current." if month in current else f"{month} has no published version.")
    if withdrawn.seen and (later := [str(own) for key, own in current.items() if key > month]):
        typer.echo(f"Later releases stand, and may repeat its figures: {', '.join(later)}.")
