"""The desk shows confidential returns, so every request must carry its token."""

import hmac
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from hashlib import sha256
from http import HTTPStatus

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}
OWN_PAGES = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
RELEASE_PAGES = "connect-src 'none'; form-action 'none'; frame-ancestors 'none'"  # their charts are inline scripts
RELEASE_PATHS = ("releases", "site")


@dataclass(frozen=True)
class Token:
    """It comes in the printed address or as a bearer token, and from then on in a cookie that no script can read."""

    secret: str

    @property
    def cookie(self) -> str:
        """Cookies know nothing of ports, so each desk on a machine has a name of its own."""
        return f"tillroll-{sha256(self.secret.encode()).hexdigest()[:8]}"

    async def admit(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        offered = request.query_params.get("token", ""), bearer, request.cookies.get(self.cookie, "")
        if not any(hmac.compare_digest(own.encode(), self.secret.encode()) for own in offered):
            refusal = "Open the whole address that `tillroll review` printed, with its token."
            return PlainTextResponse(refusal, HTTPStatus.UNAUTHORIZED, HEADERS | {"WWW-Authenticate": "Bearer"})
        response = await answer(request)
        released = request.scope["path"].split("/")[1] in RELEASE_PATHS
        response.headers.update(HEADERS | {"Content-Security-Policy": RELEASE_PAGES if released else OWN_PAGES})
        if "token" in request.query_params:
            response.set_cookie(self.cookie, self.secret, httponly=True, samesite="lax")
        return response
