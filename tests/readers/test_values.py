from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tillroll.readers.values import Ambiguous, parse_date, parse_dates, parse_number, parse_numbers


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.50", 1234.5),
        ("1.234,50", 1234.5),
        ("1 234,50", 1234.5),
        ("$1,234,000", 1234000),
        ("(12)", -12),
        ("1.2E+3", 1200),
    ],
)
def test_numbers(text, value):
    assert parse_numbers([text]) == [value]


@pytest.mark.parametrize(
    "text", ["2022-06", "202206", "Jun 2022", "Jun-22", "2022M06", "6/1/2022", "1.6.2022", "44713", "06/2022"]
)
def test_months(text):
    assert parse_dates([text], month=True) == [date(2022, 6, 1)]


@pytest.mark.parametrize(
    "texts",
    [
        ["Mrz 25", "Okt 25"],
        ["mars-25", "oct.-25"],
        ["marzo de 2025", "octubre de 2025"],
        ["2025 maart", "2025 oktober"],
        ["marzec 2025", "pazdziernik 2025"],
        ["ožujak 2025", "listopad 2025"],
        ["maaliskuu 2025", "lokakuu 2025"],
        ["Μάρτιος 2025", "ΟΚΤΩΒΡΙΟΣ 2025"],
        ["2025.03", "2025.1"],
    ],
)
def test_march_and_october(texts):
    assert parse_dates(texts, month=True) == [date(2025, 3, 1), date(2025, 10, 1)]


def test_a_name_that_two_languages_share_needs_another_to_settle_it():
    assert parse_dates(["listopad 2025"], month=True) == [None]
    assert parse_dates(["listopad 2025", "marzec 2025"], month=True)[0] == date(2025, 11, 1)


def test_what_reads_two_ways_is_not_guessed_unless_another_cell_settles_it():
    with pytest.raises(Ambiguous):
        parse_numbers(["1,234", "12"])
    with pytest.raises(Ambiguous):
        parse_dates(["6/7/2022"], month=False)
    assert parse_numbers(["1,234", "2,5"]) == [1.234, 2.5]
    assert parse_numbers(["1,250", "701"]) == [1250, 701]
    assert parse_dates(["6/7/2022", "25/7/2022"], month=False)[0] == date(2022, 7, 6)


@given(st.integers(0, 10**14), st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", ".")]))
def test_any_amount_reads_back(cents, marks):
    text = f"{cents // 100:,}".replace(",", marks[0]) + f"{marks[1]}{cents % 100:02}"
    assert parse_numbers([text]) == [cents / 100]


@settings(max_examples=300)
@given(
    st.text()
    | st.text("0123456789.,-/ ()$eM:T")
    | st.lists(st.sampled_from(["jun", "1", "22", "2022", "0", "-", " "])).map("".join)
)
def test_fuzz_gives_a_value_or_nothing(text):
    assert isinstance(parse_number(text, "."), float | None)
    assert all(isinstance(parse_date(text, "dmy", month=month), date | None) for month in (True, False))
