import gzip
import io
import zipfile
from contextlib import suppress

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from tillroll import limits
from tillroll.errors import Refusal
from tillroll.readers import read_monthly, read_table, scan_inbox, sheets
from tillroll.readers.delimited import _any_cells, _regular_cells
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import encoding_warnings, load_settings, parse_settings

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
    "fenced": f"```csv\n{CLEAN}```\n".encode(),
    "ruled": (CLEAN.replace("sales\n", "sales\n-,,$\n-----\n") + "______\nSource: our office\n").encode(),
    "full-width": CLEAN.replace("01,2022-05,1234", "０１,2022-05,１２３４").encode(),
    "padded": CLEAN.replace("café,", "café\0\0,").encode(),
    "full stop": CLEAN.replace("café,2022-06", "Café.,2022-06").encode(),
    "french": CLEAN.replace("2022-05", "mai 2022").replace("2022-06", "juin-22").encode(),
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


def test_a_long_parquet_file_reads_alike_with_its_repeated_texts_held_once(tmp_path, monkeypatch):
    months = pd.Series(["2022-01", " 2022/02", None, "soon"] * 250)
    rows = pd.DataFrame({"unit_id": ["01", "b "] * 500, "month": months, "sales": ["7", "1,200.5"] * 500})
    rows.to_parquet(path := tmp_path / "returns.parquet")
    plain = read_table(path, DATASETS["returns"])
    monkeypatch.setattr(sheets, "MANY", 0)
    assert (sheets.open_sheets(path, "", "cp1252")[0].cells.dtypes == "category").all()
    compact = read_table(path, DATASETS["returns"])
    pd.testing.assert_frame_equal(compact.rows, plain.rows)
    pd.testing.assert_frame_equal(compact.unreadable, plain.unreadable)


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
        (CLEAN.encode() + b"\xe9,2022-06,1\n", "line 6.*no character in UTF-8"),
        (CLEAN.replace("café", "магазин").encode("cp1251"), "row 3, column unit_id.*cp1251"),
        (CLEAN.encode() + b"x" * 2000, "row 6.*longer than 1,000"),
        (CLEAN.encode() + b"," * 500, "more than 100 columns"),
        (CLEAN.encode() + b"\n" * 500, "more than 100 rows"),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_refusals(tmp_path, monkeypatch, content, message):
    for name, most in {"FILE_BYTES": 10**5, "LINE_LENGTH": 1000, "COLUMNS": 100, "ROWS": 100}.items():
        monkeypatch.setattr(limits, name, most)
    (tmp_path / "r.csv").write_bytes(content)
    with pytest.raises(Refusal, match=message):
        values(tmp_path / "r.csv")


def sheet_with(write):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("unit_id", "month", "sales"), *EXPECTED]):
            sheet.write_row(number, 0, row)
        write(book, sheet)
    return content.getvalue()


def test_a_stray_cell_is_named_and_a_formatted_one_does_no_harm(tmp_path):
    path = tmp_path / "r.xlsx"
    path.write_bytes(sheet_with(lambda book, sheet: sheet.write_blank("XFD2000", None, book.add_format({"bold": 1}))))
    assert values(path) == EXPECTED
    path.write_bytes(sheet_with(lambda book, sheet: sheet.write("XFD2000", "x")))
    with pytest.raises(Refusal, match="r.xlsx reaches as far as cell XFD2000"):
        values(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml",
            '<table:table><table:table-row table:number-rows-repeated="1048575"/><table:table-row>'
            '<table:table-cell table:number-columns-repeated="16383"/><table:table-cell office:value-type="float"/>'
            "</table:table-row></table:table>",
        )
    with pytest.raises(Refusal, match="XFD1048576"):
        values(path)


def test_settings_with_a_stray_byte(tmp_path):
    (tmp_path / "survey.toml").write_bytes('seed = 1\nname = "Läden'.encode() + b'\xe9"')
    with pytest.raises(Refusal, match="survey.toml, line 2"):
        load_settings(tmp_path)
    (tmp_path / "survey.toml").write_bytes('name = "Läden"'.encode("cp1252"))
    assert load_settings(tmp_path).name == "Läden"
    assert "line 1" in encoding_warnings(tmp_path)[0]
    (tmp_path / "survey.toml").write_bytes('name = "Läden"'.encode("utf-16"))
    assert encoding_warnings(tmp_path) == []


