"""`tillroll backup`"""

from pathlib import Path
from typing import Annotated

import typer

from tillroll.cli.common import Folder


def command(folder: Folder, out: Annotated[Path, typer.Option(metavar="X.zip", help="The file to write.")]) -> None:
    """Copy the survey into one file. During a run, it waits for the run to end."""
    from tillroll.record.backups import backup

    count = backup(folder, out, typer.echo)
    typer.echo(f"Wrote {out}, with {count:,} files. It holds every return, so keep it as safe as the survey.")
