"""A published closed month stands, but for an override, a link or a reopening."""

import shutil
import tarfile
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.record.shops import SAMPLE, UNTREATED, USUAL, Shops, figures, levels, sample_rows
from tillroll.errors import Refusal
from tillroll.releases import current_versions


def published(shops, month="2025-07"):
    return current_versions(shops.folder)[month]


def digits(version, last):
    """Every unadjusted level and change up to a month, as text."""
    return (
        figures(version, dtype=str)
        .query("month <= @last")
        .set_index(["industry", "month", "measure"])
        .estimate.to_dict()
    )


def test_a_new_method_is_held_an_override_passes_alone_and_reopening_takes_the_rest(shops, tillroll):
    july = published(shops)
    treated = levels(july).A["2025-03"]
    assert 73_000 < treated < 120_000
    shops.settings(UNTREATED)
    shops.override("a1", "2025-03", 10_500)
    august = shops.run("2025-08")
    assert list(levels(august).A[:5]) == approx([73_000, 73_000, treated + 500, 73_000, 73_000], rel=1e-11)
    (warning,) = (line for line in august.warnings if "--reopen" in line)
    assert f"A by {123_500 / (treated + 500) - 1:+.2%}" in warning and "the setting influential.method" in warning
    revisions = pd.read_csv(august.folder / "internal/revisions.csv").query("month == '2025-03' and industry == 'A'")
    assert revisions[["revision", "overrides", "imputation"]].to_numpy().tolist() == [approx([500, 500, 0], abs=1e-6)]
    assert "override" in (august.folder / "public/index.html").read_text()
    assert not shops.run("2025-08").written

    reopened = shops.run("2025-08", reopen="No <more> treatment")
    assert levels(reopened).A["2025-03"] == approx(123_500)
    page, size = (reopened.folder / "public/index.html").read_text(), 269_500 / levels(august).total["2025-03"] - 1
    assert "No &lt;more&gt; treatment" in page and f"{size:+.2%}" in page and "override" in page
    assert "No &lt;more&gt; treatment" in (reopened.folder / "internal/report.html").read_text()
    assert "reopen 2025-08 v2" in tillroll("status", shops.folder)[1]
    assert "--reopen" not in shops.preview("2025-09")[1]
    assert shops.preview("2025-07")[0].A["2025-03"] == approx(treated + 500)  # July's own version still binds July


def test_an_override_moves_a_unit_from_the_value_at_which_it_was_published(shops, plain_pages):
    shops.settings(UNTREATED)
    shops.run("2025-08")
    shops.override("a4", "2025-03", 1_000)
    figures, said = shops.preview("2025-09")
    assert figures.A["2025-03"] == approx(73_000) and "--reopen" not in said


def test_a_backfill_is_held_to_the_later_release_even_without_its_files(shops):
    treated = levels(published(shops)).A["2025-03"]
    shutil.rmtree(published(shops).folder)
    shops.settings(UNTREATED)
    figures, said = shops.preview("2025-06")
    assert figures.A["2025-03"] == approx(treated, rel=1e-12) and "missing or altered" in said


def test_a_false_step_is_refused_and_a_small_one_is_not(shops):
    shops.write("sample", sample_rows(weight=12), SAMPLE)
    with pytest.raises(
        Refusal, match=r"false step between 2025-05 and 2025-06: \+12.6% in total.*sample.csv.*--reopen"
    ):
        shops.run("2025-08")
    shops.write("sample", sample_rows(weight=10.25), SAMPLE)
    figures, said = shops.preview("2025-08")
    assert list(figures.B[4:6]) == approx([146_000, 148_300]) and "--reopen" in said


def test_an_industry_cannot_be_renamed_in_closed_months(shops):
    shops.write("sample", [(*row[:3], row[3].replace("B", "C"), *row[4:]) for row in sample_rows()], SAMPLE)
    with pytest.raises(Refusal, match="make up total.*--reopen"):
        shops.preview("2025-08")