@given(
    st.dictionaries(st.text("abé01", min_size=1, max_size=4), st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m", "%Y%m", "%b-%y", "%YM%m", "%d.%m.%Y", "%Y-%m-%d 00:00:00"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("|", "."), ("xlsx", "."), ("parquet", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.permutations(["unit_id", "month", "sales"]),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_a_table_in_any_form_reads_back(tmp_path_factory, cents, months, form, encoding, order, choices):
    (titled, quoted, packed), path = choices, tmp_path_factory.getbasetemp() / "any.csv"
    expected = [(unit, "2022-06", amount / 100) for unit, amount in cents.items()]
    table = pd.DataFrame(expected, columns=["unit_id", "month", "sales"])
    table = table.assign(month=pd.Timestamp("2022-06").strftime(months))[order]
    content = io.BytesIO()
    if form[0] == "xlsx":
        table.to_excel(content, index=False, startrow=2 * titled, engine="xlsxwriter")
    elif form[0] == "parquet":
        table.to_parquet(content)
    else:
        text = table.to_csv(sep=form[0], decimal=form[1], index=False, quoting=int(quoted), lineterminator="\r\n")
        content.write((f"Returns\r\n\r\n{text}---\r\nSource: us" if titled else text).encode(encoding))
    path.write_bytes(gzip.compress(content.getvalue()) if packed else content.getvalue())
    assert list(read_table(path, DATASETS["returns"]).rows.drop(columns="line").itertuples(index=False)) == expected


STARTS = [b"", b"\x1f\x8b\x08", b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"\xff\xfe"]
WHOLE = [CLEAN.encode(), sheet_with(lambda book, sheet: None), pd.DataFrame(EXPECTED).to_parquet()]
PIECES = [
    *',,,;\n\n\n" -',
    "unit_id",
    "industry",
    "month",
    "sales",
    "2019",
    "2019-01",
    "Feb",
    "Mar",
    "Apr",
    "5",
    "1,234",
]


@settings(max_examples=150)
@given(
    st.tuples(st.sampled_from(STARTS), st.binary()).map(b"".join)
    | st.builds(
        lambda whole, place, new: whole[: place % len(whole)] + new + whole[place % len(whole) + len(new) :],
        st.sampled_from(WHOLE),
        st.integers(0, 9999),
        st.binary(min_size=1, max_size=4),
    )
    | st.lists(st.sampled_from(PIECES), max_size=60).map(lambda pieces: "".join(pieces).encode())
)
def test_any_bytes_give_a_table_or_a_refusal(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "bytes.csv"
    path.write_bytes(content)
    for dataset in ("returns", "history"):
        with suppress(Refusal):
            assert "line" in read_table(path, DATASETS[dataset]).rows
    with suppress(Refusal):
        assert read_monthly(path).index.is_unique


def test_inbox_names(tmp_path):
    for name in ("Returns (1).csv", "tax_totals-2.csv.gz", "tax.xlsx", "~$returns.xlsx", "notes.docx"):
        (tmp_path / name).touch()
    files, strangers = scan_inbox(tmp_path)
    assert [dataset.name for dataset, _ in files] == ["returns", "tax", "tax_totals"]
    assert [path.name for path in strangers] == ["notes.docx"]


@given(
    st.lists(st.lists(st.text('a1 ,"\n', max_size=3), min_size=2, max_size=2), min_size=1, max_size=4), st.booleans()
)
@settings(max_examples=120)
def test_the_quick_reader_gives_what_the_careful_one_gives_or_declines(rows, quoted):
    cells = [['"' + cell.replace('"', '""') + '"' if quoted else cell for cell in row] for row in rows]
    text = "h,i\n" + "".join(",".join(row) + "\n" for row in cells)
    quick = _regular_cells(text, ",", text.count("\n"), "file")
    assert quick is None or quick.equals(_any_cells(text, ",", text.count("\n"), "file"))
    assert _regular_cells('h,i\n"a,b",\n', ",", 2, "file").loc[2].tolist() == ["a,b", ""]
