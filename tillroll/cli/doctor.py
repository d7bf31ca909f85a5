"""`tillroll doctor`"""

import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tillroll.errors import Refusal

if TYPE_CHECKING:
    from tillroll.schemas.settings import Settings

WRITTEN = ("warehouse.duckdb", "releases", "site", ".cache", ".prefect")
ROOM = 256 * 1024**2  # bytes, under which even a small survey's run may not fit
REINSTALL = "Install Tillroll afresh, with its constraints.txt."


def command(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A survey's folder. Default: this one, if it is a survey.")
    ] = None,
) -> None:
    """Try X-13, Stan, the server and the folder's permissions, and name the cure for what fails."""
    from tillroll.schemas.settings import Settings, load_settings

    survey, settings = folder or (Path() if Path("survey.toml").exists() else None), Settings()

    def read_settings() -> str:
        nonlocal settings
        settings = load_settings(survey) if survey else settings
        return "survey.toml is sound" if survey else "no survey is named, so the defaults are tried"

    trials: dict[str, Callable[[], str]] = {
        "Versions": _versions,
        "Settings": read_settings,
        "Folder": partial(_folder, survey),
        "X-13": lambda: _x13(settings),
        "Stan": lambda: _stan(settings),
        "Server": _server,
    }
    failed = [title for title, trial in trials.items() if not _passes(title, trial)]
    if failed:
        raise Refusal(f"Mend what failed ({', '.join(failed)}), and run tillroll doctor again.")
    typer.echo("Everything works.")


def _passes(title: str, trial: Callable[[], str]) -> bool:
    try:
        passed, said = True, trial()
    except Refusal as refusal:
        passed, said = False, str(refusal)
    except Exception as error:  # a broken installation fails in any way, and the other trials still matter
        passed, said = False, f"{type(error).__name__}: {error}. {REINSTALL}"
    typer.echo(f"{'ok' if passed else 'FAILED':<7}{title}: {said}")
    return passed


def _versions() -> str:
    import platform

    import duckdb

    from tillroll import __version__

    return f"Tillroll {__version__}, Python {platform.python_version()}, DuckDB {duckdb.__version__}"


def _folder(survey: Path | None) -> str:
    """A run reads the inbox, and writes the warehouse and the folders beside it."""
    place = (survey or Path()).absolute()
    if not place.is_dir():
        raise Refusal(f"There is no folder {place}. Start a survey there with: tillroll init {place}")
    written = [own for name in WRITTEN if survey and (own := place / name).exists()]
    for own in (Path(tempfile.gettempdir()), place, *written):
        try:
            with tempfile.TemporaryFile(dir=own) if own.is_dir() else own.open("r+b"):
                pass
        except OSError as error:
            raise Refusal(
                f"{own} cannot be written: {error.strerror}. Give this account the right to write it."
            ) from None
    for own in (place / "inbox", *(place / "inbox").rglob("*")) if survey else ():
        if not os.access(own, os.R_OK):
            raise Refusal(f"{own} is absent or cannot be read. Make it, or give this account the right to read it.")
    if (free := shutil.disk_usage(place).free) < ROOM:
        raise Refusal(f"The disk of {place} has only {free >> 20} MiB free. Clear at least {ROOM >> 20} MiB.")
    exposed = survey and os.name == "posix" and place.stat().st_mode & stat.S_IROTH
    caution = f". Any account can read it, and returns are confidential: run chmod o-rwx {place}" if exposed else ""
    return f"{place} can be read and written, with {free / 1024**3:.1f} GiB free{caution}"


def _x13(settings: "Settings") -> str:
    import numpy as np

    from tillroll.engines import x13, x13_program

    x13_program.choose(settings.operation.x13)
    program, season = x13_program.find(), np.tile(1 + 0.2 * np.sin(np.arange(12) * np.pi / 6), 5)
    level = 100 + np.arange(60) / 2 + np.sin(np.arange(60) ** 2) / 4
    try:
        adjusted = x13.run({"series": {"start": "2015.1", "data": level * season}, "x11": {"save": ("d11",)}}, ["d11"])
    except x13.X13Error as error:
        raise Refusal(f"{error}. {x13_program.CURE}") from None
    if not np.allclose(adjusted.tables["d11"], level, rtol=0.02):
        raise Refusal(f"{program} does not remove a known season. {x13_program.CURE}")
    return f"version {x13_program.version()}, at {program}, removed a known season"


def _stan(settings: "Settings") -> str:
    from tillroll.engines import stan

    engine = stan.choose(settings.state.engine)  # which has tried CmdStan, if that is the choice
    if engine.name == "stanli" and (fault := stan.fault_of("stanli")):
        raise Refusal(f"stanli does not work here: {fault}. {REINSTALL} Or install CmdStan, with `install_cmdstan`.")
    return f"{engine} fitted the store model. {engine.note}".strip().removesuffix(".")


def _server() -> str:
    from tillroll.deployments.server import try_server

    return f"Prefect answered at {try_server()}"
