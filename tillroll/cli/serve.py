"""`tillroll serve`"""

from typing import Annotated

import typer

from tillroll.cli.common import Folder


def command(
    folder: Folder, port: Annotated[int, typer.Option(min=1, max=65535, help="For the UI, on 127.0.0.1.")] = 4200
) -> None:
    """Run the schedule and the Prefect UI until stopped."""
    from tillroll.deployments.server import prefect_server
    from tillroll.schemas.settings import load_settings

    settings = load_settings(folder)
    typer.echo("Starting Prefect.")
    with prefect_server(folder / ".prefect" / "serve", port, serving=True) as address:
        from prefect import serve

        from tillroll.deployments.survey import deployments

        typer.echo(f"Serving {settings.name} at {address.removesuffix('/api')}. Stop with Ctrl-C.")
        serve(*deployments(folder), print_starting_message=False, pause_on_shutdown=False)
