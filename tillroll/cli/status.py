"""`tillroll status`"""

import typer

from tillroll.cli.common import Folder

SHOWN = 6


def command(folder: Folder) -> None:
    """Say what is running and what has been released. Works during a run."""
    import pandas as pd

    from tillroll.releases import newest_versions
    from tillroll.schemas.settings import load_settings
    from tillroll.status import read_status
    from tillroll.timetable import due_date
    from tillroll.warehouse.lock import is_running

    settings, last, released = load_settings(folder), read_status(folder), newest_versions(folder)
    typer.echo(settings.name)
    if last:
        state = "interrupted; run it again" if last["state"] == "running" and not is_running(folder) else last["state"]
        typer.echo(f"Run for {last['month']}: {state} ({last['at']}). {last['detail']}".strip())
    typer.echo(f"Months released: {len(released)}." if released else "Nothing has been released.")
    for month, version in list(released.items())[-SHOWN:]:
        typer.echo(f"  {month} {version.name}  {version / 'public/index.html'}")
    if released:
        following = pd.Period(max(released), "M") + 1
        typer.echo(f"The release for {following} is due on {due_date(settings.calendar, following)}.")
