"""The suite of checks of each dataset, derived from its definition. Great Expectations runs it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from tillroll import limits
from tillroll.duckdb_options import CONFIG
from tillroll.methods.common import Bools, positions
from tillroll.schemas.datasets import Dataset

MANY = 10_000  # rows
KINDS = {"number": "a number", "integer": "a whole number", "month": "a month", "date": "a date"}
UNKNOWN = {
    "area": ("the area is unknown", "Correct it, or add it to the areas file."),
    "unit_id": ("the unit is in no sample", "Correct it, or add the unit to the sample."),
    "successor_id": ("the successor is in no sample", "Correct it, or add the unit to the sample."),
    "industry": ("the industry is unknown", "Correct it, or add it under [industries] in survey.toml."),
}
MOST = {**dict.fromkeys(("stratum_size", "weight", "advance_weight"), limits.FIRMS), "year": limits.YEARS[-1]}
SPANS = {"last_month": "first_month", "closed": "opened", "period_end": "period_start"}


@dataclass(frozen=True)
class Fault:
    """What a failed check means. A `structural` fault refuses the file however few rows have it."""

    column_name: str
    cause: str
    cure: str
    structural: bool = False


EMPTY = Fault("", "it has a header and no rows", "Deliver it again with its rows, or remove it.", structural=True)
FAULT = ["row", "column_name", "cause", "cure", "structural"]  # the columns of a table of faults
BROKEN = "first rule broken"  # the column that numbers it, from 1


@dataclass(frozen=True)
class Check:
    """An expectation of the table, by its kind and arguments, and the faults that it finds."""

    kind: Literal["has rows", "filled", "at least", "among"]
    faults: list[Fault]
    arguments: dict[str, Any] = field(default_factory=dict)


def suite(
    dataset: Dataset, rows: pd.DataFrame, unreadable: pd.DataFrame, known: Mapping[str, Collection[str]]
) -> tuple[pd.DataFrame, list[Check]]:
    """The table to validate, and its checks.

    Rules that span columns or need long lists of codes share one expectation, on the column `BROKEN`. That keeps the
    lists out of the Data Docs, and saves the tenth of a second that each expectation costs.
    """
    table: dict[str, Any] = {BROKEN: np.zeros(len(rows), np.int8)}
    faults = []
    for holds, fault in _rules(dataset, rows, unreadable, known):
        faults.append(fault)
        table[BROKEN][~holds.to_numpy() & (table[BROKEN] == 0)] = len(faults)
    legend = "; ".join(f"{number}: {own.column_name}, {own.cause}" for number, own in enumerate(faults, 1))
    unbroken = {"column": BROKEN, "value_set": [0], "description": f"No row has these faults. {legend}."}
    checks = [Check("has rows", [EMPTY], {"min_value": 1}), Check("among", faults, unbroken)]
    for column in (column for column in dataset.columns if column.name in rows):
        name, own = column.name, list[Check]()
        if not (column.optional or column.blanks) or (dataset.name, name) == ("sample", "first_month"):
            own.append(Check("filled", [Fault(name, "it is blank", "Fill it in.")], {"column": name}))
        if column.minimum is not None:
            fault = Fault(name, f"it is under {column.minimum:g}", "Correct it.")
            own.append(Check("at least", [fault], {"column": name, "min_value": column.minimum}))
        if column.choices:
            fault = Fault(name, "it is not a known choice", f"Write one of {', '.join(column.choices)}.")
            own.append(Check("among", [fault], {"column": name, "value_set": list(column.choices)}))
        if own:
            # Of most text only its presence is checked. The validator hashes all it is given, and numbers hash quickly.
            plain = rows[name].dtype == "str" and not column.choices
            table[name] = np.where(rows[name].notna(), np.float32(1), np.nan) if plain else rows[name].array
            checks += own
    return pd.DataFrame(table, copy=False), checks


def plainly_sound(table: pd.DataFrame, checks: list[Check]) -> bool:
    """Whether no check can fail. As in the library, a blank fails only the check for blanks."""

    def holds(kind: str, column: str = "", min_value: float = 0, value_set: Collection[object] = (), **_: Any) -> bool:
        if kind == "has rows":
            return len(table) >= min_value
        if kind == "filled":
            return bool(table[column].notna().all())
        values = table[column].dropna()
        return bool((values >= min_value if kind == "at least" else values.isin(list(value_set))).all())

    return all(holds(check.kind, **check.arguments) for check in checks)


def _rules(
    dataset: Dataset, rows: pd.DataFrame, unreadable: pd.DataFrame, known: Mapping[str, Collection[str]]
) -> Iterator[tuple[pd.Series, Fault]]:
    """Which rows keep each rule, and the fault of those that do not."""
    for column in (column for column in dataset.columns if column.name in rows):
        name, values = column.name, rows[column.name]
        if column.kind in KINDS:
            sound = ~unreadable[name] & ~(values % 1 > 0) if column.kind == "integer" else ~unreadable[name]
            yield sound, Fault(name, f"it cannot be read as {KINDS[column.kind]}", "Correct it.")
        if column.kind in ("number", "integer"):
            most = MOST.get(name, limits.AMOUNT)
            yield ~(values.abs() > most), Fault(name, f"it is beyond the limit of {most:g}", "Correct it.")
        if name in known:
            yield values.isna() | (positions(values, pd.Index(list(known[name]))) >= 0), Fault(name, *UNKNOWN[name])
        if SPANS.get(name) in rows:
            yield ~(values < rows[SPANS[name]]), Fault(name, f"it is before {SPANS[name]}", "Correct one of them.")
    if "period_end" in dataset.names:
        ends = rows.reindex(columns=["period_start", "period_end"]).notna()
        fault = Fault("period_end", "the period has only one end", "Give both dates or neither.")
        yield ends.period_start == ends.period_end, fault
    if dataset.name == "overrides":
        fault = Fault("value", "`replace` needs a value", "Give one, or choose accept or exclude.")
        yield (rows.action != "replace") | rows.reindex(columns=["value"]).value.notna(), fault
    cause = "another row gives this key a different value on the same day"
    cure = "Keep one of them, or give the correction a later `received` date."
    yield ~_clashes(dataset, rows, unreadable), Fault(", ".join(dataset.key), cause, cure, structural=True)


def _clashes(dataset: Dataset, rows: pd.DataFrame, unreadable: pd.DataFrame) -> pd.Series:
    """Files that are validated together are told apart by the column `file`."""
    key = [name for name in (*dataset.key, "received", "file") if name in rows]
    needed = [column.name for column in dataset.fields if column.name in key and not column.optional]
    repeated = rows[_may_repeat(rows[key]) & ~unreadable.any(axis=1)].dropna(subset=needed)
    rivals = repeated.drop_duplicates([name for name in (*dataset.names, "file") if name in rows])
    return pd.Series(rows.index.isin(rivals.index[rivals.duplicated(key, keep=False)]), rows.index)


def _may_repeat(keys: pd.DataFrame) -> Bools:
    """The rows whose key has the hash of another's. Comparing the keys of a whole register would take gigabytes."""
    if len(keys) < MANY:
        return np.ones(len(keys), dtype=bool)
    with duckdb.connect(config=CONFIG) as connection:
        table = connection.from_arrow(pa.Table.from_pandas(keys, preserve_index=False))
        hashes = table.select(f"hash({', '.join(keys)})").to_arrow_table()[0].to_numpy()
    ordered = np.sort(hashes)
    return pd.Index(hashes).isin(ordered[1:][ordered[1:] == ordered[:-1]])
