"""The page, the workbook and SDMX, from made-up figures."""

import re
import zipfile
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from tests.publication.figures import MONTH, made_up_series, made_up_triangles, public_of
from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing.exchange import sdmx_files
from tillroll.publishing.files import csv_text, read_csv
from tillroll.publishing.outline import main_groups, outline
from tillroll.publishing.page import Chart
from tillroll.publishing.release_page import release_page
from tillroll.publishing.triangles import Triangles, published_changes
from tillroll.publishing.wording import Cell, Unit, amount
from tillroll.publishing.workbook import workbook
from tillroll.schemas.settings import parse_settings

LONG = "Sporting goods, hobby, musical instrument and book stores, with their stalls at fairs and markets"
SHOPS = Hierarchy(
    {"total": "Total", "food": "Food", "a": "Bakers", "b": LONG, "c": "Grocers", "d": "Garages"},
    {"total": ("a", "b", "c", "d"), "food": ("a", "c")},
)
PLAIN = made_up_series(SHOPS)


def rows(table, **keys):
    return (table[list(keys)] == pd.Series(keys)).all(axis=1)


def figure(table, industry, measure, adjustment, valuation="value", month=MONTH):
    keys = {"industry": industry, "measure": measure, "adjustment": adjustment, "valuation": valuation}
    return next(table[rows(table, **keys, month=str(month))].itertuples())


def sheets(public, triangles=None):
    """Each sheet as codes by (group, title), and all its text."""
    book = CalamineWorkbook.from_filelike(BytesIO(workbook(public, triangles or Triangles.of(public, {}))))
    tables, text = {}, ""
    for name in book.sheet_names:
        cells = pd.DataFrame(book.get_sheet_by_name(name).to_python())
        text += " ".join(map(str, cells.to_numpy().ravel()))
        heads = pd.MultiIndex.from_arrays([cells.iloc[3].replace("", None).ffill(), cells.iloc[4]])
        tables[name] = cells.iloc[5:].set_axis(heads, axis=1).set_axis(cells.iloc[5:, 0]).sort_index(axis=1)
    return tables, text


@pytest.fixture(scope="module")
def bad_month():
    """Garages enter, and cannot be adjusted; bakers are withheld in March; grocers are unreliable; a price is late."""
    series = made_up_series(SHOPS, entering="d")
    failed = series.industry.isin(["d", "total"]) & (series.adjustment != "unadjusted") & (series.month >= "2025-10")
    series.loc[failed, ["estimate", "se", "flag"]] = np.nan, np.nan, "part-not-adjusted"
    series.loc[rows(series, industry="a", month="2025-03"), ["mark", "flag"]] = "D", "break;link-borrowed"
    series.loc[rows(series, industry="c", month="2025-12"), "mark"] = "S"
    series.loc[rows(series, valuation="volume", month="2025-12", adjustment="unadjusted"), "flag"] = "price-forecast"
    return public_of(SHOPS, series, notices=("Reopened: <b>a new register</b>.",))


@given(st.lists(st.floats(), min_size=1))
@example([0.1234567890125, 999999999999.5, 1e-4, 9.99999999999949e-5, 9e9, 59_500_000_000.1, -0.0, 1e5, 2.5e-7])
@example(list(np.random.default_rng(1).lognormal(3, 8, 5000)))
def test_numbers_are_written_to_twelve_digits(values):
    written = csv_text(pd.DataFrame({"row": 1, "x": values})).splitlines()[1:]
    assert written == ["1," + ("" if np.isnan(value) else f"{value:.12g}") for value in values]


def test_text_is_written_as_pandas_would_and_read_back(tmp_path):
    table = pd.DataFrame(
        {
            "industry": ["01", 'a,"b"', "two\nlines", "NA"],
            "flag": ["", None, "é", "D"],
            "mixed": [-1.5, "D", None, 2],
            "day": pd.to_datetime(["2025-01-02", None, "2025-01-02", "2025-01-03"]),
            "sure, or not": [True, False, True, True],
            "count": pd.array([1, None, -3, 4], "Int64"),
        }
    )
    assert csv_text(table) == table.to_csv(index=False, lineterminator="\n")
    assert csv_text(table[:0]) == table[:0].to_csv(index=False, lineterminator="\n")
    text = csv_text(table.assign(industry=["01", "=1+1", "-x", "'y"]))
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    assert "\n'=1+1," in text and list(read_csv(tmp_path / "t.csv").industry) == ["01", "=1+1", "-x", "'y"]


