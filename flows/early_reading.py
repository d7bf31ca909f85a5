"""Reads the inbox while Prefect starts, and saves the run from reading it again."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import pandas as pd

from tillroll.cache import Cache
from tillroll.intake.newest import newest_month
from tillroll.intake.reading import Delivered, read_inbox
from tillroll.runtime.workers import start_workers
from tillroll.schemas.settings import load_settings
from tillroll.startup import lasting_objects


def _load_validator() -> None:
    with lasting_objects():
        import_module("tillroll.validation.expectations")


class EarlyReading:
    def __init__(self, folder: Path) -> None:
        self._folder, start = folder, time.perf_counter()
        self._state = self._survey_state()
        settings = load_settings(folder)
        with ThreadPoolExecutor(1) as beside:  # Arrow reads the files, and leaves Python free for this
            delivery = read_inbox(folder, settings, Cache.of(folder), cache(partial(beside.submit, _load_validator)))
        if any(file.entry.dataset != "overrides" for file in delivery):
            start_workers(settings.operation)  # only now is a core free for them
        self._delivery: list[Delivered] | None = delivery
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
