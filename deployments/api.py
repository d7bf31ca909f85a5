"""The process of the survey's own Prefect server: `python -m tillroll.deployments.api PORT`."""

import asyncio
import os
import sys
import threading
from dataclasses import dataclass
from http import HTTPStatus
from typing import TYPE_CHECKING

import uvicorn
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tillroll.deployments.database import prepare_database
from tillroll.deployments.guard import HOST, LOOPBACK, SameOrigin
from tillroll.startup import lasting_objects

if TYPE_CHECKING:
    from prefect.settings import Settings

OF_A_RUN = ("/admin", "/csrf-token", "/flows", "/flow_runs", "/logs", "/events", "/artifacts")
PAUSES = (0.05, 0.1, 0.2, 0.5, *[1.0] * 20)


@dataclass
class _Attempt:
    """One try at a request. An answer of 503 is held back."""

    body: bytes | None
    rest: Receive
    send: Send
    busy: bool = False

    async def receive(self) -> Message:
        body, self.body = self.body, None
        return await self.rest() if body is None else {"type": "http.request", "body": body}

    async def forward(self, message: Message) -> None:
        self.busy |= message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE
        if not self.busy:
            await self.send(message)


@dataclass(frozen=True)
class Patient:
    """Repeats a request that SQLite turned away.

    A transaction that reads and then writes is rolled back at once if another is writing, and Prefect answers 503.
    Its Python client asks again but its UI does not, so a form sent during a run would be lost.
    """

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] == "GET":
            return await self.app(scope, receive, send)
        body = await Request(scope, receive).body()
        for pause in PAUSES:
            attempt = _Attempt(body, receive, send)
            try:
                await self.app(dict(scope), attempt.receive, attempt.forward)
            except Exception:  # Starlette raises an error again after it has answered for it
                if not attempt.busy:
                    raise
            if not attempt.busy:
                return None
            await asyncio.sleep(pause)
        return await self.app(scope, _Attempt(body, receive, send).receive, send)


def _end_with_parent() -> None:
    """Standard input closes when the parent ends, even after kill -9."""
    sys.stdin.read()
    os._exit(0)


def allowed_origins(settings: "Settings", port: int) -> list[str]:
    """Our own, and those that Prefect's setting names. Its default, which is every origin, does not count."""
    api = settings.server.api
    named = api.cors_allowed_origins.split(",") if "cors_allowed_origins" in api.model_fields_set else []
    return [*(f"http://{name}:{port}" for name in LOOPBACK), *(origin.strip() for origin in named if origin.strip())]


async def _migrate(settings: "Settings") -> None:
    from prefect.server.database import provide_database_interface

    own, url = settings.home / "prefect.db", settings.server.database.connection_url
    migrate = provide_database_interface().create_db
    await (prepare_database(own, migrate) if url and url.get_secret_value().endswith(str(own)) else migrate())


async def _serve(port: int) -> None:
    with lasting_objects():
        from prefect.server.api import server as api
        from prefect.settings import get_current_settings

        settings = get_current_settings()
        await _migrate(settings)
        # Routes are built when they are first searched, so with these in front a run has few of the others built.
        api.API_ROUTERS = tuple(sorted(api.API_ROUTERS, key=lambda router: router.prefix not in OF_A_RUN))
        guarded = SameOrigin(Patient(api.create_app()), allowed_origins(settings, port))
        server = uvicorn.Server(uvicorn.Config(guarded, host=HOST, port=port, log_level="warning"))
        serving = asyncio.create_task(server.serve())
        while not (server.started or serving.done()):
            await asyncio.sleep(0.05)
    await serving


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve(int(sys.argv[1])))
