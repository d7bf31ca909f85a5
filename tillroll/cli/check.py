"""`tillroll check`"""

import typer

from tillroll.cli.common import Folder


def command(folder: Folder) -> None:
    """Read and validate the inbox, and try the pinned X-13 options. Changes nothing."""
    from datetime import date

    from tillroll.errors import Refusal
    from tillroll.intake.checks import check_delivery
    from tillroll.intake.newest import newest_month
    from tillroll.intake.reading import read_inbox
    from tillroll.methods.seasonal.pins import wrong_pins
    from tillroll.runtime.context import Context
    from tillroll.runtime.run import Run
    from tillroll.schemas.settings import load_settings

    delivery = read_inbox(folder, load_settings(folder))
    month = newest_month(folder, delivery)
    run = Run.of(folder, month, date(2199, 12, 31))  # every row counts, whenever it came
    counts = {file.name: len(file.parsed.rows) for file in delivery if file.entry.kind == "read"}
    verdict = check_delivery(context := Context(run), delivery, keep=False)
    if faults := wrong_pins(run.settings.seasonal.x13, {*run.settings.industries, *verdict.industries}):
        raise Refusal("\n".join(faults))
    for name, count in counts.items():
        typer.echo(f"{name}: {count:,} rows")
    for level, _, text in context.notes:
        typer.echo(f"Warning: {text}" if level == "warning" else text)
    typer.echo(f"The inbox can be used. Its newest month is {month}.")
