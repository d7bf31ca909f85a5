"""Splits a movement in a published level into the industries, and then the units, that made it."""

from dataclasses import dataclass

import pandas as pd

from tillroll.desk.desk import Desk
from tillroll.desk.survey import levels_of, unit_values_of
from tillroll.methods.hierarchy import TOTAL

MEASURES = {"mom": "on the month before", "yoy": "on a year before", "revision": "since the last version"}
LAGS = {"mom": 1, "yoy": 12, "revision": 0}
SHOWN = 15  # units


@dataclass(frozen=True)
class Movement:
    """The levels of each code, before and after."""

    month: str
    measure: str
    adjustment: str
    before: pd.Series
    after: pd.Series

    @property
    def base_month(self) -> str:
        return str(pd.Period(self.month, "M") - LAGS[self.measure])

    def has(self, code: str) -> bool:
        return code in self.before and code in self.after

    def change(self, code: str) -> float:
        return float(self.after.get(code, 0) - self.before.get(code, 0))

    def percent(self, code: str) -> float:
        return 100 * self.change(code) / self.before[code] if self.has(code) and self.before[code] else float("nan")

    def same_coverage(self, industries: tuple[str, ...]) -> bool:
        return all((code in self.before) == (code in self.after) for code in industries)


def movement(desk: Desk, month: str, measure: str, adjustment: str) -> Movement:
    """Unadjusted levels are the newest run's. Adjusted ones, and both sides of a revision, are those of versions."""
    newest, earlier = desk.versions
    revision = measure == "revision"
    after = levels_of(newest, adjustment) if revision or adjustment == "adjusted" else desk.snapshot.levels
    before = levels_of(earlier, adjustment) if revision else after
    months = str(pd.Period(month, "M") - LAGS[measure]), month
    sides = (
        rows[rows.month == own].set_index("industry").estimate.dropna()
        for rows, own in zip((before, after), months, strict=True)
    )
    return Movement(month, measure, adjustment, *sides)


def headline(desk: Desk, code: str = TOTAL) -> dict[str, dict[tuple[str, str], Movement]]:
    """The movements that a code has in each open month, by measure and adjustment."""
    months = sorted(set(desk.snapshot.levels.month), reverse=True)[:3]
    kinds = [(measure, adjustment) for measure in MEASURES for adjustment in ("adjusted", "unadjusted")]
    found = {month: {kind: movement(desk, month, *kind) for kind in kinds} for month in months}
    return {month: {kind: own for kind, own in row.items() if own.has(code)} for month, row in found.items()}


def by_industry(desk: Desk, moved: Movement, code: str) -> pd.DataFrame:
    """`part` is each industry's change. A last row without a code has anything that they leave unexplained."""
    codes = [own for own in desk.snapshot.hierarchy.members(code) if own in moved.before or own in moved.after]
    rows = pd.DataFrame({"code": codes, "part": list(map(moved.change, codes))})
    rows = rows.assign(
        label=rows.code.map(desk.snapshot.hierarchy.titles),
        before=rows.code.map(moved.before),
        after=rows.code.map(moved.after),
    )
    return _completed(_largest_first(rows), {"Adjusting the aggregate on its own": None}, moved, code)


def by_unit(desk: Desk, moved: Movement, industry: str) -> pd.DataFrame:
    """The units with the largest parts, then rows without a code for the rest. Together they are the whole change."""
    plain = movement(desk, moved.month, moved.measure, "unadjusted")
    units = desk.snapshot.units[(desk.snapshot.units.industry == industry) & desk.snapshot.units.in_force]
    now = units[units.month == moved.month].set_index("unit_id")
    if moved.measure == "revision":
        then = unit_values_of(desk.versions[1], moved.month)
        before, parts = then, now.scale * (now.used - then.reindex(now.index))
    else:
        then = units[units.month == moved.base_month].set_index("unit_id")
        before, parts = (
            then.used,
            _parts(then, now, linked=desk.snapshot.advance and moved.month == desk.snapshot.month),
        )
    parts = parts[parts.abs() > 0]
    rows = pd.DataFrame({"part": parts, "before": before, "after": now.used, "source": now.source}).loc[parts.index]
    rows = _largest_first(rows.assign(code=rows.index, label=rows.index))
    rest = {
        f"{len(rows) - SHOWN:,} other units": rows.part[SHOWN:].sum(),
        "Seasonal and calendar factors": moved.change(industry) - plain.change(industry),
        "Calibration, benchmarks and links" if len(before) else "Units whose values are not at the desk": None,
    }
    return _completed(rows.head(SHOWN), rest, moved, industry)


def _parts(then: pd.DataFrame, now: pd.DataFrame, *, linked: bool) -> pd.Series:
    """Changes in weighted values, at this month's factor. In an advance month only units of both months have one."""
    if linked or then.empty or now.empty:
        return now.scale * (now.counted - then.used)
    factor = (now.scale / now.weight).median()
    return factor * (now.weight * now.used).sub(then.weight * then.used, fill_value=0)


def _largest_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("part", key=abs, ascending=False, ignore_index=True)


def _completed(rows: pd.DataFrame, others: dict[str, float | None], moved: Movement, code: str) -> pd.DataFrame:
    """Adds the other parts that are not nil. The one without an amount takes what is left."""
    parts = pd.Series(others, dtype=float)
    parts = parts.fillna(moved.change(code) - rows.part.sum() - parts.sum())
    parts = parts[parts.abs() > 1e-8 * abs(moved.after[code])]
    whole = pd.concat([rows, pd.DataFrame({"code": "", "label": parts.index, "part": parts.to_numpy()})])
    return whole.assign(points=100 * whole.part / (moved.before[code] or float("nan")))
