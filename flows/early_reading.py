"""Reads the inbox while Prefect starts, and saves the run from reading it again."""

import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import pandas as pd

from tillroll.intake.newest import newest_month
from tillroll.intake.reading import Delivered, read_inbox
from tillroll.schemas.settings import load_settings
from tillroll.startup import lasting_objects


def _load_validator() -> None:
    with lasting_objects():
        import_module("tillroll.validation.expectations")


class EarlyReading:
    def __init__(self, folder: Path) -> None:
        self._folder, start = folder, time.perf_counter()
        self._state = self._survey_state()
        with ThreadPoolExecutor(1) as beside:  # Arrow reads the files, and leaves Python free to load their validator
            self._delivery: list[Delivered] | None = read_inbox(
                folder, load_settings(folder), lambda: beside.submit(_load_validator)
            )
        self.seconds = time.perf_counter() - start

    def newest_month(self) -> pd.Period:
        return newest_month(self._folder, self._delivery or [])

    def take(self) -> list[Delivered] | None:
        """The new files, once. None if the survey has changed since, as it may while a run waits its turn."""
        delivery, self._delivery = self._delivery, None
        return delivery if self._survey_state() == self._state else None

    def _survey_state(self) -> dict[Path, tuple[int, int]]:
        paths = (
            path
            for own in ("warehouse.duckdb*", "actions.jsonl", "survey.toml", "inbox/**/*")
            for path in self._folder.glob(own)
        )
        return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.is_file()}
