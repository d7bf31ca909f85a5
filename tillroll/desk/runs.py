"""Starts a release from the desk, and follows it or one that was started elsewhere."""

import json
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from tillroll.errors import Refusal
from tillroll.locks import is_running
from tillroll.status import read_status

GRACE = 10  # seconds that the runner has to end by itself


@dataclass(frozen=True)
class Progress:
    state: str = ""  # blank, running, finished or failed
    month: str = ""
    doing: str = ""
    steps: list[str] = field(default_factory=list)
    begun: frozenset[str] = frozenset()
    said: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Runs:
    def __init__(self, folder: Path) -> None:
        self.folder, self.log = folder, folder / ".desk" / "runner.log"
        self._own, self._lock = Progress(), threading.RLock()
        self._process: subprocess.Popen[str] | None = None

    def progress(self) -> Progress:
        if self._own.state != "running" and (status := read_status(self.folder)):
            if status["state"] == "running" and is_running(self.folder):
                return Progress("running", status["month"], f"{status['detail']} (started elsewhere)")
            if status["state"] == "failed" and not self._own.state:
                return Progress("failed", status["month"], said=[status["detail"]])
        return self._own

    def warm_up(self) -> subprocess.Popen[str]:
        """Starts the runner, if it is not there yet."""
        with self._lock:
            if self._process is None:
                self.log.parent.mkdir(exist_ok=True)
                with self.log.open("w") as log:
                    command = [sys.executable, "-m", "tillroll.desk.runner", str(self.folder)]
                    self._process = subprocess.Popen(
                        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True
                    )
                threading.Thread(target=self._listen, args=[self._process], daemon=True).start()
            return self._process

    def start(self, month: str) -> None:
        with self._lock:
            if self.progress().state == "running":
                raise Refusal("A run is at work already. Run again when it ends, to take in later decisions.")
            self._own = Progress("running", month, "Starting")
            with suppress(BrokenPipeError):  # the listener reports it
                print(month, file=self.warm_up().stdin, flush=True)

    def _listen(self, process: subprocess.Popen[str]) -> None:
        for line in process.stdout or ():
            news = json.loads(line)
            with self._lock:
                if doing := news.get("doing", "").removeprefix(f"{self._own.month} "):
                    news = {"doing": doing, "begun": self._own.begun | {doing} & {*self._own.steps}}
                self._own = replace(self._own, **news)
        process.wait()
        with self._lock:
            self._process = None
            if self._own.state == "running":
                stopped = f"The run stopped. Nothing is lost, so run again. {self.log} may say why."
                self._own = replace(self._own, state="failed", said=[stopped])

    def close(self) -> None:
        """A run that is at work is ended. Its finished steps are kept."""
        if (process := self._process) and process.stdin:
            with suppress(BrokenPipeError):
                process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(GRACE)
            process.kill()
