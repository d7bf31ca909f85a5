import shutil
from datetime import date
from types import SimpleNamespace

import duckdb
import pandas as pd
import pytest

from tests.surveys import release, write_survey
from tillroll.cli import app
from tillroll.errors import Refusal
from tillroll.readers import read_table
from tillroll.runtime.run import Run
from tillroll.schemas import suites
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import parse_settings
from tillroll.schemas.suites import plainly_sound, suite
from tillroll.validation import expectations
from tillroll.validation.expectations import Validator
from tillroll.warehouse import migrations

HEADER = "unit_id,month,sales,received\n"
OVERRIDES = "unit_id,month,action,value,reason,author\n"


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    folder = write_survey(tmp_path_factory.mktemp("survey"))
    release(folder, through="validate")
    return folder


@pytest.fixture
def survey(ingested, tmp_path):
    return shutil.copytree(ingested, tmp_path / "survey")


def reported(folder, month, **options):
    run, _ = release(folder, through="edit", **options)
    return run.read("core_edited").set_index(["unit_id", "month"]).reported["unit-01-0", month]


def test_a_second_ingest_changes_nothing(survey):
    before = Run.of(survey, "2022-06").read("raw_returns")
    assert release(survey, through="validate")[0].read("raw_returns").equals(before)


@pytest.mark.parametrize(
    ("name", "content", "month", "message"),
    [
        ("returns-2.csv", "unit_id,month\nunit-01-0,2022-06\n", "2022-06", "no column 'sales'"),
        ("returns-2.csv", HEADER, "2022-06", "a header and no rows"),
        (
            "history.csv",
            "industry,month,sales\n99,2020-01,5\n",
            "2022-06",
            "row 2, column industry: the industry is unknown",
        ),
        ("returns-2.csv", HEADER + "unit-01-0,2022-06,5,2022-07-08\n", "2022-07", "no returns for 2022-07"),
        (
            "returns-2.csv",
            HEADER + "unit-01-0,2022-06,5,2022-07-08\nunit-01-0,2022-06,6,2022-07-08\n",
            "2022-06",
            "same day",
        ),
        ("overrides.csv", OVERRIDES + "nobody,2022-05,accept,,checked,analyst\n", "2022-06", "in no sample"),
        (
            "overrides.csv",
            OVERRIDES + "unit-01-0,2010-05,accept,,checked,analyst\n",
            "2022-06",
            "in no sample in 2010-05",
        ),
        ("successions.csv", "unit_id,successor_id,month\nunit-01-0,nobody,2022-05\n", "2022-06", "successor is in no"),
        ("history.csv", "industry,month,sales\n01,2020-01,1e30\n", "2022-06", "beyond the limit"),
        (
            "sample-2.csv",
            "sample_id,unit_id,firm_id,industry,stratum,stratum_size,weight,first_month\nA,u,f,01,new,9,3,2022-06\n",
            "2022-06",
            "sum to 3",
        ),
    ],
)
def test_a_refusal_leaves_the_warehouse_unchanged(survey, name, content, month, message):
    before = (survey / "warehouse.duckdb").read_bytes()
    (survey / "inbox" / name).write_text(content)
    with pytest.raises(Refusal, match=message):
        release(survey, month, through="validate")
    assert (survey / "warehouse.duckdb").read_bytes() == before


def test_a_few_bad_rows_are_quarantined(survey):
    with (survey / "inbox/returns.csv").open("a") as file:
        file.write("stranger,2022-06,5,2022-07-01\nunit-01-0,2022-06,lots,2022-07-09\n")
        file.write("unit-01-1,2022-06,-5,2022-07-09\n")  # refunds exceeded sales, which is no fault
    run, _ = release(survey, through="validate")
    assert list(run.read("core_quarantine").cause) == ["the unit is in no sample", "it cannot be read as a number"]


def test_a_long_file_has_the_same_faults_in_parts_as_whole(tmp_path, monkeypatch):
    rows = [f"u{number},2022-06,{number}," for number in range(9)]
    rows[3:3], rows[-1:] = ["u2,2022-06,2,", "u4,June?,1,"], ["u0,2022-06,77,", ",2022-06,1,"]
    (path := tmp_path / "returns.csv").write_text(HEADER + "\n".join(rows) + "\n")
    returns = DATASETS["returns"]
    file = SimpleNamespace(name=path.name, dataset=returns, parsed=read_table(path, returns), known={})
    (whole,) = Validator().faults([file])
    assert dict(zip(whole.row, whole.structural, strict=True)) == {0: True, 4: False, 10: True, 11: False}
    monkeypatch.setattr(suites, "MANY", 0)
    monkeypatch.setattr(expectations, "AT_ONCE", 5)
    (in_parts,) = (validator := Validator()).faults([file])
    assert in_parts.to_numpy().tolist() == whole.to_numpy().tolist()
    assert list(validator.pages) == [f"returns.csv, part {part}" for part in (1, 2, 3)]


