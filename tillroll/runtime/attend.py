"""What surrounds a run: its turn at the survey, its status file, safe errors, and word of a failure."""

import logging
import os
import subprocess
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import duckdb

from tillroll.errors import Refusal
from tillroll.locks import survey_lock
from tillroll.runtime.run import Level, Observer, Run
from tillroll.status import write_status

NOTIFY_SECONDS = 60
PROGRESS_SECONDS = 0.5  # between two counts, each of which waits for the disk


@dataclass
class Reporter(Observer):
    """Keeps the status file, passes the run's progress on as a line of text, and writes each task's log."""

    folder: Path
    month: str
    show: Callable[[str], object]
    log: Callable[[int, str], object]
    doing: dict[str, str] = field(default_factory=dict)  # by step at work
    lock: threading.Lock = field(default_factory=threading.Lock)
    told_at: float = 0.0

    def started(self, step: str) -> None:
        self._tell(step, step)

    def progressed(self, step: str, label: str, done: int, total: int) -> None:
        if time.monotonic() - self.told_at > PROGRESS_SECONDS:
            self._tell(step, f"{step}: {done} of {total} {label}")

    def logged(self, step: str, text: str, level: Level) -> None:
        self.log(logging.WARNING if level == "warning" else logging.INFO, text)

    def finished(self, step: str, seconds: float, reused: bool) -> None:
        with self.lock:
            del self.doing[step]

    def _tell(self, step: str, doing: str) -> None:
        with self.lock:
            self.doing[step], self.told_at = doing, time.monotonic()
            write_status(self.folder, state="running", month=self.month, detail="; ".join(self.doing.values()))
            self.show(f"{self.month} {doing}")


@contextmanager
def plain_errors(run: Run, step: str) -> Iterator[None]:
    """Turns any failure into a Refusal. Another error's text may quote a return, so it goes to a file, not a log."""
    try:
        yield
    except Refusal:
        raise
    except (OSError, duckdb.IOException, duckdb.TransactionException) as error:
        raise Refusal(
            f"The step {step} could not read or write: {error}. Check the disk and run again; nothing is lost."
        ) from None
    except duckdb.FatalException:  # as after a checkpoint that found the disk full
        raise Refusal(
            f"The warehouse stopped working during the step {step}. Check the disk and run again; nothing is lost."
        ) from None
    except Exception as error:
        details = run.folder / "failure.txt"
        details.write_text(traceback.format_exc(), encoding="utf-8")
        raise Refusal(
            f"The step {step} failed ({type(error).__name__}). The details, which may be confidential, are "
            f"in {details}."
        ) from None


@contextmanager
def attended(run: Run, say: Callable[[str], object]) -> Iterator[None]:
    with survey_lock(run.folder, say):
        try:
            yield
        except Refusal as refusal:
            write_status(run.folder, state="failed", month=str(run.month), detail=str(refusal))
            _notify(run, str(refusal), say)
            raise
        write_status(run.folder, state="finished", month=str(run.month), detail="")


def _notify(run: Run, message: str, say: Callable[[str], object]) -> None:
    if command := run.settings.operation.on_failure:
        step = run.failed[0] if run.failed else ""
        about = {"TILLROLL_SURVEY": run.settings.name, "TILLROLL_MONTH": str(run.month), "TILLROLL_STEP": step}
        try:
            subprocess.run(
                command, input=message, text=True, env=os.environ | about, timeout=NOTIFY_SECONDS, check=True
            )
        except (OSError, subprocess.SubprocessError) as error:
            say(f"The on_failure command itself failed: {error}")
