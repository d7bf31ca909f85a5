"""Puts the desk together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from tillroll.deployments.guard import SameOrigin
from tillroll.desk import actions, pages
from tillroll.desk.access import RELEASE_PATHS, Token
from tillroll.desk.decisions import Overtaken
from tillroll.desk.desk import Desk
from tillroll.desk.runs import Runs
from tillroll.desk.survey import NoSnapshot, Survey, Unknown
from tillroll.errors import Refusal

STATUS: dict[type[Exception], HTTPStatus] = {
    Unknown: HTTPStatus.NOT_FOUND,
    Overtaken: HTTPStatus.CONFLICT,
    NoSnapshot: HTTPStatus.SERVICE_UNAVAILABLE,
}


class Written(StaticFiles):
    """A folder that a run may yet make."""

    async def check_config(self) -> None: ...


def desk_app(folder: Path, token: str) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        app.state.runs.close()

    app = FastAPI(lifespan=lifespan, openapi_url=None)
    app.state.survey, app.state.runs = Survey(folder), Runs(folder)
    app.include_router(pages.router)
    app.include_router(actions.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    for name in RELEASE_PATHS:
        app.mount(f"/{name}", Written(directory=folder / name, html=True, check_dir=False))
    for kind in (Refusal, OSError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _refuse)
    app.middleware("http")(Token(token).admit)
    app.add_middleware(SameOrigin)
    return app


def _refuse(request: Request, error: Exception) -> Response:
    status, text = STATUS.get(type(error), HTTPStatus.BAD_REQUEST), str(error)
    if isinstance(error, RequestValidationError):
        text = f"This cannot be used: {', '.join(str(fault['loc'][-1]) for fault in error.errors())}."
    elif isinstance(error, HTTPException):
        status, text = HTTPStatus(error.status_code), "There is no such page."
    elif isinstance(error, OSError):
        status, text = HTTPStatus.INTERNAL_SERVER_ERROR, f"A file could not be read or written: {error}."
    if request.method != "GET":
        return JSONResponse({"refusal": text}, status)
    return Desk(request).render("refusal", status, text=text, idle=isinstance(error, NoSnapshot))