def test_a_correction_counts_from_its_date_and_waits_if_its_month_has_closed(survey):
    open_, closed = reported(survey, "2022-05"), reported(survey, "2022-03")
    (survey / "inbox/returns-fix.csv").write_text(
        HEADER + "unit-01-0,2022-05,70001,2022-07-20\nunit-01-0,2022-03,70002,2022-07-20\n"
    )
    assert reported(survey, "2022-05") == open_
    assert reported(survey, "2022-05", as_of=date(2022, 7, 20)) == 70001
    assert reported(survey, "2022-03", as_of=date(2022, 7, 20)) == closed


def test_an_undated_correction_of_a_released_month_is_stamped(tmp_path):
    folder = write_survey(tmp_path, dated=False)
    first = reported(folder, "2022-05")
    (folder / "releases/2022-06/v1").mkdir(parents=True)
    table = pd.read_csv(folder / "inbox/returns.csv")
    table.loc[(table.unit_id == "unit-01-0") & (table.month == "2022-05"), "sales"] = 70001
    table.to_csv(folder / "inbox/returns.csv", index=False)
    assert reported(folder, "2022-05") == first
    assert reported(folder, "2022-05", as_of=date.today()) == 70001
    assert len(Run.of(folder, "2022-06").read("raw_returns")) == len(table) + 1


def test_a_crash_of_the_validator_is_no_verdict(survey, monkeypatch):
    monkeypatch.setattr("great_expectations.ExpectationSuite", lambda *_: 1 / 0)
    (survey / "inbox/returns-2.csv").write_text(HEADER + "unit-01-0,2022-06,5,2022-07-08\n")
    with pytest.raises(Refusal, match="no verdict"):
        release(survey, through="validate")


def test_a_newer_format_is_refused_and_an_older_one_backed_up(survey, tmp_path, monkeypatch):
    known = migrations.migrations()
    (tmp_path / "next.sql").write_text("CREATE TABLE extra (a INTEGER)")
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "migrations", lambda: known | {99: tmp_path / "next.sql"})
        rows = len(Run.of(survey, "2022-06").read("raw_returns"))
    with duckdb.connect(survey / f"warehouse.duckdb.format-{max(known)}.bak") as backup:
        assert backup.sql("SELECT count(*) FROM raw_returns").fetchall() == [(rows,)]
    with pytest.raises(Refusal, match="format 99"):
        release(survey, through="validate")


def test_an_unknown_setting_suggests_the_nearest():
    with pytest.raises(Refusal, match="'variance.replicats'. Did you mean 'replicates'"):
        parse_settings({"variance": {"replicats": 5}})


def test_check_names_a_wrong_pin_and_stores_nothing(survey):
    before = (survey / "warehouse.duckdb").read_bytes()
    with (survey / "survey.toml").open("a") as file:
        file.write('[seasonal.x13.01]\n"x11.seasonalma" = "s3x4"\n')
    with pytest.raises(Refusal, match="x11.seasonalma"):
        app(["check", str(survey)], standalone_mode=False)
    assert (survey / "warehouse.duckdb").read_bytes() == before


@pytest.mark.parametrize(
    ("rows", "sound"),
    [
        ("u,2022-05,replace,5,phoned,analyst\nu,2022-04,accept,,phoned,analyst\n", True),
        ("", False),
        ("u,2022-05,keep,,phoned,analyst\n", False),
        ("u,2022-05,accept,,,analyst\n", False),
        ("u,2022-05,replace,,phoned,analyst\n", False),
        ("stranger,2022-05,accept,,phoned,analyst\n", False),
    ],
)
def test_overrides_pass_without_the_validator_only_if_they_would_with_it(tmp_path, rows, sound):
    (path := tmp_path / "overrides.csv").write_text(f"unit_id,month,action,value,reason,author\n{rows}")
    dataset, known = DATASETS["overrides"], {"unit_id": {"u"}}
    parsed = read_table(path, dataset)
    (faults,) = Validator().faults([SimpleNamespace(name=path.name, dataset=dataset, parsed=parsed, known=known)])
    assert plainly_sound(*suite(dataset, parsed.rows, parsed.unreadable, known)) == faults.empty == sound