@pytest.mark.parametrize(
    ("level", "margin", "written"),
    [
        (59_512_345_678, 706_300_000, ("$59.5 billion", "$0.7 billion")),
        (59_512_345_678, 41_000_000, ("$59.51 billion", "$0.04 billion")),
        (2_345_678, 0, ("$2.3 million", "$0.0 million")),
        (219_456, 12_345, ("$219,000", "$12,000")),
        (219_456, 0, ("$219,456", "$0")),
    ],
)
def test_a_sentence_gives_sales_to_the_place_of_their_margin(level, margin, written):
    assert amount(Cell(level, margin / 1.645), "$") == written


def test_a_table_takes_the_unit_of_its_median_level():
    units = [str(Unit.for_levels("€", pd.Series([1, size, 1e12, np.nan]))) for size in (99e3, 1e5, 3e8)]
    assert units == ["€", "€ thousand", "€ million"]
    assert [Cell(value, 1e3).per(1e3).text("level") for value in (0, 400, 1600)] == ["0 ±2", "(Z)", "2 ±2"]


def test_the_presets_outline_puts_the_press_totals_first_and_no_industry_borrows_from_them():
    settings = parse_settings({"preset": "us-retail"})
    whole = settings.hierarchy(settings.industries)
    top = {"total": 0, "ex_motor": 1, "ex_gasoline": 1, "ex_motor_gasoline": 1, "retail": 1, "441": 2, "4411": 3}
    assert list(outline(whole).items())[:7] == list(top.items())
    assert sorted(outline(whole)) == sorted(whole.codes) and list(outline(whole).items())[-2:] == [
        ("454", 2),
        ("722", 1),
    ]
    assert set(whole.industries) - set(whole.members("ex_motor_gasoline")) == {"4411", "4412", "4413", "4471"}
    assert main_groups(whole) == [*settings.state.industries, "454", "722"]
    assert settings.hierarchy(["4411", "4451", "4471", "454"]).ancestors("454") == ["retail", "total"]


def test_of_two_aggregates_that_overlap_the_later_stands_aside():
    crossed = Hierarchy(SHOPS.titles, {**SHOPS.aggregates, "small": ("a", "b")})
    assert list(outline(crossed).items()) == [
        ("total", 0),
        ("small", 1),
        ("food", 1),
        ("a", 2),
        ("c", 2),
        ("b", 1),
        ("d", 1),
    ]


def test_the_headline_leads_with_volume_where_there_are_prices():
    change = figure(PLAIN, "total", "mom", "adjusted", "volume")
    first = public_of(SHOPS, PLAIN).headline()[0]
    assert first.startswith("The volume of sales in December 2025, seasonally adjusted, was")
    assert f"{'up' if change.estimate > 0 else 'down'} {abs(change.estimate):.1f}% (±0.8 points) from November" in first
    sales = figure(PLAIN, "total", "level", "adjusted").estimate
    no_price = public_of(SHOPS, PLAIN[~rows(PLAIN, valuation="volume", month="2025-12")])
    assert no_price.headline()[0].startswith(f"Sales in December 2025 were ${sales / 1e9:.1f} billion (±$0.")
    assert list(no_price.summary().Industry) == ["Total", "Food", "Bakers", "Grocers", LONG, "Garages"]


def test_the_headline_falls_back_to_unadjusted_and_says_why(bad_month):
    text = " ".join(bad_month.headline())
    assert "December 2025, not seasonally adjusted, was" in text
    assert "could not be seasonally adjusted: Garages." in text
    assert "No change from December 2024 is given" in text and "A price was late" in text
    withheld = public_of(SHOPS, PLAIN.assign(mark=np.where(PLAIN.adjustment == "unadjusted", "", "D")))
    assert withheld.adjustment == "unadjusted" and "The adjusted total is withheld" in withheld.headline()[-1]


def test_only_flags_for_readers_are_public_and_a_withheld_row_has_its_mark_alone(bad_month):
    assert set(bad_month.series.flag) == {"", "D", "S", "break", "provisional", "price-forecast", "not-adjusted"}
    assert (bad_month.series.estimate.isna() == bad_month.series.flag.isin(["D", "S", "not-adjusted"])).all()


