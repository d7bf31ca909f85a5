import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from tests.surveys import release, write_survey
from tillroll.methods.revisions.causes import CAUSES
from tillroll.publishing.files import csv_text, read_csv

SCRIPT = "=1+1<script>alert(1)</script>"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = write_survey(tmp_path_factory.mktemp("survey"), months=40, title=SCRIPT, giant=True)
    release(folder, "2022-05")
    run, published = release(folder)
    return run, published.folder


def test_a_dominated_industry_is_withheld_with_a_complement_and_all_its_changes(made):
    public = read_csv(made[1] / "public/national.csv")
    assert (public[public.industry == "01"].flag == "D").all()
    assert (public[public.industry == "food"].flag == "D").all()
    assert public[public.flag != ""][["estimate", "se"]].isna().all(axis=None)
    assert public[public.flag == ""].estimate.notna().any()


def test_no_id_and_no_suppressed_value_is_public(made):
    internal = read_csv(made[1] / "internal/national.csv")
    secrets = internal[internal.flag.str.startswith("D") & (internal.measure == "level")].estimate
    book = CalamineWorkbook.from_path(made[1] / "public/tables.xlsx")
    texts = [path.read_text() for path in (made[1] / "public").rglob("*.*") if path.suffix != ".xlsx"]
    everything = "".join(texts) + str([book.get_sheet_by_name(name).to_python() for name in book.sheet_names])
    assert len(secrets)
    assert not any(
        word in everything
        for word in (
            "unit-0",
            "firm-0",
            *(f"{int(value)}." for value in secrets),
            *(f"{value:,.0f}" for value in secrets),
        )
    )


def test_a_title_stays_text_and_the_pages_draw(made, open_page):
    assert SCRIPT in open_page(made[1] / "public/index.html", width=390).inner_text("body")
    assert "Review queue" in open_page(made[1] / "internal/report.html").inner_text("body")
    assert "Succeeded" in open_page(made[1] / "internal/data_docs/returns.csv.html").inner_text("body")
    assert SCRIPT in [
        row[1] for row in CalamineWorkbook.from_path(made[1] / "public/tables.xlsx").get_sheet_by_index(0).to_python()
    ]
    assert csv_text(pd.DataFrame({"industry": ["=1+1"], "estimate": [-1.0]})).endswith("'=1+1,-1\n")


def test_a_release_compares_with_the_one_before_and_names_the_next(made):
    advance, preliminary = (
        read_csv(made[0].folder / f"releases/{release}/v1/public/national.csv")
        .query("industry == '04' and month == '2022-05' and measure == 'mom' and adjustment == 'adjusted'")
        .estimate.item()
        for release in ("2022-05", "2022-06")
    )
    table = CalamineWorkbook.from_path(made[1] / "public/tables.xlsx").get_sheet_by_name("Table 3").to_python()
    (row,) = (row for row in table if row[0] == "04")
    assert row[table[4].index("Mean")] == round(preliminary - advance, 2)
    assert "The next release is due on 11 August 2022." in (made[1] / "public/index.html").read_text(encoding="utf-8")


def test_the_manifest_hashes_the_outputs_and_the_warehouse_keeps_each_vintage(made):
    outputs = json.loads((made[1] / "manifest.json").read_text())["outputs"]
    assert outputs["public/index.html"] == hashlib.sha256((made[1] / "public/index.html").read_bytes()).hexdigest()
    stages = made[0].query("SELECT DISTINCT release, stage FROM out_national WHERE month = '2022-05' ORDER BY 1")
    assert list(stages.stage) == ["advance", "preliminary"]


def test_an_unchanged_run_computes_and_writes_nothing_and_an_override_is_named_as_the_cause(made, tmp_path):
    folder = shutil.copytree(made[0].folder, tmp_path / "survey")
    run, published = release(folder)
    assert (published.written, run.computed) == (False, [])

    (folder / "inbox/overrides.csv").write_text(
        "unit_id,month,action,value,reason,author\nunit-03-0,2022-05,replace,99000,phoned,analyst\n"
    )
    run, published = release(folder)
    assert published.folder.name == "v2"
    revisions = read_csv(published.folder / "internal/revisions.csv")
    assert np.allclose(revisions[CAUSES].sum(axis=1), revisions.revision, atol=1e-3)
    own = revisions.query("industry == '03' and month == '2022-05' and adjustment == 'unadjusted'").iloc[0]
    before = (
        read_csv(made[1] / "internal/units.csv").query("unit_id == 'unit-03-0' and month == '2022-05'").value.iloc[0]
    )
    assert own.overrides == pytest.approx(99000 - before)


def test_a_month_with_nothing_to_review_is_released(tmp_path):
    assert release(write_survey(tmp_path, dated=False))[1].queued == 0
