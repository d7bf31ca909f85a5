"""Settled months are taken over from an earlier run, and the result is that of one pass through all months."""

import shutil

import pandas as pd
import pytest

from tests.surveys import release, write_survey
from tillroll.runtime import stretches
from tillroll.runtime.run import Observer
from tillroll.simulation import simulate
from tillroll.warehouse import pieces

TABLES = ("edited", "late", "successions", "cases", "treated", "influence", "units", "totals", "sample_moves")
HEADER = "unit_id,month,action,value,reason,author\n"


class Log(Observer):
    def __init__(self):
        self.kept = {}

    def logged(self, step, text, level):
        if text.startswith("The months before"):
            self.kept[step] = text.split()[3]


def estimated(folder, month="2022-06", through="estimate"):
    """The tables of the first steps, and the month from which each step took up its work."""
    run = release(folder, month, through, observer=Log())[0]
    return {name: run.query(f"FROM core_{name} ORDER BY ALL") for name in TABLES}, run.observer.kept


def in_one_pass(folder, month, place, monkeypatch, through="estimate"):
    fresh = shutil.copytree(folder, place / "fresh", ignore=shutil.ignore_patterns(".cache", "*.duckdb"))
    monkeypatch.setattr(stretches, "_first_unsettled", lambda run: pd.Period("1990-01", "M"))
    return estimated(fresh, month, through)[0]


def assert_same(tables, others):
    for name in TABLES:
        pd.testing.assert_frame_equal(tables[name], others[name], rtol=1e-9, atol=1e-6, obj=name)


@pytest.mark.slow
def test_a_living_survey_through_a_new_month_and_an_override(tmp_path, monkeypatch):
    """The simulation has two samples, births, mergers, periods, tax and third parties."""
    simulate(folder := tmp_path / "survey", scale=0.1)
    (folder / "inbox/daily.csv").unlink()
    with monkeypatch.context() as small:  # as in a survey too large to take at once
        small.setattr(stretches, "LONGEST", 5000)
        small.setattr(pieces, "HELD", 6000)
        assert estimated(folder, "2025-11")[1] == {}
    tables, kept = estimated(folder, "2025-12")
    assert kept == dict.fromkeys(("edit", "influential", "impute"), "2025-07")

    late = tables["units"].query("month == '2025-09' and edited.isna() or month == '2025-10' and edited > 0").unit_id
    unit = late[late.duplicated()].iloc[0]
    (folder / "inbox/overrides-phoned.csv").write_text(f"{HEADER}{unit},2025-10,replace,98765,phoned,analyst\n")
    tables, kept = estimated(folder, "2025-12")
    assert kept == dict.fromkeys(("edit", "influential", "impute"), "2025-08")
    assert tables["edited"].query("month == '2025-09' and unit_id == @unit").next_1.item() == 98765
    assert_same(tables, in_one_pass(folder, "2025-12", tmp_path, monkeypatch))


def test_nothing_is_taken_over_unless_all_is_as_it_was(tmp_path):
    folder = write_survey(tmp_path)
    run = release(folder, through="estimate")[0]
    before = run.query("SELECT sum(value) AS sales FROM core_units WHERE month = '2021-11'").sales[0]
    run.query("UPDATE core_units SET value = 2 * value WHERE month = '2021-11'")
    (folder / "inbox/overrides-open.csv").write_text(f"{HEADER}unit-03-0,2022-05,replace,99000,phoned,analyst\n")
    tables, kept = estimated(folder)
    assert kept.keys() == {"edit", "influential"}
    assert tables["units"].query("month == '2021-11'").value.sum() == pytest.approx(before)

    (folder / "inbox/overrides-closed.csv").write_text(f"{HEADER}unit-03-0,2021-12,replace,98000,phoned,analyst\n")
    tables, kept = estimated(folder)
    assert kept == {}
    assert tables["units"].query("month == '2021-12' and unit_id == 'unit-03-0'").value.item() == 98000


SAMPLE = "sample_id,unit_id,firm_id,industry,stratum,stratum_size,weight,first_month,last_month,received\n"
RETURNS = "unit_id,month,sales,period_start,period_end,received\n"
BIRTH = f"{SAMPLE}A,unit-00,firm-00,01,births,1,1,2022-06,,2022-07-01\n"
DELIVERIES = {  # after the release for May, each with whether it leaves the months before January as they were edited
    "a birth": (True, {"sample": BIRTH}),
    "a death": (True, {"sample": f"{SAMPLE}A,unit-01-1,firm-01-1,01,01-big,4,1,2021-03,2022-04,2022-07-01\n"}),
    "a late return": (True, {"returns": f"{RETURNS}unit-01-1,2021-11,5000,2021-10-31,2021-11-27,2022-07-01\n"}),
    "a new merger": (True, {"successions": "unit_id,successor_id,month\nunit-01-1,unit-01-2,2022-05\n"}),
    "an old merger": (False, {"successions": "unit_id,successor_id,month\nunit-01-1,unit-01-2,2021-09\n"}),
    "an old death": (False, {"sample": f"{SAMPLE}A,unit-01-1,firm-01-1,01,01-big,4,1,2021-03,2021-10,2022-07-01\n"}),
    "a backdated return": (False, {"returns": f"{RETURNS}unit-01-1,2021-11,5000,,,2022-01-02\n"}),
    "a birth with a tax record": (False, {"sample": BIRTH}),
    "a quarter's return": (False, {"returns": f"{RETURNS}unit-01-1,2022-02,2e5,2021-12-01,2022-02-28,2022-03-06\n"}),
}
QUICK = ("a birth", "a late return", "an old merger", "a backdated return")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in DELIVERIES]
)
def test_the_next_release_keeps_the_edits_that_a_delivery_cannot_reach(tmp_path, monkeypatch, name):
    folder, (stands, files) = write_survey(tmp_path / "survey", months=16), DELIVERIES[name]
    if "tax" in name:
        (folder / "inbox/tax.csv").write_text("unit_id,month,tax\nunit-00,2021-12,700\n")
    release(folder, "2022-05", "edit")
    for dataset, text in files.items():
        (folder / f"inbox/{dataset}-june.csv").write_text(text)
    tables, kept = estimated(folder, through="edit")
    assert kept == ({"edit": "2022-01"} if stands else {})
    assert list(tables["late"].sales) == pytest.approx([5000 * 30 / 28] * (name == "a late return"))
    assert_same(tables, in_one_pass(folder, "2022-06", tmp_path, monkeypatch, "edit"))
