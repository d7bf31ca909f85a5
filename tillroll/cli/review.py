"""`tillroll review`"""

import os
import secrets
import sys
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from tillroll.cli.common import Folder


def command(
    folder: Folder,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1. Default: any that is free.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open a browser, when run from a terminal.")] = True,
) -> None:
    """Open the analyst's desk in a browser, until stopped."""
    import uvicorn

    from tillroll.deployments.guard import HOST
    from tillroll.deployments.server import listening_socket
    from tillroll.desk.app import desk_app
    from tillroll.desk.survey import NoSnapshot

    token = secrets.token_urlsafe(24)
    app = desk_app(folder.absolute(), token)
    with listening_socket(port) as listener:
        with suppress(NoSnapshot):  # so that the first page need not wait for it
            app.state.survey.snapshot()
        address = f"http://{HOST}:{listener.getsockname()[1]}/?token={token}"
        typer.echo(f"The desk is at {address}\nThat address opens confidential returns. Stop with Ctrl-C.")
        if browser and sys.stdout.isatty():
            _open_browser(folder, address)
        with suppress(KeyboardInterrupt):
            uvicorn.Server(uvicorn.Config(app, log_level="warning", ws="none")).run([listener])


def _open_browser(folder: Path, address: str) -> None:
    """By way of a file that only this user can read, because all users can see a program's arguments."""
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        return  # a text browser would take over the terminal
    page = folder.absolute() / ".desk" / "open.html"
    page.parent.mkdir(exist_ok=True)
    page.unlink(missing_ok=True)
    page.touch(mode=0o600)
    page.write_text(f'<meta http-equiv="refresh" content="0; url={address}">', encoding="utf-8")
    webbrowser.open(page.as_uri())
