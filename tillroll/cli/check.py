"""`tillroll check`"""

import typer

from tillroll.cli.common import Folder


def command(folder: Folder) -> None:
    """Read and validate the inbox. Changes nothing."""
    from datetime import date

    from tillroll.runtime.context import Context
    from tillroll.runtime.run import Run
    from tillroll.schemas.settings import load_settings
    from tillroll.tasks.ingest import newest_month, read_inbox
    from tillroll.tasks.validate import check_delivery

    delivery = read_inbox(folder, load_settings(folder))
    month = newest_month(folder, delivery)
    run = Run.of(folder, month, date(2199, 12, 31), delivery=delivery)  # every row counts, whenever it came
    counts = {file.name: len(file.parsed.rows) for file in delivery}
    check_delivery(context := Context(run), store=False)
    for name, count in counts.items():
        typer.echo(f"{name}: {count:,} rows")
    for level, _, text in context.notes:
        typer.echo(f"Warning: {text}" if level == "warning" else text)
    typer.echo(f"The inbox can be used. Its newest month is {month}.")