def test_the_workbook_rounds_and_orders_and_carries_every_kind_of_series():
    public = public_of(SHOPS, PLAIN)
    tables, text = sheets(public, made_up_triangles(public, 2))
    assert list(tables) == [
        "Table 1",
        "Table 2",
        "Table 3",
        "Volumes",
        "Values",
        "Total by month",
        "Revisions",
        "Notes",
    ]
    assert list(tables["Table 1"].index[:6]) == ["total", "food", "a", "c", "b", "d"]
    assert "Sales are in $ million" in text and "next release is due on 12 February 2026" in text
    now, before = (
        sum(figure(PLAIN, "a", "level", "unadjusted", month=last - back).estimate for back in range(12))
        for last in (MONTH, MONTH - 12)
    )
    level, trend = figure(PLAIN, "a", "level", "adjusted"), figure(PLAIN, "a", "3m3m", "trend", "volume")
    for sheet, group, title, expected in (
        ("Table 1", "Seasonally adjusted", "Dec 2025 (a)", round(level.estimate / 1e6)),
        ("Table 1", "Year to date", "12-month total", round(now / 1e6)),
        ("Table 1", "Year to date", "% change on the year", round(100 * (now / before - 1), 1)),
        (
            "Table 2",
            "Not adjusted: Oct to Dec 2025 from",
            "Jul to Sep 2025",
            round(figure(PLAIN, "a", "3m3m", "unadjusted").estimate, 1),
        ),
        ("Table 3", "Seasonally adjusted: Dec 2025 (a)", "CV of the level, %", 2),
        ("Volumes", "Trend", "% three months on three", round(trend.estimate, 1)),
        ("Values", "Calendar-adjusted only", "Index", round(figure(PLAIN, "a", "index", "calendar").estimate, 1)),
    ):
        assert tables[sheet].loc["a"][group][title] == expected
    styles = zipfile.ZipFile(BytesIO(workbook(public, Triangles.of(public, {})))).read("xl/styles.xml").decode()
    assert 'indent="2"' in styles and "†" in styles


def test_the_workbook_explains_each_gap(bad_month):
    tables, text = sheets(bad_month)
    levels, changes = tables["Table 1"], tables["Table 2"]
    assert list(levels.loc["a"]["Year to date"]) == ["(D)", "(D)"]
    assert levels.loc["total"]["Year to date"]["% change on the year"] == "(B)"
    assert levels.loc["d"]["Not adjusted"]["Dec 2024"] == "(X)"
    assert levels.loc["total"]["Seasonally adjusted"]["Dec 2025 (a)"] == "(F)"
    assert changes.loc["total"]["Not adjusted: Dec 2025 (a) from"]["Dec 2024"] == "(B)"
    assert isinstance(changes.loc["food"]["Not adjusted: Dec 2025 (a) from"]["Dec 2024"], float)
    for words in ("(B) No change is given", "b: Break", "From October 2025 the survey also covers Garages", "Reopened"):
        assert words in text


def test_revisions_are_later_estimates_less_the_advance_and_leave_out_what_is_now_withheld(tmp_path):
    series = PLAIN.copy()
    total = rows(series, industry="total", measure="mom", adjustment="adjusted", valuation="value")
    series.loc[total & (series.month >= "2025-09"), "estimate"] = [2.0, 0.0, 0.5, 9.0]
    series.loc[rows(series, industry="a", month="2025-09"), "mark"] = "D"
    seen = {"2025-09": [1.0], "2025-10": [1.4, 1.0], "2025-11": [1.6, 0.1, 0.3]}  # from September on
    earlier = {}
    for release, values in seen.items():
        lines = [
            f"{code},2025-{9 + step:02},{adjustment},mom,{value + (adjustment == 'unadjusted')}"
            for step, value in enumerate(values)
            for code in ("total", "a")
            for adjustment in ("adjusted", "unadjusted")
        ]
        (tmp_path / "national.csv").write_text("\n".join(["industry,month,adjustment,measure,estimate", *lines]))
        (tmp_path / "series.csv").write_text(
            "industry,month,valuation,adjustment,measure,estimate\n"
            f"total,{release},volume,adjusted,mom,7\ntotal,{release},value,adjusted,mom,{values[-1]}\n"
        )
        earlier[release] = published_changes(tmp_path / "national.csv", tmp_path / "series.csv", "adjusted", "2024-12")
    triangles = Triangles.of(public_of(SHOPS, series), earlier)
    assert list(triangles.triangle("total", "mom", "value").loc["2025-09"]) == [1, 1.4, 1.6, 2]
    assert triangles.triangle("total", "mom", "volume").loc["2025-10", "2025-10"] == 7
    for stage, revisions in (("preliminary", [0.4, -0.9, 0.2]), ("revised", [0.6, -1]), ("latest", [1, -1, 0.2])):
        sizes = np.abs(revisions)
        expected = [len(sizes), np.mean(revisions), sizes.mean(), np.median(sizes)]
        assert list(triangles.statistics("total", "mom", "value", stage).values()) == pytest.approx(expected)
    assert list(triangles.triangle("a", "mom", "value").index) == ["2025-10", "2025-11", "2025-12"]


