"""The figures that may be published. Every public file is made from this alone, so none can show more."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from tillroll.methods.common import Z90
from tillroll.methods.hierarchy import TOTAL, Hierarchy

MARKS = {"D": "withheld so that no firm's sales can be worked out", "S": "withheld because it is not reliable enough"}
COVERAGE_CLASSES = {0: "A", 10: "B", 25: "C", 50: "D"}  # by their lower bound, in percent
STAGE_MARKS = {"advance": " (a)", "preliminary": " (p)", "revised": " (r)"}


def month_name(month: object, form: str = "%B %Y") -> str:
    return pd.Period(month, "M").strftime(form)


def coverage_bound(coverage: pd.Series) -> pd.Series:
    """The lower bound of each coverage's class. An exact one, times the level, would give the panel's sales away."""
    edges = [-float("inf"), *list(COVERAGE_CLASSES)[1:], float("inf")]
    return pd.cut(coverage, edges, right=False, labels=list(COVERAGE_CLASSES)).astype(float)


def amount(value: float, currency: str) -> str:
    size, word = next(((size, word) for size, word in ((1e9, " billion"), (1e6, " million")) if value >= size), (1, ""))
    return f"{currency}{value / size:,.{1 if word else 0}f}{word}"


@dataclass(frozen=True)
class Public:
    """`national` and `state` have suppressed cells blank and the mark in `flag`."""

    name: str
    month: pd.Period
    as_of: date
    currency: str
    hierarchy: Hierarchy
    national: pd.DataFrame
    state: pd.DataFrame
    series: pd.DataFrame
    areas: dict[str, str]
    past_revisions: pd.DataFrame  # by industry: mean and median_absolute revision of the advance monthly change
    tiles: pd.DataFrame | None = None
    geojson: dict[str, Any] | None = None

    @cached_property
    def _rows(self) -> dict[Any, Any]:
        return self.national.groupby(["measure", "month", "adjustment"]).indices

    @cached_property
    def adjustment(self) -> str:
        """The one that the headline uses."""
        return "adjusted" if (self.national.adjustment == "adjusted").any() else "unadjusted"

    def figures(self, measure: str, month: object, adjustment: str | None = None) -> pd.DataFrame:
        """One row for each code."""
        rows = self._rows.get((measure, str(month), adjustment or self.adjustment), [])
        own = self.national.iloc[rows]
        return own.set_index("industry").reindex(self.hierarchy.codes).fillna({"flag": ""})

    def headline(self) -> list[str]:
        level, kind = (
            self.figures("level", self.month).loc[TOTAL],
            "seasonally adjusted" if self.adjustment == "adjusted" else "not seasonally adjusted",
        )
        if level.flag:
            lines = [f"The estimate of sales for {month_name(self.month)} is {MARKS[level.flag]}."]
        else:
            lines = [
                f"Sales in {month_name(self.month)} were {amount(level.estimate, self.currency)} "
                f"(±{amount(Z90 * level.se, self.currency)}), {kind}."
            ]
        for measure, lag in (("mom", 1), ("yoy", 12)):
            change, base = self.figures(measure, self.month).loc[TOTAL], month_name(self.month - lag)
            if change.flag:
                lines.append(f"The change from {base} is {MARKS[change.flag]}.")
            elif pd.notna(change.estimate):
                verdict = "is" if abs(change.estimate) > Z90 * change.se else "is not"
                lines.append(
                    f"They were {'up' if change.estimate >= 0 else 'down'} {abs(change.estimate):.1f}% "
                    f"(±{Z90 * change.se:.1f} points) "
                    f"from {base}, a change that {verdict} statistically significant."
                )
        return lines

    def summary(self) -> pd.DataFrame:
        """The advance month's table, as text."""
        columns = {"Industry": [self.hierarchy.titles[code] for code in self.hierarchy.codes]}
        for title, measure, month in (
            ("Sales", "level", self.month),
            ("Month before", "level", self.month - 1),
            ("Monthly change, %", "mom", self.month),
            ("Yearly change, %", "yoy", self.month),
        ):
            columns[title] = [cell_text(row, measure) for row in self.figures(measure, month).itertuples()]
        return pd.DataFrame(columns)


def cell_text(row: Any, measure: str) -> str:
    """A figure with its margin, starred where a change is not significant; or its mark."""
    if row.flag or pd.isna(row.estimate):
        return f"({row.flag})" if row.flag else ""
    if measure == "level":
        return f"{row.estimate:,.0f}"
    return f"{row.estimate:+z.1f} ±{Z90 * row.se:.1f}{'*' if abs(row.estimate) <= Z90 * row.se else ''}"
