"""Checks that need the whole sample: its strata, its weights and how its samples follow each other."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tillroll.methods.sampling.design import CERTAIN
from tillroll.methods.sampling.samples import OPEN, sample_spans

STRATUM = ["sample_id", "stratum"]
REMNANT = 1 / 3  # a sample whose industries go on with under this share of their units lives on by mistake


def design_faults(sample: pd.DataFrame, tolerance: float) -> Iterator[str]:
    """Each names the place, the cause and the cure. `sample` carries `file` and `line`."""
    spells = sample.assign(last_month=sample.last_month.fillna(OPEN)).sort_values("first_month", kind="stable")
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
    ends = pd.Series(pd.factorize(pd.concat([spells.last_month, spells.first_month]), sort=True)[0])
    last, first = (pd.Series(own, spells.index) for own in np.split(ends.to_numpy(), 2))
    group = spells.groupby(keys).ngroup()
    clash = last.groupby(group).cummax().groupby(group).shift() >= first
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
    months = spells.groupby([*STRATUM, "first_month"]).head(1).rename(columns={"first_month": "month"})
    months = months[[*STRATUM, "month", "stratum_size", "unit_id", "file", "line"]].set_index([*STRATUM, "month"])
    sums = pd.concat([_weights_in(spells, own) for _, own in months.groupby("month")])
    months = months.join(sums).reset_index()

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
            f"in {own.month}, from which unit {own.unit_id} is in it, the {own.firms} firms of stratum {own.stratum} "
            f"have weights that sum to {own.live:g}, but its size is {own.stratum_size}. Correct one of them. A firm "
            "that has closed or been replaced stays in, with its last_month; births get a stratum of their own.",
        )


def _weights_in(spells: pd.DataFrame, strata: pd.DataFrame) -> pd.DataFrame:
    """For some strata in one month: the number and weights of the firms in force, and the weights of those ended."""
    month = strata.index[0][-1]
    begun = spells[(spells.first_month <= month) & spells.stratum.isin(strata.index.get_level_values("stratum"))]
    begun = begun.assign(firms=begun.last_month >= month).sort_values("firms", kind="stable")
    firms = begun.drop_duplicates([*STRATUM, "firm_id"], keep="last")
    firms = firms.assign(month=month, live=firms.weight * firms.firms, ended=firms.weight * ~firms.firms)
    return firms.groupby([*STRATUM, "month"])[["firms", "live", "ended"]].sum().reindex(strata.index)


def _remnants(spells: pd.DataFrame) -> Iterator[str]:
    """A sample lasts as long as its last row, so one stray last_month would leave the totals to that unit alone."""
    for sample_id, own in spells.groupby("sample_id"):
        endings = own.last_month.value_counts()
        for month in sorted(endings.index[(endings > 3) & (endings.index < own.last_month.max())]):
            before = own[(own.first_month <= month) & (month <= own.last_month)]
            after = own[(own.first_month <= str(pd.Period(month, "M") + 1)) & (month < own.last_month)]
            followed = (
                spells.first_month[spells.sample_id != sample_id].between(own.first_month.min(), month, "right")
            ).any()
            counted = before if followed else before[before.industry.isin(after.industry)]
            if 0 < len(after) < REMNANT * len(counted):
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
