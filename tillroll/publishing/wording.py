"""How figures are rounded, marked and named, alike on the page and in the workbook."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

import pandas as pd

from tillroll.methods.common import Z90

MARKS = {"D": "withheld so that no firm's sales can be worked out", "S": "withheld because it is not reliable enough"}
GAPS = MARKS | {  # what stands, in brackets, in place of a figure
    "B": "no change is given, because the months compared cover different industries",
    "F": "left blank, because the series, or part of it, could not be adjusted",
    "X": "the survey does not cover this industry in this month",
    "NA": "not available",
    "Z": "less than half the unit shown",
}
BREAK, PROVISIONAL, PRICE_FORECAST, NOT_ADJUSTED = "break", "provisional", "price-forecast", "not-adjusted"
REMARKS = {  # the flags that the public sees beside a figure, each with its sign and meaning
    BREAK: ("b", "break in the series: it covers other industries than the month before"),
    PROVISIONAL: ("†", "the newest months of a trend are provisional, and are often revised"),
    PRICE_FORECAST: ("e", "a price was late, and has been forecast"),
    "price-interpolated": ("i", "a price was missing, and has been interpolated"),
    "aggregate-price": ("g", "an industry has no price of its own, so that of its group is used"),
    "other-base": ("o", "the series lacks the base year, so its volume is at the prices of another"),
    "nonseasonal": ("n", "an industry has no seasonal pattern, and enters as it is"),
}
COVERAGE_CLASSES = {0: "A", 10: "B", 25: "C", 50: "D"}  # by their lower bound, in percent
COVERAGE = "Coverage is the share of sales observed directly: A under 10%, B 10 to 25%, C 25 to 50%, D 50% or more."
STAGE_MARKS = {"advance": " (a)", "preliminary": " (p)", "revised": " (r)"}
STAGES = "(a) Advance estimate. (p) Preliminary estimate. (r) Revised estimate."
ADJUSTMENTS = {
    "adjusted": "Seasonally adjusted",
    "unadjusted": "Not adjusted",
    "calendar": "Calendar-adjusted only",
    "trend": "Trend",
}
CHANGES = {"mom": "on the month", "yoy": "on the year", "3m3m": "three months on three"}
MARGINS = "± is the margin of a 90% interval. * The interval covers zero, so the direction of the change is not known."
METHOD = (
    "The figures come from a sample of firms. The newest month is an advance estimate from early returns; it is "
    "revised in each of the next two releases, and the whole series once a year. Missing returns are imputed, and "
    "totals are tied to annual benchmarks where there are any. Seasonal adjustment is by X-13ARIMA-SEATS and makes no "
    "allowance for prices. Margins cover sampling, imputation and seasonal adjustment, but not errors of reporting or "
    "coverage. Figures for areas are modelled, are not adjusted, and sum to the national ones."
)
VOLUMES = (
    "Volumes are sales divided by prices, which count as exact. Totals are chain-linked each year, so their parts "
    "need not sum to them."
)
REVISIONS = (
    "A revision is a later published estimate less the advance one, for the months of the last twelve releases. A mean "
    "far from zero shows that advance estimates lean one way; the mean absolute revision is their usual miss."
)
WORDS = {1: "", 10**3: "thousand", 10**6: "million", 10**9: "billion", 10**12: "trillion"}


class Cell(NamedTuple):
    """A published figure with the signs of its remarks, or the `gap` that stands in its place."""

    estimate: float = math.nan
    se: float = math.nan
    gap: str = ""
    signs: str = ""

    @classmethod
    def of(cls, estimate: float, se: float, flag: str) -> Self:
        """From a row of a public table."""
        if math.isnan(estimate):
            return cls(gap=flag if flag in MARKS else "F")
        return cls(estimate, se, signs="".join(REMARKS[own][0] for own in flag.split(";") if own in REMARKS))

    @property
    def margin(self) -> float:
        return Z90 * self.se

    @property
    def significant(self) -> bool:
        return abs(self.estimate) > self.margin

    def per(self, size: float) -> Self:
        """In a larger unit, of which only whole ones are shown."""
        if 0 < abs(self.estimate) <= size / 2:
            return self._replace(gap="Z")
        return self._replace(estimate=self.estimate / size, se=self.se / size)

    def text(self, measure: str) -> str:
        """With its margin, and starred where a change is not significant."""
        if self.gap:
            return f"({self.gap})"
        if measure in CHANGES:
            text = f"{self.estimate:+z.1f} ±{self.margin:.1f}{'' if self.significant else '*'}"
        else:
            form = ",.0f" if measure == "level" else ",.1f"
            text = f"{self.estimate:{form}} ±{self.margin:{form}}"
        return f"{text} {self.signs}".rstrip()


@dataclass(frozen=True)
class Unit:
    """The multiple of the currency in which a table gives sales."""

    currency: str
    size: int

    @classmethod
    def for_levels(cls, currency: str, levels: pd.Series) -> Self:
        """The largest that leaves the median level three digits."""
        typical = levels[levels > 0].median()
        return cls(currency, max((size for size in WORDS if typical >= 100 * size), default=1))

    def __str__(self) -> str:
        return f"{self.currency.strip()} {WORDS[self.size]}".strip()


def amount(cell: Cell, currency: str) -> tuple[str, str]:
    """Sales and their margin for a sentence, in one unit and to the place that the margin makes worth giving."""
    size = max((size for size in WORDS if 10**6 <= size <= abs(cell.estimate)), default=1)
    first = -math.floor(math.log10(cell.margin / size)) if cell.margin >= 0.5 else 0  # the margin's first digit
    places = min(first + 1, 0) if size == 1 else min(max(first, 1), 3)
    level, margin = (
        f"{currency}{round(value / size, places):,.{max(places, 0)}f} {WORDS[size]}".rstrip()
        for value in (cell.estimate, cell.margin)
    )
    return level, margin


def legend(cells: Iterable[Cell]) -> list[str]:
    """A sentence for each gap and sign among the cells."""
    used = {(cell.gap, cell.signs) for cell in cells}
    gaps, signs = {gap for gap, _ in used}, "".join(own for _, own in used)
    return [
        *(f"({gap}) {text.capitalize()}." for gap, text in GAPS.items() if gap in gaps),
        *(f"{sign}: {text.capitalize()}." for sign, text in REMARKS.values() if sign in signs),
    ]


def month_name(month: object, form: str = "%B %Y") -> str:
    return pd.Period(month, "M").strftime(form)


def day_name(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def counted(count: int, one: str, several: str) -> str:
    """Such as `1 row is` and `1,200 rows are`."""
    return f"{count:,} {one if count == 1 else several}"


def listed(names: Iterable[str]) -> str:
    """Titles hold commas and "and", so semicolons part them."""
    return "; ".join(names)
