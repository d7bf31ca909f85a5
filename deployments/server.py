"""A Prefect server of the survey's own, for as long as a command needs one."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tillroll.deployments.guard import HOST, LOOPBACK
from tillroll.errors import Refusal

START_SECONDS = 300
RUNS_ONLY = {  # a server that only records a command's runs does without these, and starts sooner
    "PREFECT__SERVER_WEBSERVER_ONLY": "true",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # which would import every plugin
    "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",
}


def listening_socket(port: int) -> socket.socket:
    """On this machine's loopback address. Port 0 is any that is free."""
    try:
        return socket.create_server((HOST, port))
    except OSError:
        raise Refusal(f"Port {port} is in use, or not open to this user. Choose another with --port.") from None


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Sets variables for this process and those that it starts, and puts them back afterwards."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _without_proxy() -> dict[str, str]:
    """An office's proxy stays in force for all but this machine. httpx, websockets and urllib all heed this."""
    exempt = urllib.request.getproxies_environment().get("no", "").strip()
    return dict.fromkeys(("no_proxy", "NO_PROXY"), "*" if exempt == "*" else ",".join([*LOOPBACK, exempt]).strip(","))


@contextmanager
def prefect_server(
    home: Path, port: int = 0, *, serving: bool = False, password: str = "", meanwhile: Callable[[], object] = tuple
) -> Iterator[str]:
    """The address of the API: that of PREFECT_API_URL if it is set, else of a server that keeps its state in `home`.

    Enter this before Prefect is imported. Only with `serving` does the server run its scheduler and its UI.
    `meanwhile` is called while it starts.
    """
    if given := os.environ.get("PREFECT_API_URL"):
        with environment(_without_proxy()):
            meanwhile()
            yield given
        return
    home.mkdir(parents=True, exist_ok=True)
    with listening_socket(port) as free:
        port = free.getsockname()[1]
    address = f"http://{HOST}:{port}/api"
    shared = {"PREFECT_HOME": str(home.absolute()), "PREFECT_API_URL": address} | _without_proxy()
    own = {
        "PREFECT_SERVER_UI_ENABLED": str(serving),
        "PREFECT_UI_API_URL": address,
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # our own process sees to that
    }
    if not serving:
        own |= RUNS_ONLY
    if password:
        shared["PREFECT_API_AUTH_STRING"] = own["PREFECT_SERVER_API_AUTH_STRING"] = password
    with environment(shared), _process(home, port, own, gently=serving) as server:
        meanwhile()
        _await(server, address, home)
        yield address


@contextmanager
def _process(home: Path, port: int, variables: dict[str, str], *, gently: bool) -> Iterator[subprocess.Popen]:
    """Unless it is stopped `gently`, it ends at once: a command has had all its answers by then."""
    with (home / "server.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "tillroll.deployments.api", str(port)],
            env=os.environ | variables,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield server
    finally:
        (server.terminate if gently else server.kill)()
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
            time.sleep(0.05)
        else:
            return
    raise Refusal(f"Prefect's server did not start. See {home / 'server.log'}; that folder can be deleted safely.")


def greet(address: str) -> None:
    """Asks the server for an answer with Prefect's own client, and so with the settings that a flow would use."""
    import httpx
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except httpx.HTTPError as error:
        locked = isinstance(error, httpx.HTTPStatusError) and error.response.status_code == httpx.codes.UNAUTHORIZED
        raise Refusal(
            f"The Prefect server at {address} asks for a password. Put it in PREFECT_API_AUTH_STRING."
            if locked
            else f"The Prefect server at {address} does not answer. Start it, or unset PREFECT_API_URL."
        ) from None


def try_server() -> str:
    """Starts a server as a run would, or takes that of PREFECT_API_URL, and gives the address at which it answered.

    Call this before Prefect is imported. A failure is a Refusal that names its cure.
    """
    with TemporaryDirectory(ignore_cleanup_errors=True) as home:
        try:
            with prefect_server(Path(home)) as address:
                greet(address)
        except Refusal as refusal:
            log = Path(home, "server.log")
            if not (log.exists() and (said := log.read_text(errors="replace").strip())):
                raise
            raise Refusal(f"Prefect's server failed: {said.splitlines()[-1]} Install Tillroll afresh.") from refusal
    return address
