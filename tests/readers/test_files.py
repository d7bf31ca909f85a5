import gzip

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tillroll.errors import Refusal
from tillroll.readers import read_monthly, read_table, scan_inbox, sheets
from tillroll.readers.sheets import _any_cells, _regular_cells
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import parse_settings

CLEAN = "unit_id,month,sales\n01,2022-05,1234.5\ncafé,2022-05,0\n01,2022-06,\ncafé,2022-06,7\n"
EXPECTED = [("01", "2022-05", 1234.5), ("café", "2022-05", 0), ("café", "2022-06", 7)]
FORMS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "european": CLEAN.replace(",", ";").replace("1234.5", "1.234,50").encode(),
    "bars": CLEAN.replace(",", "|").replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "dressed": (
        "Returns\n\n" + CLEAN.replace("unit_id", " Unit ID") + "\nTotal,,1241.5\nSource: our office\n"
    ).encode(),
    "suppressed": CLEAN.replace("2022-06,\n", "2022-06,(S)\n").encode(),
    "codes": CLEAN.replace("01,", "1.0,").encode(),
    "wide": "unit_id,May 2022,Jun 2022\n01,1234.5,\ncafé,0,7\n".encode(),
}


def values(path, settings=None):
    parsed = read_table(path, DATASETS["returns"], settings, known_codes={"unit_id": {"01", "café"}})
    assert not parsed.unreadable.any(axis=None)
    return list(parsed.rows.dropna(subset="sales")[["unit_id", "month", "sales"]].itertuples(index=False, name=None))


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(tmp_path, form):
    (tmp_path / "returns.csv").write_bytes(FORMS[form])
    assert values(tmp_path / "returns.csv") == EXPECTED


def test_workbook_and_parquet(tmp_path):
    table = pd.DataFrame(EXPECTED, columns=["unit_id", "month", "sales"]).assign(
        month=lambda t: pd.to_datetime(t.month)
    )
    table.to_parquet(tmp_path / "r.parquet")
    table.assign(unit_id=[1, "café", "café"]).to_excel(
        tmp_path / "r.xlsx", index=False, startrow=2, engine="xlsxwriter"
    )
    assert values(tmp_path / "r.parquet") == values(tmp_path / "r.xlsx") == EXPECTED


def test_own_names_and_scale(tmp_path):
    (tmp_path / "r.csv").write_text("Ref,month,Turnover\n01,2022-05,1.5\n")
    settings = parse_settings(
        {"columns": {"unit_id": "Ref", "returns": {"sales": {"name": "Turnover", "scale": 1000}}}}
    )
    assert values(tmp_path / "r.csv", settings) == [("01", "2022-05", 1500)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"unit_id,month,sale\n01,2022-05,1\n", "no column 'sales'. Did you mean 'sale'"),
        (b'unit_id,month,sales\n01,2022-05,"1,234"\n', "row 2, column sales.*decimal"),
        (b"unit_id,month,sales\n01,2022-05,1,234\n01,2022-06,5\n", "row 2.*more cells"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (gzip.compress(bytes(10**6), mtime=0), "limit"),
    ],
)
def test_refusals(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(sheets, "MAX_BYTES", 10**5)
    (tmp_path / "r.csv").write_bytes(content)
    with pytest.raises(Refusal, match=message):
        values(tmp_path / "r.csv")


def test_inbox_names(tmp_path):
    for name in ("Returns (1).csv", "tax_totals-2.csv.gz", "tax.xlsx", "~$returns.xlsx", "notes.docx"):
        (tmp_path / name).touch()
    files, strangers = scan_inbox(tmp_path)
    assert [dataset.name for dataset, _ in files] == ["returns", "tax", "tax_totals"]
    assert [path.name for path in strangers] == ["notes.docx"]


def test_census_workbook(shared):
    folder = shared / "data/census_mrts"
    long = pd.read_csv(folder / "sales.csv", dtype={"naics": str}).query("naics == '441'")
    assert list(read_monthly(folder / "mrtssales92-present.xlsx", series="441")) == list(long.unadjusted)


@given(
    st.lists(st.lists(st.text('a1 ,"\n', max_size=3), min_size=2, max_size=2), min_size=1, max_size=4), st.booleans()
)
@settings(max_examples=400)
def test_the_quick_reader_gives_what_the_careful_one_gives_or_declines(rows, quoted):
    cells = [['"' + cell.replace('"', '""') + '"' if quoted else cell for cell in row] for row in rows]
    text = "h,i\n" + "".join(",".join(row) + "\n" for row in cells)
    quick = _regular_cells(text, ",")
    assert quick is None or quick.equals(_any_cells(text, ",", "file"))
    assert _regular_cells('h,i\n"a,b",\n', ",").loc[2].tolist() == ["a,b", ""]
