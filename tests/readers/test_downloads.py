"""Made-up figures in the layouts of statistics offices' downloads."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from tillroll.errors import Refusal
from tillroll.readers import read_daily, read_monthly, read_table
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import parse_settings

MONTHS = pd.period_range("2019-01", "2021-12", freq="M")
FOOD = pd.Series(np.random.default_rng(1).integers(20_000, 60_000, 36), MONTHS)  # which could be spreadsheet dates
FUEL = FOOD // 7
ROWS = list(zip(MONTHS, FOOD, FUEL, strict=True))
YEARS = (2019, 2020, 2021)
GERMAN = [
    "Januar",
    "Februar",
    "März",
    "April",
    "Mai",
    "Juni",
    "Juli",
    "August",
    "September",
    "Oktober",
    "November",
    "Dezember",
]
DUTCH = [
    "januari",
    "februari",
    "maart",
    "april",
    "mei",
    "juni",
    "juli",
    "augustus",
    "september",
    "oktober",
    "november",
    "december",
]
NAMES = [f"{month.strftime('%b')}" for month in MONTHS[:12]]


def each(pattern):
    return [month.strftime(pattern) for month in MONTHS]


def year(series, number):
    return list(series[series.index.year == number])


LAYOUTS = {  # a delimiter, and rows that hold the two series Food and Fuel
    "years and quarters above the months": (
        ",",
        [["Title", "Food", "Fuel"], ["CDID", "AB12", "CD34"], ["Release date", "15-11-2024", "15-11-2024"]]
        + [[y, 400_000, 60_000] for y in YEARS]
        + [[f"{y} Q{q}", 100_000, 15_000] for y in YEARS for q in range(1, 5)]
        + [[m.strftime("%Y %b").upper(), a, b] for m, a, b in ROWS],
    ),
    "across, newest first, with flags": (
        "\t",
        [
            ["freq,nace,geo\\time", "2022M01 ", *each("%YM%m ")[::-1]],
            ["M,Food,ZZ", ": ", *(f"{a} p" for a in FOOD[::-1])],
            ["M,Fuel,ZZ", ": c", *(f"{b} bep" for b in FUEL[::-1])],
        ],
    ),
    "long, with a stamp, constants and flags": (
        ",",
        [["LAST UPDATE", "nace", "UOM_ID", "COORDINATE", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG", "DECIMALS"]]
        + [["05/11/24 23:00:00", "Food", 81, 1.1, m, a, "p" * (m.year > 2020), 0] for m, a, _ in ROWS]
        + [["05/11/24 23:00:00", "Fuel", 81, 1.2, m, b, "", 0] for m, _, b in ROWS],
    ),
    "the year written once": (
        ";",
        [["Tabelle: 45212-0005"], ["Umsatz, Deutschland, Monate"], ["", "", "Food", "", "Fuel", ""]]
        + [[m.year if m.month == 1 else "", GERMAN[m.month - 1], f"{a},0", "e", f"{b},0", "e"] for m, a, b in ROWS]
        + [[2022, "Januar", "...", "", "...", ""], ["__________"], ["© Amt, 2024"], ["Stand: 01.02.2024 / 10:00:00"]],
    ),
    "years over months, across": (
        ";",
        [
            ["", *(m.year if m.month == 1 else "" for m in MONTHS)],
            ["", *GERMAN * 3],
            ["Food", *FOOD],
            ["Fuel", *FUEL],
        ],
    ),
    "flat, in no order": (
        ";",
        [["code", "time", "variable", "attribute", "attribute_label", "branch", "value", "value_q"]]
        + [
            [45212, m.year, "MONAT", f"MONAT{m.month:02}", GERMAN[m.month - 1], title, value, "e"]
            for m, a, b in sorted(ROWS, key=lambda row: row[1])
            for title, value in (("Food", a), ("Fuel", b))
        ],
    ),
    "newest first, with columns of codes": (
        ";",
        [
            ["Libellé", "Food", "Codes", "Fuel", "Codes"],
            ["idBank", "010539365", "", "010539366", ""],
            ["Dernière mise à jour", "29/11/2024 08:45", "", "29/11/2024 08:45", ""],
            ["Période", "", "", "", ""],
            *([m, a, "A", b, "P"] for m, a, b in ROWS[::-1]),
        ],
    ),
    "across, with grouped thousands and footnotes": (
        ",",
        [
            ["Retail trade by industry (x 1,000)"],
            ["Release date: 2024-11-22"],
            [],
            ["Geography", "Nowhere"],
            ["Industry", *each("%B %Y")],
            ["", "Dollars"],
            ["Food [445]", *(f"{a:,}A" for a in FOOD)],
            ["Fuel [457]", *(f"{b:,}r" for b in FUEL)],
            ["Footnotes:"],
            [1, "Estimates are revised, as a rule, each year,\nand may not sum, or agree, with those of other tables."],
        ],
    ),
    "year.month, its zero lost": (
        ",",
        [["Series_reference", "Period", "Data_value", "Suppressed", "Magnitude", "Title"]]
        + [["S1", m.year + m.month / 100, a, "", 6, "Food"] for m, a, _ in ROWS]
        + [["S2", m.year + m.month / 100, b, "", 6, "Fuel"] for m, _, b in ROWS],
    ),
    "years among the months": (
        ";",
        [["ID", "Perioden", "Food", "Fuel"]]
        + [
            [number, *row]
            for number, row in enumerate(
                row
                for m, a, b in ROWS
                for row in [[f"{m.year} {DUTCH[m.month - 1]}*", a, b]]
                + [[f"{m.year} {m.quarter}e kwartaal", 9, 9]] * (m.month % 3 == 0)
                + [[f"{m.year}*", 99, 99]] * (m.month == 12)
            )
        ]
        + [["Bron: het bureau"]],
    ),
    "words in the dates' cells": (
        ",",
        [["region", *each("Food %YM%m"), *each("Fuel %YM%m")], ["Riket", *FOOD, *FUEL]],
    ),
    "years down and months across": (
        ",",
        [["Kind", "Year", *NAMES, "Annual"]]
        + [[title, y, *year(own, y), 999] for title, own in (("Food", FOOD), ("Fuel", FUEL)) for y in YEARS],
    ),
    "months down and years across": (
        ",",
        [["Kind", "Month", *YEARS]]
        + [
            [title * (i == 0), NAMES[i], *own.iloc[i::12]]
            for title, own in (("Food", FOOD), ("Fuel", FUEL))
            for i in range(12)
        ],
    ),
    "year and month as numbers": (
        ",",
        [["Jahr", "Monat", "Food", "Fuel"], *([m.year, m.month, a, b] for m, a, b in ROWS)],
    ),
    "year, period and label": (
        ",",
        [["Year", "Period", "Label", "Food", "Fuel"]]
        + [[m.year, f"M{m.month:02}", m.strftime("%Y %b"), f"{a}(P)", b] for m, a, b in ROWS],
    ),
    "two columns of dates": (
        ",",
        [["DATE", "TIME PERIOD", "Food", "Fuel"], *([m.end_time.date(), m.strftime("%Y%b"), a, b] for m, a, b in ROWS)],
    ),
    "the date written once": (
        ",",
        [["Period", "Kind", "Value"], *(row for m, a, b in ROWS for row in ([m, "Food", a], ["", "Fuel", b]))],
    ),
    "one block under another": (
        ",",
        [["Food"], *([m, a] for m, a, _ in ROWS), [], ["Fuel"], *([m, b] for m, _, b in ROWS)],
    ),
    "a block for each year": (
        ",",
        [
            row
            for y in YEARS
            for row in (["Kind", *(f"{n}. {y}" for n in NAMES)], ["Food", *year(FOOD, y)], ["Fuel", *year(FUEL, y)], [])
        ],
    ),
    "side by side, in opposite orders": (
        ",",
        [
            ["Date", "Food", "Date", "Fuel"],
            *([m, a, n, b] for (m, a, _), (n, _, b) in zip(ROWS, ROWS[::-1], strict=True)),
        ],
    ),
}


def written(path, delimiter, rows):
    def cell(own):
        return f'"{own}"' if delimiter in str(own) or "\n" in str(own) else str(own)

    path.write_text("".join(delimiter.join(map(cell, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def workbook(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, [str(own) if isinstance(own, pd.Period) else own for own in row])
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_series_reads_back_and_none_is_guessed(tmp_path, layout):
    path = written(tmp_path / "download.csv", *LAYOUTS[layout])
    assert read_monthly(path, series="food").to_dict() == FOOD.to_dict()
    with pytest.raises(Refusal, match="holds 2 series.*--series") as refusal:
        read_monthly(path)
    listed = str(refusal.value).split("\n  ")[2]
    assert "Fuel" in listed or "S2" in listed
    assert read_monthly(path, series=listed).to_dict() == FUEL.to_dict()


def test_columns_lined_up_with_spaces(tmp_path):
    lines = ["SHOPS", "YEAR   " + "   ".join(NAMES), *(f"{y}  " + " ".join(map(str, year(FOOD, y))) for y in YEARS)]
    (tmp_path / "shops.txt").write_text("\n".join(lines))
    assert read_monthly(tmp_path / "shops.txt").to_dict() == FOOD.to_dict()


@pytest.mark.parametrize("across", [False, True])
def test_commas_in_titles_and_figures_are_not_the_delimiter(tmp_path, across):
    rows = [["Monat", "Wert"], *([m, f"{a},5"] for m, a, _ in ROWS)]
    rows = [["Umsatz, Handel"], ["Land, Monate"], ["Index, real"], *(zip(*rows, strict=True) if across else rows)]
    assert read_monthly(written(tmp_path / "d.csv", ";", rows)).to_dict() == (FOOD + 0.5).to_dict()


def test_a_sheet_a_year_with_the_adjusted_figures_below(tmp_path):
    def sheet(y):
        unadjusted = [["", "NOT ADJUSTED"], [445, "Food", *year(FOOD, y), 9], ["", "Fuel", *year(FUEL, y), 9]]
        adjusted = [["", "ADJUSTED(2)"], [445, "Food", *range(12)], ["", "Fuel", *range(12)]]
        return [[f"Sales: {y}"], ["", "", *(f"{n}. {y}(p)" for n in NAMES), "TOTAL"], *unadjusted, *adjusted]

    contents = [
        ["Series", "Start", "End", "Count"],
        ["Food", "2019-01", "2021-12", 36],
        ["Fuel", "2019-02", "2021-12", 35],
    ]
    path = workbook(tmp_path / "sales.xlsx", {"Index": contents} | {str(y): sheet(y) for y in YEARS[::-1]})
    assert read_monthly(path, series="445").to_dict() == FOOD.to_dict()
    assert read_monthly(path, series="Fuel").to_dict() == FUEL.to_dict()
    with pytest.raises(Refusal, match="holds 4 series"):
        read_monthly(path)


def test_sheets_are_told_apart_by_their_titles(tmp_path):
    sheets = {
        f"Sheet {number}": [["Activity", "", title], ["TIME", *each("%Y-%m")], ["GEO"], ["Nowhere", *own]]
        for number, title, own in ((1, "Food", FOOD), (2, "Fuel", FUEL))
    }
    assert read_monthly(workbook(tmp_path / "d.xlsx", sheets), series="fuel").to_dict() == FUEL.to_dict()


@given(
    st.lists(st.integers(1, 10**7), min_size=13, max_size=30),
    st.sampled_from(["%Y-%m", "%YM%m", "%Y%m", "%b-%y", "%B %Y", "%Y %b", "%m/%Y", "01/%m/%Y", "%m/1/%Y", "%YMM%m"]),
    st.sampled_from(["{}", "{} p", "{}*", "{}(r)", "{:,}.0", "{}E"]),
    st.sampled_from(",;\t"),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_any_series_in_any_form_reads_back(tmp_path_factory, values, dates, numbers, delimiter, choices):
    (across, backwards, titled), months = choices, pd.period_range("1998-11", periods=len(values), freq="M")
    rows = [(month.strftime(dates), numbers.format(value)) for month, value in zip(months, values, strict=True)]
    rows = [("Period", "Shops"), *(rows[::-1] if backwards else rows)]
    rows = list(zip(*rows, strict=True)) if across else rows
    rows = [["Sales in shops"], [], *rows, ["Source: nobody"]] if titled else rows
    path = written(tmp_path_factory.getbasetemp() / "any.csv", delimiter, rows)
    assert read_monthly(path).to_dict() == dict(zip(months, values, strict=True))


@pytest.mark.parametrize(
    ("read", "rows", "message"),
    [
        (read_monthly, [[m, a] for m, a, _ in ROWS[::3]], "quarterly"),
        (read_monthly, [[f"{y} Q{q}", 5 * q] for y in YEARS for q in range(1, 5)], "quarterly"),
        (read_monthly, [["Year", "Q1", "Q2", "Q3", "Q4"], *([y, 1, 2, 3, 4] for y in YEARS)], "quarterly"),
        (read_monthly, [[y, 5] for y in YEARS], "yearly"),
        (
            read_monthly,
            [[day.date(), day.day * 3] for day in pd.date_range("2020-01-01", periods=70)],
            "tillroll daily",
        ),
        (read_daily, [[m.start_time.date(), a] for m, a, _ in ROWS], "monthly.*tillroll adjust"),
        (read_daily, [[m, a] for m, a, _ in ROWS], "monthly.*tillroll adjust"),
        (read_daily, [[day.date(), day.day * 3] for day in pd.date_range("2020-01-05", periods=9, freq="W")], "weekly"),
        (read_monthly, [*([m, a] for m, a, _ in ROWS), ["2021-13", 5]], "row 37: its date"),
        (read_monthly, [*([m, a] for m, a, _ in ROWS), ["2021-12", 5]], "row 37: its month already"),
        (read_monthly, [*([m, a] for m, a, _ in ROWS), ["2022-01", "5k"]], "row 37: it cannot be read"),
        (read_monthly, [*([m, a] for m, a, _ in ROWS), ["2022-01", 1e308]], "row 37: it is beyond the limit"),
        (read_monthly, [["Year", *NAMES[6:], *NAMES[:6]], *([y, *year(FOOD, y)] for y in YEARS)], "calendar year"),
        (read_monthly, [*([m, a] for m, a, _ in ROWS), ["2022-01", "5O"]], "row 37: it cannot be read"),
        (read_monthly, [["shop", "sales"], ["a", 5]], "no months"),
    ],
)
def test_refusals_name_the_cause(tmp_path, read, rows, message):
    with pytest.raises(Refusal, match=message):
        read(written(tmp_path / "d.csv", ",", rows))


def test_days_in_columns_of_their_own_or_with_gaps(tmp_path):
    days = pd.Series(range(100, 240, 2), pd.bdate_range("2020-01-01", periods=70))
    rows = [["year", "month", "day", "spend"], *([d.year, d.month, d.day, value] for d, value in days.items())]
    assert read_daily(written(tmp_path / "d.csv", ",", rows)).to_dict() == days.to_dict()
    rows = [["Title", "Cards"], *([d.strftime("%d/%m/%Y"), value] for d, value in days[::-1].items())]
    assert read_daily(written(tmp_path / "d.csv", ",", rows)).to_dict() == days.to_dict()


def delivered(tmp_path, name, layout, reading=None):
    settings = parse_settings({"industries": {"445": "Groceries", "457": "Fuel"}, "reading": reading or {}})
    parsed = read_table(written(tmp_path / name, *layout), DATASETS[name.split("-")[0].removesuffix(".csv")], settings)
    assert not parsed.unreadable.any(axis=None)
    return parsed.rows.pivot(index="month", columns="industry", values=parsed.rows.columns[2]).to_dict("list")


def test_downloads_in_the_inbox(tmp_path):
    food, fuel, both = {"445": list(FOOD)}, {"457": list(FUEL)}, LAYOUTS["years and quarters above the months"]
    alone = (",", [row[:2] for row in both[1]])
    assert delivered(tmp_path, "history-445.csv", alone) == food
    assert delivered(tmp_path, "prices.csv", both) == fuel
    assert delivered(tmp_path, "prices.csv", both, {"series": {"prices.445": "AB12"}}) == food | fuel
    assert delivered(tmp_path, "history.csv", both, {"series": {"prices.445": "AB12"}}) == fuel
    assert delivered(tmp_path, "history.csv", LAYOUTS["across, with grouped thousands and footnotes"]) == food | fuel
    ours = [
        ["industry", "month", "sales"],
        [445, 2019, 9],
        [445, "2019 Q1", 9],
        *([445, m, f"{a} p"] for m, a, _ in ROWS),
    ]
    assert delivered(tmp_path, "history.csv", (",", ours)) == food
    with pytest.raises(Refusal, match="name the file history-CODE"):
        delivered(tmp_path, "history.csv", alone)
    with pytest.raises(Refusal, match="monthly figures"):
        delivered(tmp_path, "daily.csv", (",", [["series", "date", "sales"], *([1, f"{m}-01", a] for m, a, _ in ROWS)]))


def test_real_downloads(shared):
    census = shared / "data/census_mrts"
    long = pd.read_csv(census / "sales.csv", dtype={"naics": str}).query("naics == '441'")
    assert list(read_monthly(census / "mrtssales92-present.xlsx", series="441")) == list(long.unadjusted)
    states = shared / "data/census_msrs/state_retail_yy.csv"
    assert list(read_monthly(states, series="USA | 441"))[:3] == [-0.1, 0.3, 0.7]
