"""The arguments that commands share, and how a flow is shown in a terminal."""

import logging
import re
import shlex
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.text import Text

from tillroll.errors import MONTH_PATTERN

if TYPE_CHECKING:
    from tillroll.tasks.publish import Published


def month_option(value: str | None) -> str | None:
    if value is not None and not re.match(MONTH_PATTERN, value):
        raise typer.BadParameter("write the month as YYYY-MM")
    return value


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The survey's folder.")]
AsOf = Annotated[
    datetime | None,
    typer.Option(formats=["%Y-%m-%d"], help="See rows received by this day. Default: as before, or the due date."),
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Prefect's log.")]
WriteSurvey = Callable[[Callable[[str], object]], object]  # it is given the function that shows its progress


@contextmanager
def flow_session(
    folder: Path, verbose: bool, meanwhile: Callable[[], object] = tuple, write_survey: WriteSurvey | None = None
) -> Iterator[None]:
    """A Prefect server and a line of progress. Import the flows only inside this.

    While the server starts, `write_survey` is called first and `meanwhile` once the steps are loaded.
    """
    from filelock import FileLock

    from tillroll.deployments.session import flow_server
    from tillroll.locks import WAITING

    def check_settings() -> None:
        """A fault in them should not wait for Prefect, nor Prefect for the libraries that they need."""
        from tillroll.schemas.settings import load_settings

        load_settings(folder)

    if not write_survey and not (folder / "survey.toml").is_file():
        check_settings()
    if not verbose:
        logging.disable()
    console, steps = Console(stderr=True), set[str]()
    with ExitStack() as stack:
        status = stack.enter_context(console.status("Starting"))

        def show(line: str) -> None:
            status.update(Text(line))
            if not console.is_terminal and ":" not in line and line not in steps:
                steps.add(line)
                typer.echo(line, err=True)

        # Two servers must not share one database, so a second command waits here.
        home = folder / ".prefect" / "commands"
        home.mkdir(parents=True, exist_ok=True)
        lock = FileLock(home / "lock")
        try:
            stack.enter_context(lock.acquire(timeout=0))
        except TimeoutError:
            console.print(WAITING)
            stack.enter_context(lock)

        def with_flows() -> None:
            from tillroll.flows.turn import terminal

            terminal.set((show, lambda line: console.print(Text(line))))
            meanwhile()

        first = partial(write_survey, show) if write_survey else check_settings
        stack.enter_context(flow_server(home, with_flows, first))
        yield


def summarise(published: "Published") -> None:
    from tillroll.publishing.wording import counted

    lines = [*published.headline, "", *(f"Warning: {line}" for line in published.warnings), *published.skipped]
    lines.append(
        f"{counted(published.queued, 'case needs', 'cases need')} review: {published.folder / 'internal/review.csv'}\n"
        f"Decide them at the desk: tillroll review {shlex.quote(str(published.folder.parents[2]))}"
        if published.queued
        else "Nothing needs review."
    )
    lines += (
        [] if published.written else [f"Nothing changed, so {published.folder.name} stands and no version was written."]
    )
    lines += [
        f"Report:  {published.folder / 'internal/report.html'}",
        f"Release: {published.folder / 'public/index.html'}",
    ]
    typer.echo("\n".join(lines))
