"""Reads the inbox while Prefect starts, and saves the run from reading it again."""

import time
from pathlib import Path

import pandas as pd

from tillroll.intake.newest import newest_month
from tillroll.intake.reading import Delivered, read_inbox
from tillroll.schemas.settings import load_settings


class EarlyReading:
    def __init__(self, folder: Path) -> None:
        self._folder, start = folder, time.perf_counter()
        self._state = self._survey_state()
        self._delivery = read_inbox(folder, load_settings(folder))
        self.seconds = time.perf_counter() - start

    def newest_month(self) -> pd.Period:
        return newest_month(self._folder, self._delivery)

    def take(self) -> list[Delivered]:
        """The new files, once. There are none if the survey has changed since, as it may while a run waits its turn."""
        delivery, self._delivery = self._delivery, []
        return delivery if self._survey_state() == self._state else []

    def _survey_state(self) -> dict[Path, tuple[int, int]]:
        paths = (
            path
            for own in ("warehouse.duckdb*", "actions.jsonl", "survey.toml", "inbox/**/*")
            for path in self._folder.glob(own)
        )
        return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in paths if path.is_file()}
