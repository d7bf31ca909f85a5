"""`tillroll restore`"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="X.zip", help="A file that `backup` wrote.")],
    target: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Bring a survey back from a backup."""
    from tillroll.record.backups import restore
    from tillroll.record.verification import faults

    restore(file, target)
    typer.echo(f"Restored the survey in {target}.")
    for fault in faults(target):
        typer.echo(f"Warning: {fault} It was so when the backup was made.")
