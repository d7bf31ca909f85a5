"""A Prefect server of the survey's own, for as long as a command needs one."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from tillroll.errors import Refusal
from tillroll.startup import lasting_objects

HOST = "127.0.0.1"
START_SECONDS = 300
SLOW = ("tillroll.flows.monthly", "tillroll.validation.expectations")


def _claim(port: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            raise Refusal(f"Port {port} is in use. Choose another with --port.") from None
        return int(probe.getsockname()[1])


@contextmanager
def prefect_server(home: Path, port: int = 0, *, serving: bool = False) -> Iterator[str]:
    """The address of the API: that of PREFECT_API_URL if it is set, else of a server that keeps its state in `home`.

    Enter this before Prefect is imported. Only with `serving` does the server run its scheduler and its UI.
    """
    if given := os.environ.get("PREFECT_API_URL"):
        yield given
        return
    home.mkdir(parents=True, exist_ok=True)
    port = _claim(port)
    address = f"http://{HOST}:{port}/api"
    shared = {"PREFECT_HOME": str(home.absolute()), "PREFECT_API_URL": address}
    own = {
        "PREFECT_SERVER_UI_ENABLED": str(serving),
        "PREFECT_UI_API_URL": address,
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    if not serving:
        own |= {"PREFECT__SERVER_WEBSERVER_ONLY": "true", "PREFECT_API_BLOCKS_REGISTER_ON_START": "false"}
    with (home / "server.log").open("w") as log:
        command = [sys.executable, "-m", "tillroll.deployments.api", HOST, str(port)]
        server = subprocess.Popen(
            command,
            env=os.environ | shared | own,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    os.environ.update(shared)
    try:
        with lasting_objects():
            for module in SLOW:  # while the server starts
                import_module(module)
        _await(server, address, home)
        yield address
    finally:
        del os.environ["PREFECT_API_URL"]
        server.terminate()
        try:
            server.wait(10)
        except subprocess.TimeoutExpired:
            server.kill()


def _await(server: subprocess.Popen, address: str, home: Path) -> None:
    direct, deadline = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic() + START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        try:
            direct.open(f"{address}/health", timeout=5).close()
        except OSError:
            time.sleep(0.2)
        else:
            return
    raise Refusal(f"Prefect's server did not start. See {home / 'server.log'}; that folder can be deleted safely.")
