"""Checks that need the whole sample: its strata, its weights and how its samples follow each other."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tillroll.methods.common import month_numbers
from tillroll.methods.sampling.design import CERTAIN
from tillroll.methods.sampling.samples import OPEN, sample_spans

STRATUM = ["sample_id", "stratum"]
REMNANT = 1 / 3  # a sample whose industries go on with under this share of their units lives on by mistake


def design_faults(sample: pd.DataFrame, tolerance: float) -> Iterator[str]:
    """Each names the place, the cause and the cure. `sample` carries `file` and `line`."""
    spells = sample.assign(last_month=sample.last_month.fillna(OPEN)).sort_values("first_month", kind="stable")
    spells = spells.assign(first=month_numbers(spells.first_month), last=month_numbers(spells.last_month))
    if contradictions := list(_contradictions(spells)):
        yield from contradictions
        return
    yield from _wrong_weights(spells, tolerance)
    thin = spells[spells.advance_weight * CERTAIN < spells.weight * (1 - tolerance)]
    if len(thin):
        yield _fault(thin, "advance_weight", "it is under the weight, which no subsample's can be. Correct it.")
    yield from _remnants(spells)
    yield from _unlinked(spells)


def _fault(rows: pd.DataFrame, column: str, text: str) -> str:
    return f"{rows.file.iloc[0]}, row {rows.line.iloc[0]}, column {column}: {text}"


def _overlapping(spells: pd.DataFrame, keys: list[str], column: str | None = None) -> pd.DataFrame:
    """The spells that begin while an earlier one with the same keys, and another value of `column`, is in force."""
    group = spells.groupby(keys).ngroup()
    clash = spells["last"].groupby(group).cummax().groupby(group).shift() >= spells["first"]
    if column:  # spells that run into each other make a chain, in which every link must agree with the one before
        clash &= spells[column] != spells[column].groupby(group).shift()
    return spells[clash]


def _contradictions(spells: pd.DataFrame) -> Iterator[str]:
    for row in range(len(twice := _overlapping(spells, ["sample_id", "unit_id"]))):
        own = twice.iloc[[row]]
        yield _fault(
            own,
            "first_month",
            f"unit {own.unit_id.item()} has two spells that overlap in {own.first_month.item()}. End the earlier one "
            "the month before, with last_month, or give the correction a later `received`.",
        )
    for keys, column, what in (
        (STRATUM, "stratum_size", "stratum"),
        (["sample_id", "firm_id"], "stratum", "firm"),
        (["sample_id", "firm_id"], "weight", "firm"),
    ):
        if len(differing := _overlapping(spells, keys, column)):
            yield _fault(
                differing,
                column,
                f"that of unit {differing.unit_id.iloc[0]} in {differing.first_month.iloc[0]} differs from another row "
                f"of the same {what}. Give them one {column}; to change it, end all their spells and begin new ones.",
            )


def _wrong_weights(spells: pd.DataFrame, tolerance: float) -> Iterator[str]:
    """Weights change only where a spell begins, so each stratum is checked in those months."""
    months = spells.drop_duplicates([*STRATUM, "first_month"]).rename(columns={"first_month": "month"})
    stratum, firm = (spells.groupby(keys).ngroup().to_numpy() for keys in (STRATUM, [*STRATUM, "firm_id"]))
    of_firm, weight, sums = np.zeros(firm.max() + 1, dtype=int), np.zeros(firm.max() + 1), {}
    of_firm[firm], until = stratum, np.full(len(weight), -1)
    for month, rows in spells.groupby("first").indices.items():
        weight[firm[rows]] = spells.weight.to_numpy()[rows]
        np.maximum.at(until, firm[rows], spells["last"].to_numpy()[rows])
        live = until >= month
        sums[month] = np.array([np.bincount(of_firm, own) for own in (live, weight * live, weight * ~live)])
    places = zip(months["first"], pd.Series(stratum, spells.index)[months.index], strict=True)
    months[["firms", "live", "ended"]] = [sums[month][:, own] for month, own in places]

    # A stratum of births may list its whole cohort, some of which begin later. So may one whose firms are all certain.
    firms = spells.drop_duplicates([*STRATUM, "firm_id"]).groupby(STRATUM)
    cohorts = firms.agg(listed=("weight", "sum"), largest=("weight", "max"), began=("first_month", "min"))
    months = months.join(cohorts, on=STRATUM)
    size, slack = months.stratum_size, tolerance * months.stratum_size
    later = (months.began > months.sample_id.map(spells.groupby("sample_id").first_month.min())) | (
        months.largest <= CERTAIN
    )
    awaited = later & ((months.listed - size).abs() <= slack)
    over = (months.live > size + slack) | (months.firms > size)
    short = (months.live + months.ended < size - slack) & ~awaited
    for row in range(len(wrong := months[over | short].drop_duplicates(STRATUM))):
        own = wrong.iloc[row]
        yield _fault(
            wrong.iloc[[row]],
            "weight",
            f"in {own.month}, from which unit {own.unit_id} is in it, the {own.firms:g} firms of stratum {own.stratum} "
            f"have weights that sum to {own.live:g}, but its size is {own.stratum_size}. Correct one of them. A firm "
            "that has closed or been replaced stays in, with its last_month; births get a stratum of their own.",
        )


def _remnants(spells: pd.DataFrame) -> Iterator[str]:
    """A sample lasts as long as its last row, so one stray last_month would leave the totals to that unit alone."""
    starts = spells.groupby("sample_id")["first"].min()
    for sample_id, own in spells.groupby("sample_id"):
        first, last, industry = own["first"].to_numpy(), own["last"].to_numpy(), pd.factorize(own.industry)[0]
        for end in np.unique(last)[:-1]:
            before, going_on = (first <= end) & (end <= last), (first <= end + 1) & (end < last)
            if not starts.between(
                first.min(), end, "right"
            ).any():  # with no sample to follow, whole industries may end
                before &= np.isin(industry, industry[going_on])
            if 0 < going_on.sum() < REMNANT * before.sum():
                after, month = own[going_on], own.last_month[last == end].iloc[0]
                yield _fault(
                    after,
                    "last_month",
                    f"sample {sample_id} ends in {month} for most of its units, but lives on through unit "
                    f"{after.unit_id.iloc[0]}{f' and {len(after) - 1} more' * (len(after) > 1)}. End them in {month} "
                    "too, or give the others their next spell.",
                )
                break


def _unlinked(sample: pd.DataFrame) -> Iterator[str]:
    spans = sample_spans(sample)
    for old, new in zip(spans, spans[1:], strict=False):
        rows = sample[sample.sample_id == new.sample_id].sort_values("first_month")
        if new.first > old.last:
            yield _fault(
                rows,
                "first_month",
                f"sample {new.sample_id} shares no month with sample {old.sample_id}, so they cannot be linked. "
                "Overlap them by a month.",
            )
        elif new.last < old.last != OPEN:
            yield _fault(
                rows,
                "last_month",
                f"sample {new.sample_id} ends before sample {old.sample_id}, which it should follow. Births "
                "belong to the sample in force.",
            )
