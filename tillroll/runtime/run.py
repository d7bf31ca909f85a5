"""One run of one release: what it was asked for, and what its steps share."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self, TypeVar

import pandas as pd

from tillroll.cache import Cache
from tillroll.engines import x13_program
from tillroll.releases import published_as_of, released_as_of
from tillroll.runtime.context import Context, Fresh, Job, Level, Note, Observer
from tillroll.runtime.reader import Reader
from tillroll.schemas.settings import Settings, load_settings
from tillroll.timetable import due_date
from tillroll.warehouse import Session, Warehouse

__all__ = ["Fresh", "Job", "Level", "Observer", "Run"]

T = TypeVar("T")


@dataclass
class Run(Reader):
    folder: Path
    settings: Settings
    month: pd.Period
    as_of: date
    fresh: Fresh | None = None
    observer: Observer = field(default_factory=Observer)
    reopen: str = ""  # the reason for which closed months may move
    delivery: list[Any] | None = None  # the new files, from when the inbox is read until validate stores them
    notes: list[Note] = field(default_factory=list)  # of the step that ended last, and any made since
    digests: dict[str, dict[str, str]] = field(default_factory=dict)  # by month, of the tables written or kept
    seconds: dict[str, float] = field(default_factory=dict)  # by step
    engine_seconds: dict[str, float] = field(default_factory=dict)  # inside X-13 and Stan, summed over workers
    computed: list[tuple[str, str]] = field(default_factory=list)  # step and industry of each job sent to the workers
    failed: list[str] = field(default_factory=list)  # steps
    has_much_to_do: bool = False  # a step has settled months to work out, which an override alone does not cause

    def __post_init__(self) -> None:
        self.warehouse, self.cache = Warehouse(self.folder / "warehouse.duckdb"), Cache.of(self.folder)
        earlier, calendar = published_as_of(self.folder, self.month).items(), self.settings.calendar
        self.published = {month: day for month, day in earlier if day != due_date(calendar, pd.Period(month, "M"))}
        x13_program.choose(self.settings.operation.x13)

    @classmethod
    def of(cls, folder: Path, month: str | pd.Period, as_of: date | None = None, **options: Any) -> Self:
        """The run for a month under the folder's settings, as of the date given, its last version's or its due date."""
        settings, release = load_settings(folder), pd.Period(month, "M")
        return cls(
            folder,
            settings,
            release,
            as_of or released_as_of(folder, release) or due_date(settings.calendar, release),
            **options,
        )

    def session(self, *names: str) -> AbstractContextManager[Session]:
        return self.warehouse.session()

    def note(self, text: str, level: Level = "info", industry: str | None = None) -> None:
        self.notes.append((level, industry, text))

    def compute(self, function: Callable[..., T], jobs: Sequence[Job], label: str, *, cluster: bool = False) -> list[T]:
        """`Context.compute`, outside any step."""
        return Context(self).compute(function, jobs, label, cluster=cluster)
