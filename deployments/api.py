"""The process of the survey's own Prefect server: `python -m tillroll.deployments.api HOST PORT`."""

import asyncio
import os
import sys
import threading
from dataclasses import dataclass
from http import HTTPStatus

import httpx
import uvicorn
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tillroll.startup import lasting_objects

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


async def _serve(host: str, port: int) -> None:
    with lasting_objects():
        from prefect.server.api.server import create_app

        app = create_app()
        # Routes are built when they are first searched. This searches all, while the parent is still importing.
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            await client.get(f"http://{host}/api/no-such-route")
        server = uvicorn.Server(uvicorn.Config(Patient(app), host=host, port=port, log_level="warning"))
        serving = asyncio.create_task(server.serve())
        while not (server.started or serving.done()):
            await asyncio.sleep(0.05)
    await serving


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve(sys.argv[1], int(sys.argv[2])))
