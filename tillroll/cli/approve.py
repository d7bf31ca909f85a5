"""`tillroll approve`"""

from typing import Annotated

import typer

from tillroll.cli.common import Folder, month_option


def command(
    folder: Folder,
    month: Annotated[str, typer.Option(callback=month_option, help="The release, YYYY-MM.")],
    by: Annotated[str, typer.Option(metavar="NAME", help="Who approves it.")],
    version: Annotated[int | None, typer.Option(min=1, help="Default: the month's newest.")] = None,
) -> None:
    """Publish a draft, and put it on the site."""
    from tillroll.record.decisions import approve

    approved = approve(folder, month, by, version, typer.echo)
    typer.echo(f"{approved} is on the site: {folder / 'site' / str(approved) / 'index.html'}")
