"""`tillroll verify`"""

import typer

from tillroll.cli.common import Folder
from tillroll.errors import Refusal

CURE = (
    "Bring a release's files back from a backup, or withdraw that version. Running the newest month again makes the "
    "site anew, and completes a run that was cut short."
)


def command(folder: Folder) -> None:
    """Check every release against its manifest and the warehouse, and the site against the releases."""
    from tillroll.locks import survey_lock
    from tillroll.record.verification import faults
    from tillroll.releases import all_versions
    from tillroll.schemas.settings import load_settings

    load_settings(folder)
    with survey_lock(folder, typer.echo):
        if found := faults(folder):
            raise Refusal("\n".join([*found, CURE]))
        typer.echo(f"Versions checked: {len(all_versions(folder))}. Every file is as it was written.")
