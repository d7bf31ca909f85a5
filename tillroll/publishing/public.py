"""The figures that may be published. Every public file is made from this alone, so none can show more."""

from dataclasses import dataclass, field, fields
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from tillroll.methods.hierarchy import TOTAL, Hierarchy
from tillroll.publishing.outline import outline
from tillroll.publishing.wording import (
    ADJUSTMENTS,
    BREAK,
    GAPS,
    REMARKS,
    STAGE_MARKS,
    WORDS,
    Cell,
    Unit,
    amount,
    day_name,
    listed,
    month_name,
)

REACH = {"mom": 1, "yoy": 12, "3m3m": 5}  # how many months back a change looks
SHOWN = 60  # the months of which pages and workbook tell


@dataclass(frozen=True)
class Public:
    """The tables have withheld cells blank and their mark in `flag`. `notices` say what moved closed months."""

    name: str
    month: pd.Period
    as_of: date
    next_release: date
    currency: str
    currency_code: str
    hierarchy: Hierarchy
    national: pd.DataFrame
    state: pd.DataFrame
    series: pd.DataFrame
    areas: dict[str, str]
    base_year: int | None = None
    notices: tuple[str, ...] = ()
    tiles: pd.DataFrame | None = None
    geojson: dict[str, Any] | None = None
    _cells: dict[tuple[str, ...], dict[str, Cell]] = field(default_factory=dict, init=False, repr=False)

    def __reduce__(self) -> tuple[type, tuple]:
        """A worker is sent the figures, and not what has been worked out from them."""
        return type(self), tuple(getattr(self, own.name) for own in fields(self) if own.init)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Every figure for the whole country once: those of `national`, then the rest of `series`."""
        series = self.series
        repeated = (
            (series.valuation == "value")
            & series.adjustment.isin(["unadjusted", "adjusted"])
            & series.measure.isin(["level", "mom", "yoy"])
        )
        values = self.national.drop(columns="stage").assign(valuation="value")
        return pd.concat([values, series[~repeated]], ignore_index=True) if len(series) else values

    @cached_property
    def recent(self) -> pd.DataFrame:
        return self.rows[self.rows.month > str(self.month - SHOWN)]

    @cached_property
    def outline(self) -> dict[str, int]:
        return outline(self.hierarchy)

    @cached_property
    def stages(self) -> dict[str, str]:
        months = self.national.drop_duplicates("month")
        return dict(zip(months.month, months.stage, strict=True))

    @cached_property
    def _levels(self) -> pd.DataFrame:
        """The industries' unadjusted sales. There is a row, if only a blank one, for each month that is covered."""
        rows = self.national.query("measure == 'level' and adjustment == 'unadjusted'")
        return rows[rows.industry.isin(self.hierarchy.industries)]

    @cached_property
    def _coverage(self) -> dict[pd.Period, frozenset[str]]:
        industries = self._levels.industry.to_numpy()
        months = self._levels.groupby("month").indices
        return {pd.Period(month, "M"): frozenset(industries[months[month]]) for month in sorted(months)}

    @cached_property
    def unit(self) -> Unit:
        return Unit.for_levels(self.currency, self._levels.estimate[self._levels.month > str(self.month - 12)])

    @cached_property
    def kinds(self) -> dict[str, list[str]]:
        """The valuations that there are, volume first, each with its adjustments."""
        found = {key[:2] for key in self._places}
        kinds = {own: [name for name in ADJUSTMENTS if (own, name) in found] for own in ("volume", "value")}
        return {valuation: adjustments for valuation, adjustments in kinds.items() if adjustments}

    @cached_property
    def adjustment(self) -> str:
        """The one that the headline uses: unadjusted only where the total has no adjusted figure."""
        adjusted, raw = (self.cell(TOTAL, "level", self.month, name).gap for name in ("adjusted", "unadjusted"))
        return "adjusted" if not adjusted or adjusted == raw else "unadjusted"

    @cached_property
    def valuation(self) -> str:
        """The one that the headline leads with."""
        return "value" if self.cell(TOTAL, "mom", self.month, self.adjustment, "volume").gap else "volume"

    @property
    def index_name(self) -> str:
        return f"Index ({self.base_year}=100)" if self.base_year else "Index"

    def label(self, month: pd.Period) -> str:
        """A month in short, with its stage."""
        return month_name(month, "%b %Y") + STAGE_MARKS.get(self.stages.get(str(month), ""), "")

    def covered(self, code: str, month: pd.Period) -> frozenset[str]:
        """The industries of a code that have a figure in a month."""
        return self._coverage.get(month, frozenset()).intersection(self.hierarchy.members(code))

    def cell(self, code: str, measure: str, month: pd.Period, adjustment: str, valuation: str = "value") -> Cell:
        """A figure of one of the months shown, or the reason why there is none."""
        key = valuation, adjustment, measure, str(month)
        if key not in self._cells:
            rows = self._records[self._places.get(key, [])]
            self._cells[key] = {industry: Cell.of(*figure) for industry, *figure in rows}
        if cell := self._cells[key].get(code):
            return cell
        now = self.covered(code, month)
        if not now:
            return Cell(gap="X" if month in self._coverage else "NA")
        before = (self.covered(code, month - back) for back in range(1, REACH.get(measure, 0) + 1))
        return Cell(gap="B" if any(own and own != now for own in before) else "NA")

    @cached_property
    def _places(self) -> dict[Any, Any]:
        return self.recent.groupby(["valuation", "adjustment", "measure", "month"]).indices

    @cached_property
    def _records(self) -> Any:
        return self.recent[["industry", "estimate", "se", "flag"]].to_numpy(object)

    def headline(self) -> list[str]:
        """Volume where there are prices, then value, then any reason for caution."""
        kind = "seasonally adjusted" if self.adjustment == "adjusted" else "not seasonally adjusted"
        month, lines = month_name(self.month), []
        if self.valuation == "volume":
            lines += self._change("mom", "volume", f"The volume of sales in {month}, {kind}, was")
            lines += self._change("yoy", "volume", "It was") + self._change("3m3m", "volume", "It was")
        level = self.cell(TOTAL, "level", self.month, self.adjustment)
        if level.gap:
            lines.append(f"The estimate of sales for {month} is {GAPS[level.gap]}.")
        else:
            sales, margin = amount(level, self.currency)
            prices = " at current prices" if lines else ""
            lines.append(f"Sales{prices} in {month} were {sales} (±{margin}), {kind}.")
        lines += self._change("mom", "value", "They were") + self._change("yoy", "value", "They were")
        return lines + self._cautions()

    def _cautions(self) -> list[str]:
        signs = self.cell(TOTAL, "mom", self.month, self.adjustment, self.valuation).signs
        lines = [f"{text.capitalize()}." for sign, text in REMARKS.values() if sign in signs]
        gap = self.cell(TOTAL, "level", self.month, "adjusted").gap
        if self.adjustment == "adjusted" or gap == "NA":
            return lines
        cause = f"The adjusted total is {GAPS[gap]}."
        if gap == "F":
            blank = [
                code
                for code in self.hierarchy.industries
                if self.cell(code, "level", self.month, "adjusted").gap == gap
            ]
            names = listed(self.hierarchy.titles[code] for code in blank) or "part of it"
            cause = f"No adjusted total is given, because this could not be seasonally adjusted: {names}."
        return [*lines, f"{cause} The change on the month therefore includes the usual seasonal movement."]

    def _change(self, measure: str, valuation: str, subject: str) -> list[str]:
        change = self.cell(TOTAL, measure, self.month, self.adjustment, valuation)
        span = f"from {month_name(self.month - REACH[measure])}"
        if measure == "3m3m":
            span = "in the last three months on the three before"
        if change.gap == "B":
            return [f"No change {span} is given, because the total does not cover the same industries throughout."]
        if change.gap:
            return [] if change.gap == "NA" else [f"The change {span} is {GAPS[change.gap]}."]
        size = f"{abs(change.estimate):.1f}%"
        move = "unchanged" if size == "0.0%" else f"{'up' if change.estimate > 0 else 'down'} {size}"
        verdict = f", a change that {'is' if change.significant else 'is not'} statistically significant"
        told = measure == "mom" and valuation == self.valuation or not change.significant
        return [f"{subject} {move} (±{change.margin:.1f} points) {span}{verdict if told else ''}."]

    def dateline(self) -> str:
        return (
            f"Release for {month_name(self.month)}, from returns received by {day_name(self.as_of)}. "
            f"The next release is due on {day_name(self.next_release)}."
        )

    def breaks(self) -> list[str]:
        """A sentence for each month shown in which industries entered or left."""
        lines = []
        for month, now in self._coverage.items():
            before = self._coverage.get(month - 1, now)
            moves = [
                f"{verb} {listed(self.hierarchy.titles[code] for code in self.hierarchy.industries if code in codes)}"
                for verb, codes in (("also covers", now - before), ("no longer covers", before - now))
                if codes
            ]
            if moves and month > self.month - SHOWN:
                lines.append(
                    f"From {month_name(month)} the survey {', and '.join(moves)}. The totals concerned have a break "
                    f"in that month, marked {REMARKS[BREAK][0]}, and no change is given across it."
                )
        return lines

    def summary(self) -> pd.DataFrame:
        """The advance month's sales, as text."""

        def text(code: str, measure: str, month: pd.Period) -> str:
            cell = self.cell(code, measure, month, self.adjustment)
            if measure != "level":
                return cell.text(measure)
            cell = cell.per(self.unit.size)
            return f"{cell.text(measure)} {'' if cell.gap else WORDS[self.unit.size]}".rstrip()

        columns = {"Industry": [self.hierarchy.titles[code] for code in self.outline]}
        for title, measure, month in (
            ("Sales", "level", self.month),
            ("Month before", "level", self.month - 1),
            ("Monthly change, %", "mom", self.month),
            ("Yearly change, %", "yoy", self.month),
        ):
            columns[title] = [text(code, measure, month) for code in self.outline]
        return pd.DataFrame(columns)