def test_a_link_passes_while_its_month_is_open_and_lets_no_method_in(shops, plain_pages):
    before = levels(published(shops)).A[:5].to_numpy()
    shops.write("sample", sample_rows(last="2025-07") + sample_rows("T", "2025-07", weight=12), SAMPLE)
    shops.settings(UNTREATED)
    august, share = shops.run("2025-08"), np.arange(5) / 6
    assert list(levels(august).A[:5]) == approx(before * (1 + share * (82_200 / 73_000 - 1)))
    assert "link to a new sample" in " ".join(august.headline)
    shops.write("returns-late", [("a4", "2025-07", 1_100, "2025-09-25")], "unit_id month sales received")
    assert list(shops.preview("2025-09")[0].A[:5]) == approx(before * (1 + share * (83_400 / 74_000 - 1)))


def test_an_annual_revision_reopens_even_if_its_own_month_is_skipped(shops, plain_pages):
    shops.settings(UNTREATED + "[calendar]\nannual_revision = 8\n")
    september = shops.run("2025-09")
    assert levels(september).A["2025-03"] == approx(123_000)
    assert "annual revision revised closed months" in " ".join(september.headline)


def test_an_annual_revision_that_moves_closed_months_in_its_second_version_no_longer_denies_it(shops, plain_pages):
    shops.settings("[calendar]\nannual_revision = 8\n")
    assert "revised no closed month" in " ".join(shops.run("2025-08").headline)
    shops.settings(UNTREATED + "[calendar]\nannual_revision = 8\n")
    said = " ".join(shops.run("2025-08").headline)
    assert "annual revision revised closed months" in said and "no closed month" not in said


def test_a_later_as_of_date_is_kept_and_closes_its_month(shops, plain_pages):
    shops.write("returns-late", [("a1", "2025-05", 13_000, "2025-08-20")], "unit_id month sales received")
    assert levels(shops.run("2025-07", as_of=date(2025, 8, 21))).A["2025-05"] == approx(76_000)
    assert not shops.run("2025-07").written
    figures, said = shops.preview("2025-08")
    assert figures.A["2025-05"] == approx(76_000) and "--reopen" not in said


def test_a_survey_of_the_first_release_keeps_every_row_and_its_closed_months(tmp_path, tillroll, plain_pages):
    """The archive was written by commit 950412a: June and July of noisy shops, with gaps, a spike and an override."""
    with tarfile.open(Path(__file__).with_name("old_survey.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    shops = Shops(tmp_path / "survey")
    old = shutil.copy(shops.folder / "warehouse.duckdb", tmp_path / "old.duckdb")
    assert tillroll("verify", shops.folder)[0] == 0
    shops.write("returns-08", [(unit, "2025-08", sales) for unit, sales in USUAL.items()], "unit_id month sales")
    shops.settings(UNTREATED)
    assert digits(shops.run("2025-08"), "2025-05") == digits(published(shops), "2025-05")

    with duckdb.connect(shops.folder / "warehouse.duckdb") as warehouse:
        warehouse.execute(f"ATTACH '{old}' AS old (READ_ONLY)")
        listed = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE database_name = 'old' GROUP BY 1"
        tables = {name: own for name, own in warehouse.sql(listed).fetchall() if name.startswith(("raw_", "out_"))}
        assert len(tables) == 19
        for name, columns in tables.items():
            lost = f"FROM old.{name} EXCEPT ALL SELECT {', '.join(columns)} FROM {name}"
            assert warehouse.sql(lost).fetchall() == [], name
    assert tillroll("verify", shops.folder)[0] == 0
    assert sorted(path.name for path in shops.folder.glob("site/*")) == [
        "2025-06",
        "2025-07",
        "2025-08",
        "index.html",
        "latest",
    ]
    assert not (shops.folder / "warehouse.duckdb").stat().st_mode & 0o007
