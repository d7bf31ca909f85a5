"""`tillroll serve`"""

import os
from functools import partial
from importlib import import_module
from typing import Annotated

import typer

from tillroll.cli.common import Folder

NO_LOGIN = (
    "Warning: there is no login, so any user of this machine can start a run on any folder. "
    "Set login = true under [operation] in survey.toml."
)


def command(
    folder: Folder, port: Annotated[int, typer.Option(min=1, max=65535, help="For the UI, on 127.0.0.1.")] = 4200
) -> None:
    """Run the schedule and the Prefect UI until stopped."""
    from tillroll import served
    from tillroll.deployments.login import GIVEN, password_file, password_of
    from tillroll.deployments.server import environment, greet, prefect_server
    from tillroll.schemas.settings import load_settings

    settings, password = load_settings(folder), os.environ.get(GIVEN, "")
    login = settings.operation.login
    if not login:
        typer.echo(NO_LOGIN, err=True)
    elif os.environ.get("PREFECT_API_URL"):
        typer.echo("Warning: PREFECT_API_URL is set, so it is for that server to ask for a password.", err=True)
    else:
        password = password_of(folder)
        typer.echo(f"The password is in {GIVEN if os.environ.get(GIVEN) else password_file(folder)}.")
    typer.echo("Starting Prefect.")
    home, load = folder / ".prefect" / "serve", partial(import_module, "tillroll.deployments.survey")
    with (
        environment({served.VARIABLE: str(folder.absolute())} if login else {}),
        prefect_server(home, port, serving=True, password=password, meanwhile=load) as address,
    ):
        from prefect import serve

        from tillroll.deployments.survey import deployments

        greet(address)
        typer.echo(f"Serving {settings.name} at {address.removesuffix('/api')}. Stop with Ctrl-C.")
        serve(*deployments(folder), print_starting_message=False, pause_on_shutdown=False)
