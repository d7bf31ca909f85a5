"""Applies the later rows of a sample to the earlier ones, so that each unit is left with the spells that stand.

A row received later revises the months that it covers, and leaves the rest of an older spell as it was. Two kinds of
row can only be meant to correct the older spell's dates, and so replace it whole: one with the same first month, and
one that changes nothing but the dates. Rows of one date that overlap are left for validation to refuse.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tillroll.methods.common import Ints

UNIT = ["sample_id", "unit_id"]
DESIGN = ["firm_id", "industry", "stratum", "stratum_size", "weight", "advance_weight"]
OPEN = 10**6  # a blank last month, in months from the year 0


@dataclass(frozen=True)
class Row:
    position: int
    first: int
    last: int
    day: pd.Timestamp
    file: str
    delivery: int
    design: tuple[object, ...]
    selected: bool  # from a selection file, which speaks of its own month alone
    reselected: bool  # one of the rows with which a file lists most of the sample anew from some month


@dataclass(frozen=True)
class Spell:
    """The months in which a row still stands."""

    row: Row
    first: int
    last: int


def revised(rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` has the columns of `raw_sample`, with each row's `file` and `delivery`. Their order is kept."""
    rows = rows.reset_index(drop=True)
    dates = pd.DataFrame({"first": _numbers(rows.first_month), "last": _numbers(rows.last_month)})
    tangles = _tangles(rows, dates)
    if tangles.empty:
        return rows
    own = pd.concat([rows, dates], axis=1).assign(reselected=_reselected(rows, dates, tangles.index))
    own = own.loc[tangles.index].assign(tangle=tangles, day=rows.received.fillna(pd.Timestamp(1, 1, 1)))
    standing: dict[int, list[Spell]] = {}
    for r in own.fillna({"advance_weight": 0}).sort_values(["day", "file_id", "first", "file_row"]).itertuples():
        design = tuple(getattr(r, name) for name in DESIGN)
        row = Row(r.Index, r.first, r.last, r.day, r.file, r.delivery, design, pd.notna(r.month), r.reselected)
        standing[r.tangle] = _after(standing.get(r.tangle, []), row)
    spells = sorted((spell for spells in standing.values() for spell in spells), key=lambda spell: spell.first)
    mended = rows.loc[[spell.row.position for spell in spells]].assign(
        first_month=pd.array([_label(spell.first) for spell in spells], dtype="str"),
        last_month=pd.array([_label(spell.last) for spell in spells], dtype="str"),
    )
    return pd.concat([rows.drop(tangles.index), mended]).sort_index(kind="stable").reset_index(drop=True)


def joined(spells: pd.DataFrame) -> pd.DataFrame:
    """In the order of the key, with the successive months of a unit that selection files treat alike as one spell."""
    spells = spells.sort_values([*UNIT, "first_month"], ignore_index=True)
    selected = spells.month.notna()
    if not selected.any():
        return spells
    alike = spells[UNIT + DESIGN].fillna({"advance_weight": 0})
    follows = np.diff(_numbers(spells.first_month), prepend=0) == 1
    continues = selected & selected.shift(fill_value=False) & follows & alike.eq(alike.shift()).all(axis=1)
    ends = spells.last_month[~continues.shift(-1, fill_value=False)]
    return spells[~continues].assign(last_month=ends.array).reset_index(drop=True)


def _after(spells: list[Spell], row: Row) -> list[Spell]:
    """A unit's spells once a row, which came after theirs, is applied."""
    corrected = [spell for spell in spells if _corrects(row, spell)]
    left = []
    for spell in (spell for spell in spells if spell not in corrected):
        if any(spell.last + 1 == gone.first < row.first for gone in corrected):
            # The spell that had cut this one short turns out to begin later.
            spell = replace(spell, last=max(spell.last, min(spell.row.last, row.first - 1)))
        if row.day > spell.row.day and _overlaps(row, spell):
            parts = replace(spell, last=row.first - 1), replace(spell, first=row.last + 1)
            left += [part for part in parts if part.first <= part.last]
        else:
            left.append(spell)
    return [*left, Spell(row, row.first, row.last)]


def _corrects(row: Row, spell: Spell) -> bool:
    old = spell.row
    if row.selected or old.selected:
        return row.selected and old.selected and row.first == old.first
    later = row.day > old.day or (row.delivery > old.delivery and row.file != old.file)
    only_dates = later and _overlaps(row, spell) and row.design == old.design and not row.reselected
    return only_dates or row.first in (old.first, spell.first)


def _overlaps(row: Row, spell: Spell) -> bool:
    return row.first <= spell.last and spell.first <= row.last


def _tangles(rows: pd.DataFrame, dates: pd.DataFrame) -> pd.Series:
    """Numbers each chain of a unit's rows that overlap. Rows that overlap none are left out."""
    ordered = dates.assign(unit=rows.groupby(UNIT, sort=False).ngroup()).sort_values(["unit", "first"])
    reached = ordered.groupby("unit")["last"].cummax().groupby(ordered.unit).shift()
    tangles = (~(ordered["first"] <= reached)).cumsum()
    return tangles[tangles.duplicated(keep=False)]


def _reselected(rows: pd.DataFrame, dates: pd.DataFrame, among: pd.Index) -> pd.Series:
    """Which rows begin in a month from which their file lists over half of the sample's units."""
    found = pd.Series(False, rows.index)
    for (sample_id, _, first), cohort in rows.groupby([rows.sample_id, rows.file, dates["first"]]):
        if len(cohort) > 1 and cohort.month.isna().all() and cohort.index.isin(among).any():
            due = (rows.sample_id == sample_id) & (dates["first"] <= first) & (first <= dates["last"])
            found[cohort.index] = 2 * cohort.unit_id.nunique() > rows.unit_id[due].nunique()
    return found


def _numbers(months: pd.Series) -> Ints:
    codes, labels = pd.factorize(months)
    return np.array([*(12 * int(label[:4]) + int(label[5:]) - 1 for label in labels), OPEN])[codes]


def _label(month: int) -> str | None:
    return None if month >= OPEN else f"{month // 12:04}-{month % 12 + 1:02}"
