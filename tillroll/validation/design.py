"""Checks that need the whole sample: its strata, its weights and how its samples follow each other."""

from collections.abc import Iterator

import pandas as pd

from tillroll.methods.sampling.design import CERTAIN
from tillroll.methods.sampling.samples import OPEN, sample_spans


def design_faults(sample: pd.DataFrame, tolerance: float) -> Iterator[str]:
    """Each names the place, the cause and the cure. `sample` carries `file` and `line`."""

    def fault(rows: pd.DataFrame, column: str, text: str) -> str:
        return f"{rows.file.iloc[0]}, row {rows.line.iloc[0]}, column {column}: {text}"

    for keys, column, what in (
        (["sample_id", "stratum"], "stratum_size", "stratum"),
        (["sample_id", "firm_id"], "stratum", "firm"),
        (["sample_id", "firm_id"], "weight", "firm"),
    ):
        differing = sample[sample[column] != sample.groupby(keys)[column].transform("first")]
        if len(differing):
            yield fault(differing, column, f"it differs from another row of the same {what}. Give them one {column}.")

    firms = sample.drop_duplicates(["sample_id", "stratum", "firm_id"])
    strata = firms.groupby(["sample_id", "stratum"]).weight
    gap = (strata.transform("sum") - firms.stratum_size).abs()
    off = (gap > tolerance * firms.stratum_size) | (strata.transform("size") > firms.stratum_size)
    for (_, stratum), rows in firms[off].groupby(["sample_id", "stratum"]):
        yield fault(
            rows,
            "weight",
            f"the {len(rows)} firms of stratum {stratum} have weights that sum to {rows.weight.sum():g}, but "
            "its size is "
            f"{rows.stratum_size.iloc[0]}. Correct one of them; a firm that has closed stays in, with its last_month.",
        )
    thin = sample[sample.advance_weight * CERTAIN < sample.weight * (1 - tolerance)]
    if len(thin):
        yield fault(thin, "advance_weight", "it is under the weight, which no subsample's can be. Correct it.")

    spans = sample_spans(sample)
    for old, new in zip(spans, spans[1:], strict=False):
        rows = sample[sample.sample_id == new.sample_id].sort_values("first_month")
        if new.first > old.last:
            yield fault(
                rows,
                "first_month",
                f"sample {new.sample_id} shares no month with sample {old.sample_id}, so they cannot be linked. "
                "Overlap them by a month.",
            )
        elif new.last < old.last != OPEN:
            yield fault(
                rows,
                "last_month",
                f"sample {new.sample_id} ends before sample {old.sample_id}, which it should follow. Births "
                "belong to the sample in force.",
            )
