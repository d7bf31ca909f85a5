"""The one adapter for the Census Bureau's X-13ARIMA-SEATS.

The program exits 0 on error and can hang, so every call gets a private folder and a time limit, and is judged by its
error file and by the tables that it wrote.
"""

import math
import re
import subprocess
import tempfile
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tillroll.engines import x13_program
from tillroll.engines.clock import timed
from tillroll.errors import Refusal

TIME_LIMIT = 60.0  # seconds for one run; a batch gets a little more for each of its runs
BATCH = 100
WIDTH = 110
WRAPPER = textwrap.TextWrapper(WIDTH, break_long_words=False, break_on_hyphens=False)
SAFE = re.compile(r"[A-Za-z0-9_ .,()\[\]/+-]*")  # nothing that could close a spec, open a comment or quote a path

Spec = Mapping[str, Mapping[str, object]]


class X13Error(RuntimeError):
    """A run that failed, hung or wrote nothing usable."""


class EngineFailure(X13Error):
    """The program hung or crashed, which says nothing of the series. Such a result is never kept."""


@dataclass(frozen=True)
class Output:
    tables: dict[str, NDArray[np.float64]]
    diagnostics: dict[str, str]
    regressors: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    def number(self, key: str, position: int = 0) -> float:
        """A figure of the diagnostics, or NaN where the run did not give it."""
        try:
            return float(self.diagnostics[key].split()[position])
        except (KeyError, IndexError, ValueError):
            return math.nan

    def coefficients(self, prefix: str) -> tuple[float, ...]:
        return tuple(self.number(key) for key in self.diagnostics if key.startswith(prefix))


def spec_text(spec: Spec) -> str:
    """X-13 reads only the first 132 characters of a line, so lists are wrapped."""
    lines = []
    for name, arguments in spec.items():
        lines.append(f"{name}{{")
        for key, value in arguments.items():
            if isinstance(value, np.ndarray):  # most of a spec, and numbers only
                lines.append(f"{key}=(\n" + ("%.12g\n" * len(value)) % tuple(value.tolist()) + ")")
                continue
            listed = isinstance(value, tuple | list)
            text = f"({' '.join(map(_word, value))})" if listed else _word(value)  # type: ignore[call-overload]
            if not SAFE.fullmatch(f"{name} {key} {text}"):
                raise X13Error(f"{name}.{key} holds a character that an X-13 spec cannot")
            line = f"{key}={text}"
            lines += [line] if len(line) <= WIDTH else WRAPPER.wrap(line)
        lines.append("}")
    return "\n".join(lines) + "\n"


def _word(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def parse_table(text: str) -> NDArray[np.float64]:
    """The first column of values of a saved table."""
    try:
        heading, _, body = text.split("\n", 2)
        values = np.array(body.split()[1 :: heading.count("\t") + 1], dtype=float)
    except (IndexError, ValueError):
        raise X13Error("X-13 wrote a table that cannot be read") from None
    if len(values) != len(body.splitlines()):
        raise X13Error("X-13 wrote a table that cannot be read")
    if not len(values) or not np.isfinite(values).all():
        raise X13Error("X-13 wrote an empty or undefined table")
    return values


def parse_columns(text: str) -> dict[str, NDArray[np.float64]]:
    """Each column of a saved matrix, by its heading. Empty where none was saved."""
    lines = [line.split("\t")[1:] for line in text.splitlines()]
    try:
        return dict(zip(lines[0], np.array(lines[2:], dtype=float).T, strict=True)) if lines else {}
    except ValueError:
        raise X13Error("X-13 wrote a matrix that cannot be read") from None


def parse_diagnostics(text: str) -> dict[str, str]:
    return {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in text.splitlines())}


def run(spec: Spec, tables: Sequence[str], *, optional: Sequence[str] = ()) -> Output:
    """One run, with its diagnostics."""
    with tempfile.TemporaryDirectory(prefix="x13") as name:
        folder = Path(name)
        (folder / "s.spc").write_text(spec_text(spec))
        _execute(folder, ["s", "-s"], TIME_LIMIT)
        found = _tables(folder, "s", [*tables, *(table for table in optional if (folder / f"s.{table}").exists())])
        return Output(found, parse_diagnostics(_read(folder / "s.udg")), parse_columns(_read(folder / "s.rmx")))


def run_many(specs: Sequence[Spec], tables: Sequence[str]) -> list[dict[str, NDArray[np.float64]]]:
    """Many runs, without diagnostics, from few starts of the program. One failure fails them all."""
    results = []
    for start in range(0, len(specs), BATCH):
        with tempfile.TemporaryDirectory(prefix="x13") as name:
            folder, batch = Path(name), {f"s{i}": spec for i, spec in enumerate(specs[start : start + BATCH])}
            for stem, spec in batch.items():
                (folder / f"{stem}.spc").write_text(spec_text(spec))
            (folder / "all.mta").write_text("\n".join(batch) + "\n")
            _execute(folder, ["-m", "all"], TIME_LIMIT * (1 + len(batch) / 50))
            results += [_tables(folder, stem, tables) for stem in batch]
    return results


def _execute(folder: Path, arguments: list[str], seconds: float) -> None:
    program = x13_program.find()
    command = [str(program), *arguments, "-n", "-q"]
    with timed("x13"):
        try:
            done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            raise EngineFailure(f"X-13 did not return within {seconds:.0f} seconds") from None
        except OSError as error:
            raise Refusal(f"{program} cannot be run: {error.strerror}. {x13_program.CURE}") from None
        # X-13 would take a full disk for a bad model. Here it stops the run instead of choosing a fallback.
        (folder / "room").write_bytes(bytes(65536))
        if any(folder.glob("*_err.html")):
            raise Refusal(f"{program} is the HTML build of X-13, whose errors cannot be read. {x13_program.CURE}")
        if done.returncode < 0 or not any(folder.glob("*.err")):
            raise EngineFailure(f"X-13 ended with status {done.returncode}, without writing its results")


def _read(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="replace").replace("\r", "")
    except FileNotFoundError:
        return ""


def _tables(folder: Path, stem: str, names: Sequence[str]) -> dict[str, NDArray[np.float64]]:
    if error := re.search(r"ERROR:(.*?)(\n\s*\n|\Z)", _read(folder / f"{stem}.err"), re.DOTALL):
        raise X13Error("X-13: " + " ".join(error[1].split())[:200].rstrip("."))
    texts = {name: _read(folder / f"{stem}.{name}") for name in names}
    if missing := [name for name, text in texts.items() if not text]:
        raise X13Error(f"X-13 ended without writing its table {missing[0]}")
    return {name: parse_table(text) for name, text in texts.items()}
