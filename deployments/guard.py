"""Keeps other sites' pages away from a server on this machine."""

from collections.abc import Collection
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

HOST = "127.0.0.1"
LOOPBACK = (HOST, "localhost")


@dataclass(frozen=True)
class SameOrigin:
    """Answers 403 to a page of another origin, and under another host name, unless `others` names that origin.

    CORS alone would not do: it hides an answer from a foreign page, but lets the request through. And a foreign page
    can pass for our own origin by pointing its name at this machine, which only the host name gives away.
    """

    app: ASGIApp
    others: Collection[str] = ()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.app
        if scope["type"] != "lifespan" and not self.allows(Headers(scope=scope)):
            refusal = PlainTextResponse("This origin or host name is not allowed.", HTTPStatus.FORBIDDEN)
            answer = refusal if scope["type"] == "http" else WebSocketClose()
        await answer(scope, receive, send)

    def allows(self, headers: Headers) -> bool:
        if "*" in self.others:
            return True
        host, origin = headers.get("host", ""), headers.get("origin")
        names = {*LOOPBACK, *(_name(urlsplit(other).netloc) for other in self.others)}
        return _name(host) in names and origin in (None, f"http://{host}", *self.others)


def _name(host: str) -> str:
    """Without its port, which a tunnel may change."""
    name, _, port = host.lower().rpartition(":")
    return name if port.isdigit() else host.lower()
