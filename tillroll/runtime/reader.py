"""What one release can read of its survey."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from tillroll.methods.hierarchy import Hierarchy
from tillroll.runtime.fingerprint import fingerprint
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import Settings, preset_folder
from tillroll.timetable import Timetable
from tillroll.warehouse import Session, dataset_sql

NAMED = re.compile(rf"\b(?:raw_({'|'.join(DATASETS)})|((?:core|out)_\w+))\b")  # a dataset or a table, in a query


class Reader(ABC):
    folder: Path
    settings: Settings
    month: pd.Period
    as_of: date
    published: dict[str, date]  # the as-of dates of earlier releases that were not made as of their due date

    @abstractmethod
    def session(self, *names: str) -> AbstractContextManager[Session]:
        """A transaction in which the named datasets and tables are used."""

    @property
    def timetable(self) -> Timetable:
        return Timetable(self.settings.calendar, self.month, self.as_of, self.published)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The industries and aggregates of this release, from the edit step's `core_industries`."""
        return self.settings.hierarchy(self.read("core_industries").industry)

    def read(self, table: str, columns: str = "*") -> pd.DataFrame:
        return self.query(f"SELECT {columns} FROM {table}")

    def count(self, table: str) -> int:
        with self.session(table) as session:
            return session.count(table)

    def read_arrow(self, table: str, where: str = "true") -> pa.Table:
        """For columns that are only passed on."""
        with self.session(table) as session:
            return session.read_arrow(table, where)

    def query(self, text: str, **given: Any) -> pd.DataFrame:
        named = NAMED.findall(re.sub(r"--.*", "", text))
        with self.session(*(dataset or table for dataset, table in named)) as session:
            return session.query(text, **given)

    def known(self, dataset: str, as_of: date | None = None) -> pd.DataFrame:
        """A dataset as it stood on the as-of date. Where none was delivered, the preset's, if it has one."""
        with self.session(dataset) as session:
            rows = session.known(DATASETS[dataset], as_of or self.as_of)
        if rows.empty and self.settings.preset:
            default = preset_folder(self.settings.preset) / f"{dataset}.csv"
            if default.exists():
                return pd.read_csv(default, dtype=str, keep_default_na=False)
        return rows

    def known_by_month(self, dataset: str, months: Iterable[pd.Period], *, ordered: bool = True) -> pd.DataFrame:
        """Some months of a monthly dataset. A closed month is as it stood when it closed."""
        cutoffs = {str(month): self.timetable.cutoff(month) for month in months}
        with self.session(dataset) as session:
            return session.known_at_cutoffs(DATASETS[dataset], cutoffs, ordered=ordered)

    def standing(self, dataset: str) -> str:
        """Stands for what `known` gives. It is the same for every release until a row arrives or is withdrawn."""
        with self.session(dataset) as session:
            changed = session.query(dataset_sql("last_change", DATASETS[dataset]), as_of=self.as_of)
            return fingerprint(session.history_digest(DATASETS[dataset]), str(changed.to_numpy()))

    def sources(self, *datasets: str, staged: Session | None = None) -> str:
        """Stands for all that this release can know of the datasets, in the warehouse or as they are `staged`.

        It is made from their rows, not their files' numbers, because the cache can outlive a warehouse.
        """
        with nullcontext(staged) if staged else self.session(*datasets) as session:
            return fingerprint(
                [session.history_digest(DATASETS[name]) for name in datasets], self.month, self.as_of, self.published
            )
