"""How later rows of a sample revise earlier ones."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tillroll.warehouse.spells import joined, revised

OTHERS = [(f"other{k}", 1, None, 1, None) for k in range(3)]


def label(month):
    return month and f"2025-{month:02}"


def table(rows):
    """A row is unit, first month, last month, weight and the day of receipt. A last month "month" is a selection's."""
    records = [
        {
            "unit_id": unit,
            "first_month": label(first),
            "last_month": label(first if last == "month" else last),
            "month": label(first) if last == "month" else None,
            "weight": float(weight),
            "received": day and pd.Timestamp(2025, 12, day),
            "file": f"sample-{day}.csv",
            "file_row": number,
        }
        for number, (unit, first, last, weight, day) in enumerate(rows)
    ]
    same = {"sample_id": "S", "firm_id": "f", "industry": "A", "stratum": "s", "stratum_size": 9, "file_id": 1}
    types = {"last_month": "str", "month": "str", "received": "datetime64[us]"}
    return pd.DataFrame(records).assign(**same, advance_weight=float("nan"), delivery=1).astype(types)


def spells(rows):
    own = joined(revised(rows)).query("unit_id == 'u'").fillna({"last_month": "2025-99"})
    return [(int(row.first_month[5:]), int(row.last_month[5:]), row.weight) for row in own.itertuples()]


CASES = {
    "a closure": ([(1, None, 10, None), (1, 7, 10, 1)], [(1, 7, 10)]),
    "a corrected weight": ([(1, None, 10, None), (1, None, 12, 1)], [(1, 99, 12)]),
    "a closure with a corrected weight": ([(1, None, 10, None), (1, 7, 12, 1)], [(1, 7, 12)]),
    "a later start": ([(1, None, 10, None), (3, None, 10, 1)], [(3, 99, 10)]),
    "an earlier start": ([(3, None, 10, None), (1, 6, 10, 1)], [(1, 6, 10)]),
    "a weight from August": ([(1, None, 10, None), (8, None, 12, 1)], [(1, 7, 10), (8, 99, 12)]),
    "a weight for a quarter": ([(1, None, 10, None), (4, 6, 12, 1)], [(1, 3, 10), (4, 6, 12), (7, 99, 10)]),
    "a closure after a new weight": (
        [(1, None, 10, None), (8, None, 12, 1), (8, 10, 12, 2)],
        [(1, 7, 10), (8, 10, 12)],
    ),
    "a new weight put off": ([(1, None, 10, None), (8, None, 12, 1), (9, None, 12, 2)], [(1, 8, 10), (9, 99, 12)]),
    "the old weight again": (
        [(1, None, 10, None), (4, None, 12, 1), (9, None, 10, 2)],
        [(1, 3, 10), (4, 8, 12), (9, 99, 10)],
    ),
    "a return to the sample": ([(1, 2, 10, None), (4, None, 10, 1)], [(1, 2, 10), (4, 99, 10)]),
    "a month's selection": ([(1, None, 10, None), (1, "month", 12, 1)], [(1, 1, 12), (2, 99, 10)]),
    "selections alike": (
        [(m, "month", 10 + 2 * (m > 2), None) for m in (1, 2, 3, 4, 6)],
        [(1, 2, 10), (3, 4, 12), (6, 6, 12)],
    ),
    "a corrected selection": ([(1, "month", 10, None), (2, "month", 12, None), (2, "month", 10, 1)], [(1, 2, 10)]),
    "an overlap on one date": ([(1, None, 10, 1), (8, None, 12, 1)], [(1, 99, 10), (8, 99, 12)]),
    "an overlap of like rows on one date": ([(1, None, 10, 1), (8, None, 10, 1)], [(1, 99, 10), (8, 99, 10)]),
}


@pytest.mark.parametrize(("rows", "expected"), CASES.values(), ids=CASES)
def test_a_later_row(rows, expected):
    assert spells(table([*OTHERS, *(("u", *row) for row in rows)])) == expected


def test_a_sample_listed_anew_keeps_its_past():
    rows = [(unit, first, None, 10, day) for unit in "uvw" for first, day in ((1, None), (7, 1))]
    assert spells(table(rows)) == [(1, 6, 10), (7, 99, 10)]


def test_an_undated_start_is_corrected_by_a_later_delivery():
    rows = table([*OTHERS, ("u", 1, None, 10, None), ("u", 3, None, 10, None)])
    rows.loc[4, ["file", "file_id", "delivery"]] = "sample-fix.csv", 2, 2
    assert spells(rows) == [(3, 99, 10)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 12), st.integers(0, 6)), min_size=1, max_size=6))
def test_no_month_is_covered_twice_and_none_by_an_outdated_row(spans):
    rows = [("u", first, min(first + length, 12), day, day) for day, (first, length) in enumerate(spans, 1)]
    standing = spells(table(rows))
    months = [month for first, last, _ in standing for month in range(first, last + 1)]
    assert len(months) == len(set(months)) and rows[-1][1:4] in standing
    for first, last, weight in standing:
        for month in range(first, last + 1):
            assert weight == max(day for _, start, end, _, day in rows if start <= month <= end)