def test_sdmx_is_valid_and_uses_the_cross_domain_codes(bad_month, tmp_path):
    from pysdmx.io import get_datasets, read_sdmx

    for name, content in sdmx_files(bad_month).items():
        (tmp_path / name.removeprefix("sdmx/")).write_bytes(content)
    (structure,) = read_sdmx(tmp_path / "structure.xml", validate=True).get_data_structure_definitions()
    (dataset,) = get_datasets(tmp_path / "data.csv", tmp_path / "structure.xml")
    data = pd.read_csv(tmp_path / "data.csv", dtype=str, keep_default_na=False)
    assert (structure.version, dataset.action.value, len(dataset.data)) == ("2.0", "Replace", len(bad_month.series))
    assert set(data.columns[3:]) == {component.id for component in structure.components}
    coded = [component for component in structure.components if component.enumeration]
    assert len(coded) == 9
    for component in coded:
        assert set(data[component.id]) <= {code.id for code in component.enumeration.codes}
    cells = data.set_index([component.id for component in structure.components.dimensions]).sort_index()
    assert cells.index.is_unique and ((cells.OBS_VALUE == "NaN") == cells.OBS_STATUS.isin(["Q", "O"])).all()
    for key, expected in {
        ("a", "unadjusted", "level", "2025-03"): "Q C USD ",
        ("c", "unadjusted", "mom", "2025-12"): "Q N PT ",
        ("d", "adjusted", "level", "2025-12"): "O F USD ",
        ("total", "unadjusted", "index", "2025-10"): "B F IX 2023",
        ("b", "unadjusted", "volume_mom", "2025-12"): "E F PT ",
        ("b", "unadjusted", "level", "2025-11"): "P F USD ",
        ("b", "trend", "level", "2025-08"): "P F USD ",
        ("b", "unadjusted", "level", "2025-10"): "A F USD ",
    }.items():
        assert (
            " ".join(cells.loc[("M", "_T", *key)][["OBS_STATUS", "CONF_STATUS", "UNIT_MEASURE", "BASE_PER"]])
            == expected
        )
    index = float(cells.loc["M", "_T", "b", "trend", "volume_index", "2025-08"].OBS_VALUE)
    assert index == pytest.approx(figure(bad_month.series, "b", "index", "trend", "volume", "2025-08").estimate)


@pytest.mark.parametrize(
    ("publication", "country", "code"),
    [({}, "US", "USD"), ({}, "CA", "CAD"), ({}, "GB", "XDC"), ({"currency": "€"}, "DE", "EUR"),
     ({"currency": "CHF "}, "CH", "CHF"), ({"currency": "kr ", "currency_code": "NOK"}, "NO", "NOK")],
)  # fmt: skip
def test_the_currency_is_never_guessed_wrong(publication, country, code):
    assert parse_settings({"publication": publication}).publication.iso_currency(country) == code


def test_the_page_of_a_bad_month_fits_a_phone_and_cuts_no_label(bad_month, open_page, tmp_path):
    (tmp_path / "index.html").write_text(release_page(bad_month, made_up_triangles(bad_month, 3), []), encoding="utf-8")
    page = open_page(tmp_path / "index.html", width=390)
    text = page.inner_text("main")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert LONG in page.inner_text(".intervals") and "…" not in text
    for words in ("Reopened: <b>", "also covers Garages", "(B) No change", "†: The newest", "Months compared: 2"):
        assert words in text
    level = figure(bad_month.series, "food", "level", "unadjusted")
    assert f"{level.estimate / 1e6:,.0f} ±{1.645 * level.se / 1e6:,.0f}" in text and not re.search(
        r"\d,\d{3},\d{3}", text
    )
    heads = page.locator("table.outline").first.locator("th[scope=row]")
    indents = heads.evaluate_all("heads => heads.map(head => parseFloat(getComputedStyle(head).paddingLeft))")
    assert [round(indent / indents[1]) for indent in indents] == [0, 1, 2, 2, 1, 1]


def test_a_chart_has_null_for_whatever_json_cannot_hold():
    columns = {"x": [1.23456, float("inf")], "name": ["a", None], "day": pd.to_datetime(["2022-06-01", None])}
    for data in (columns, pd.DataFrame(columns)):
        assert Chart("", data, {}).document()["data"]["values"] == [
            {"x": 1.2346, "name": "a", "day": "2022-06-01T00:00:00.000"},
            {"x": None, "name": None, "day": None},
        ]
