"""The Great Expectations suite of each dataset, derived from its definition."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import great_expectations.expectations as gxe
import numpy as np
import pandas as pd

from tillroll.methods.common import positions
from tillroll.schemas.datasets import Dataset

KINDS = {"number": "a number", "integer": "a whole number", "month": "a month", "date": "a date"}
UNKNOWN = {
    "area": ("the area is unknown", "Correct it, or add it to the areas file."),
    "unit_id": ("the unit is in no sample", "Correct it, or add the unit to the sample."),
    "industry": ("the industry is unknown", "Correct it, or add it under [industries] in survey.toml."),
}
SPANS = {"last_month": "first_month", "closed": "opened", "period_end": "period_start"}


def suite(
    dataset: Dataset, rows: pd.DataFrame, unreadable: pd.DataFrame, known: Mapping[str, Collection[str]]
) -> tuple[pd.DataFrame, list[Any]]:
    """The table to validate and its expectations, each with the column, cause and cure of a failure in its `meta`.

    Rules that span columns or need long lists of codes are given a true-or-false column, which keeps the lists out of
    the Data Docs. An expectation marked `structural` refuses the file however few rows fail it.
    """
    facts = {}
    expectations: list[Any] = [
        gxe.ExpectTableRowCountToBeBetween(
            min_value=1,
            meta=_meta(
                "", "it has a header and no rows", "Deliver it again with its rows, or remove it.", structural=True
            ),
        )
    ]
    for title, holds, meta in _rules(dataset, rows, unreadable, known):
        facts[title] = holds
        expectations.append(gxe.ExpectColumnValuesToBeInSet(column=title, value_set=[True], meta=meta))
    for column in (column for column in dataset.columns if column.name in rows):
        name = column.name
        if not (column.optional or column.blanks):
            expectations.append(
                gxe.ExpectColumnValuesToNotBeNull(column=name, meta=_meta(name, "it is blank", "Fill it in."))
            )
        if column.minimum is not None:
            meta = _meta(name, f"it is under {column.minimum:g}", "Correct it.")
            expectations.append(gxe.ExpectColumnValuesToBeBetween(column=name, min_value=column.minimum, meta=meta))
        if column.choices:
            meta = _meta(name, "it is not a known choice", f"Write one of {', '.join(column.choices)}.")
            expectations.append(gxe.ExpectColumnValuesToBeInSet(column=name, value_set=list(column.choices), meta=meta))
    # Of most text only its presence is checked. The validator hashes all that it is given, and numbers hash quickly.
    plain = [column.name for column in dataset.columns if not column.choices]
    present = {name: np.where(rows[name].notna(), 1.0, np.nan) for name in rows.select_dtypes("str") if name in plain}
    return rows.assign(**facts, **present), expectations


def _meta(column: str, cause: str, cure: str, *, structural: bool = False) -> dict[str, Any]:
    return {"column": column, "cause": cause, "cure": cure, "structural": structural}


def _rules(
    dataset: Dataset, rows: pd.DataFrame, unreadable: pd.DataFrame, known: Mapping[str, Collection[str]]
) -> Iterator[tuple[str, pd.Series, dict[str, Any]]]:
    for column in (column for column in dataset.columns if column.name in rows):
        name, values = column.name, rows[column.name]
        if column.kind in KINDS:
            sound = ~unreadable[name] & ~(values % 1 > 0) if column.kind == "integer" else ~unreadable[name]
            yield (
                f"{name} is {KINDS[column.kind]}",
                sound,
                _meta(name, f"it cannot be read as {KINDS[column.kind]}", "Correct it."),
            )
        if name in known:
            yield (
                f"{name} is known",
                values.isna() | (positions(values, pd.Index(list(known[name]))) >= 0),
                _meta(name, *UNKNOWN[name]),
            )
        if SPANS.get(name) in rows:
            meta = _meta(name, f"it is before {SPANS[name]}", "Correct one of them.")
            yield f"{name} is in order", ~(values < rows[SPANS[name]]), meta
    if dataset.name == "returns" and (ends := rows.reindex(columns=["period_start", "period_end"]).notna()).any(
        axis=None
    ):
        meta = _meta("period_end", "the period has only one end", "Give both dates or neither.")
        yield "the period has both ends", ends.period_start == ends.period_end, meta
    if dataset.name == "overrides":
        meta = _meta("value", "`replace` needs a value", "Give one, or choose accept or exclude.")
        yield (
            "a replacement has a value",
            (rows.action != "replace") | rows.reindex(columns=["value"]).value.notna(),
            meta,
        )

    key = [name for name in (*dataset.key, "received") if name in rows]
    readable = rows[~unreadable.any(axis=1)].dropna(
        subset=[column.name for column in dataset.fields if column.name in key and not column.optional]
    )
    rivals = readable[readable.duplicated(key, keep=False)].drop_duplicates(
        [name for name in dataset.names if name in rows]
    )
    clash = pd.Series(rows.index.isin(rivals.index[rivals.duplicated(key, keep=False)]), rows.index)
    cure = "Keep one of them, or give the correction a later `received` date."
    meta = _meta(
        ", ".join(dataset.key), "another row gives this key a different value on the same day", cure, structural=True
    )
    yield "the key has one value a day", ~clash, meta
