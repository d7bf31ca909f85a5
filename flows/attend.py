"""What surrounds a run: its turn at the survey, its status file, safe errors, and word of a failure."""

import os
import subprocess
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb

from tillroll.errors import Refusal
from tillroll.status import write_status
from tillroll.tasks.run import Observer, Run
from tillroll.warehouse.lock import survey_lock

NOTIFY_SECONDS = 60


@dataclass
class Reporter(Observer):
    """Keeps the status file, and passes the run's progress on as a line of text."""

    folder: Path
    month: str
    show: Callable[[str], object]

    def started(self, step: str) -> None:
        self._tell(step)

    def progressed(self, step: str, label: str, done: int, total: int) -> None:
        self._tell(f"{step}: {done} of {total} {label}")

    def _tell(self, doing: str) -> None:
        write_status(self.folder, state="running", month=self.month, detail=doing)
        self.show(f"{self.month} {doing}")


@contextmanager
def plain_errors(run: Run) -> Iterator[None]:
    """Turns any failure into a Refusal. Another error's text may quote a return, so it goes to a file, not a log."""
    try:
        yield
    except Refusal:
        raise
    except (OSError, duckdb.IOException, duckdb.TransactionException) as error:
        raise Refusal(
            f"The step {run.step} could not read or write: {error}. Check the disk and run again; nothing is lost."
        ) from None
    except Exception as error:
        details = run.folder / "failure.txt"
        details.write_text(traceback.format_exc(), encoding="utf-8")
        raise Refusal(
            f"The step {run.step} failed ({type(error).__name__}). The details, which may be confidential, are "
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
        about = {"TILLROLL_SURVEY": run.settings.name, "TILLROLL_MONTH": str(run.month), "TILLROLL_STEP": run.step}
        try:
            subprocess.run(
                command, input=message, text=True, env=os.environ | about, timeout=NOTIFY_SECONDS, check=True
            )
        except (OSError, subprocess.SubprocessError) as error:
            say(f"The on_failure command itself failed: {error}")
