"""`tillroll status`"""

from typing import Annotated

import typer

from tillroll.cli.common import Folder

MONTHS, ACTIONS = 6, 20  # the newest that are shown


def command(
    folder: Folder, everything: Annotated[bool, typer.Option("--all", help="List every month and action.")] = False
) -> None:
    """Say what is running, what has been released, and what was approved or taken back. Works during a run."""
    import pandas as pd

    from tillroll.locks import is_running
    from tillroll.record.actions import decisions
    from tillroll.releases import all_versions, current_versions
    from tillroll.schemas.settings import load_settings
    from tillroll.status import read_status
    from tillroll.timetable import due_date

    settings, last, released = load_settings(folder), read_status(folder), current_versions(folder)
    typer.echo(settings.name)
    if last:
        state = "interrupted; run it again" if last["state"] == "running" and not is_running(folder) else last["state"]
        typer.echo(f"Run for {last['month']}: {state} ({last['at']}). {last['detail']}".strip())
    typer.echo(f"Months released: {len(released)}." if released else "Nothing has been released.")
    for month, version in list(released.items())[0 if everything else -MONTHS :]:
        typer.echo(f"  {month} v{version.number}  {version.folder / 'public/index.html'}")
    for month, version in {own.month: own for own in all_versions(folder) if own.state != "withdrawn"}.items():
        if version.state == "draft":
            typer.echo(
                f"{month} v{version.number} is a draft, and awaits approval: {version.folder / 'public/index.html'}"
            )
    if released:
        following = pd.Period(max(released), "M") + 1
        typer.echo(f"The release for {following} is due on {due_date(settings.calendar, following)}.")
    if done := decisions(folder):
        shown = done if everything else done[-ACTIONS:]
        typer.echo(
            "Actions:" if shown == done else f"The last {ACTIONS} of {len(done)} actions (--all lists them all):"
        )
        for action in shown:
            typer.echo(f"  {action}")
