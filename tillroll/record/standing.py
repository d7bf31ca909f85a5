"""Which published figures a release must keep."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from tillroll.publishing.files import read_figures
from tillroll.releases import Version, current_versions
from tillroll.timetable import REVISIONS, Timetable

NATIONAL = "internal/national.csv"


@dataclass(frozen=True)
class Basis:
    """A published version, and the months after `after` and up to `last` in which a release is compared with it."""

    version: Version
    last: str
    after: str = ""

    def figures(self, stored: Callable[[Version], pd.DataFrame]) -> pd.DataFrame:
        """Its unadjusted figures in those months: from its own file, or the `stored` copy if that is not intact."""
        path = self.version.intact(NATIONAL)
        rows = read_figures(path) if path else stored(self.version)
        return rows[(rows.adjustment == "unadjusted") & (rows.month > self.after) & (rows.month <= self.last)]


@dataclass(frozen=True)
class Standing:
    """`binding` holds a release's closed months. `revised` is the version that an annual revision departs from."""

    binding: tuple[Basis, ...]
    revised: Basis | None

    @classmethod
    def of(cls, survey: Path, timetable: Timetable) -> Self:
        """The newest version up to the release's own month binds, unless an annual revision has come since.

        Closed months that it had not yet revised are bound by the next later version, if one exists in the same year
        of revisions. That is the case in a backfill.
        """
        month, revision, current = timetable.release, timetable.annual_revision, current_versions(survey)
        closed = str(month - REVISIONS - 1)
        earlier = [
            Basis(own, min(closed, str(pd.Period(key, "M") - REVISIONS)))
            for key, own in current.items()
            if key <= str(month)
        ]
        later = [own for key, own in current.items() if str(month) < key < str(revision + 12)]
        previous = earlier[-1] if earlier else None
        if month == revision:
            return cls((), previous)
        binding = [previous] if previous and previous.version.month >= str(revision) else []
        revised, reach = (None, binding[0].last) if binding else (previous, "")
        if later and reach < closed:
            binding.append(Basis(later[0], closed, reach))
        return cls(tuple(binding), revised)

    @property
    def compared(self) -> tuple[Basis, ...]:
        """The versions against which the release's revisions are stated."""
        return self.binding or ((self.revised,) if self.revised else ())

    @property
    def names(self) -> list[str]:
        return [str(basis.version) for basis in (*self.binding, self.revised) if basis]


def wide_levels(figures: pd.DataFrame) -> pd.DataFrame:
    """Months by industries and aggregates."""
    return figures[figures.measure == "level"].pivot(index="month", columns="industry", values="estimate")
