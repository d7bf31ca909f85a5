"""What becomes of a file: cut, shrunk, renamed, removed, retracted, or lost with the warehouse."""

import json
import shutil
import threading
from datetime import date

import pandas as pd
import pytest
from typer import Typer
from typer.testing import CliRunner

from tests.surveys import release
from tillroll.cli import retract
from tillroll.errors import Refusal
from tillroll.intake import endings
from tillroll.intake.newest import newest_month
from tillroll.intake.reading import read_inbox
from tillroll.record.actions import actions
from tillroll.runtime.run import Run
from tillroll.validation.expectations import FAULT, Validator
from tillroll.warehouse import staging

UNITS = "abcde"
RETURNS, OVERRIDES = "unit_id,month,sales\n", "unit_id,month,action,value,reason,author,received\n"
DESIGN = "sample_id,unit_id,firm_id,industry,stratum,stratum_size,weight"
SCALE = "[columns]\nreturns.sales = { scale = 1000 }\n"


def returns(*months, units=UNITS, sales=2000):
    return RETURNS + "".join(f"{unit},2022-{month:02},{sales}\n" for month in months for unit in units)


def sample(units=UNITS, column="first_month", month="2022-04"):
    return f"{DESIGN},{column}\n" + "".join(f"S,{unit},{unit},A,all,{len(units)},1,{month}\n" for unit in units)


class Office:
    def __init__(self, folder):
        self.folder, self.inbox = folder, folder / "inbox"

    def deliver(self, name, text):
        (self.inbox / name).parent.mkdir(parents=True, exist_ok=True)
        (self.inbox / name).write_text(text)

    def take_in(self, month="2022-06"):
        """Ingests and validates, and returns the notes."""
        self.run = release(self.folder, month, "validate", as_of=date.today())[0]
        return " ".join(text for _, _, text in self.run.notes)

    def publish(self, month="2022-06", old=False):
        """As much of a version as the intake reads. An `old` manifest gives only the files' hashes."""
        files = json.loads(self.run.read("raw_files").to_json(orient="records", date_format="iso"))
        manifest = {
            "month": month,
            "inputs": {file["file"]: file["file_hash"] for file in files},
            "settings": self.run.settings.model_dump(mode="json"),
        }
        (version := self.folder / "releases" / month / "v1").mkdir(parents=True)
        (version / "manifest.json").write_text(json.dumps(manifest if old else manifest | {"files": files}))

    def sales(self, as_of=None):
        """By the month's number."""
        totals = self.run.known("returns", as_of).groupby("month").sales.sum()
        return {int(month[5:]): total for month, total in totals.items()}

    def retract(self, *words):
        (app := Typer()).command()(retract.command)
        arguments = [str(self.folder), *words, "--reason", "Wrong"]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).output

    def lose_warehouse(self):
        (self.folder / "warehouse.duckdb").unlink()


@pytest.fixture(scope="module", autouse=True)
def quick():
    """The rows here are sound, and the files written at once."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Validator, "faults", lambda _, files: [pd.DataFrame(columns=FAULT) for _ in files])
        patch.setattr(endings, "STILL", 0)
        yield


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    office = Office(tmp_path_factory.mktemp("office"))
    office.deliver("sample.csv", sample())
    office.deliver("returns.csv", returns(4, 5, 6))
    (office.folder / "survey.toml").write_text("")
    office.take_in()
    office.publish()
    return office.folder


@pytest.fixture
def office(published, tmp_path):
    office = Office(shutil.copytree(published, tmp_path / "survey"))
    office.run = Run.of(office.folder, "2022-06")
    return office


USUAL, THEN = {4: 10_000, 5: 10_000, 6: 10_000}, date(2022, 7, 14)


def test_a_file_that_is_still_growing_is_refused(office, monkeypatch):
    monkeypatch.setattr(endings, "STILL", 2)
    office.deliver("returns-07.csv", returns(7, units="ab"))
    delivery = read_inbox(office.folder, office.run.settings)
    (copying := threading.Timer(0.3, office.deliver, ["returns-07.csv", returns(7)])).start()
    with pytest.raises(Refusal, match="returns-07.csv changed while"):
        release(office.folder, "2022-07", "validate", delivery=delivery)
    copying.join()


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("c,2022-0", "fewer cells"),
        ("c,2022-07,5,2022-08-1", "date is shorter"),
        ("c,2022-07,5,2022-", "date is shorter"),
    ],
)
def test_a_file_cut_in_a_row_is_refused(office, ending, cause):
    rows = "unit_id,month,sales,received\na,2022-07,5,2022-08-15\nb,2022-07,5,2022-08-15\n"
    office.deliver("returns-07.csv", rows + ending)
    with pytest.raises(Refusal, match=f"returns-07.csv, row 4: .*{cause}"):
        read_inbox(office.folder, office.run.settings)


def test_a_last_figure_with_no_line_break_is_doubted_until_it_is_confirmed(office):
    office.deliver("returns-07.csv", returns(7)[:-3])
    office.deliver("tax_totals.csv", "industry,month,tax\nA,2022-05,1200\nA,2022-06,1300\nA,2022-07,13")
    assert "tax_totals.csv, row 4, column tax: the file ends here" in office.take_in("2022-07")
    assert office.run.read("core_suspect_returns").to_numpy().tolist() == [["e", "2022-07", "returns-07.csv"]]
    office.deliver("returns-07.csv", returns(7)[:-3] + "\n")
    office.take_in("2022-07")
    assert office.run.read("core_suspect_returns").empty


def test_a_file_that_ends_on_part_of_a_number_that_it_held_is_refused(office):
    office.deliver("returns.csv", returns(4, 5)[:-3])
    with pytest.raises(Refusal, match="row 11, column sales: the file ends in the middle of a number"):
        office.take_in()


def test_a_smaller_file_goes_in_after_a_retraction_and_keeps_its_dates(office):
    office.deliver("returns.csv", returns(5) + returns(6, units="abc").removeprefix(RETURNS))
    with pytest.raises(Refusal, match="returns.csv holds 3 units for 2022-06, where it held 5.*--month 2022-06"):
        office.take_in()
    assert "5 stored rows" in office.retract("returns.csv", "--month", "2022-06")
    office.take_in()
    assert office.sales(THEN) == USUAL | {6: 6000}


def test_a_retracted_file_stays_out_under_any_name_until_it_changes(office):
    office.deliver("returns-test.csv", RETURNS + "a,2022-06,9000\na,2030-01,1\n")
    office.take_in()
    before = office.run.sources("returns")
    assert office.sales()[6] == 17_000 and "2 stored rows" in office.retract(str(office.inbox / "returns-test.csv"))
    assert [(own.subject, own.reason) for own in actions(office.folder, "retract")] == [("returns-test.csv", "Wrong")]
    assert str(newest_month(office.folder, read_inbox(office.folder, office.run.settings))) == "2022-06"
    (office.inbox / "returns-test.csv").rename(office.inbox / "returns-old.csv")
    assert "Gone" not in office.take_in()
    assert office.sales() == USUAL and office.run.sources("returns") != before
    office.deliver("returns-old.csv", RETURNS + "a,2022-06,2500\n")
    office.take_in()
    assert office.sales()[6] == 10_500 and office.sales(THEN) == USUAL


def test_a_retracted_month_stays_out_until_its_own_rows_change(office):
    office.retract("returns.csv", "--month", "2022-04")
    office.deliver("returns.csv", returns(4, 5, 6, 7))
    office.take_in()
    assert list(office.sales()) == [5, 6, 7]
    office.deliver("returns.csv", returns(4, sales=2100))
    office.take_in()
    assert office.sales() == USUAL | {4: 10_500, 7: 10_000}


def test_a_retraction_of_nothing_is_refused(office):
    with pytest.raises(Refusal, match="Did you mean 'returns.csv'"):
        office.retract("retuns.csv")
    with pytest.raises(Refusal, match="no rows in force for 2021-01. It has 2022-04 to 2022-06"):
        office.retract("returns.csv", "--month", "2021-01")
    assert not actions(office.folder)


def test_a_retraction_killed_between_the_copies_of_the_log_still_counts(office, monkeypatch):
    from tillroll.record import actions as log

    write, before = log.replace_file, (office.folder / "warehouse.duckdb").read_bytes()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(log, "replace_file", lambda *given: (write(*given), 1 / 0))
        office.retract("returns.csv", "--month", "2022-04")
    assert (office.folder / "warehouse.duckdb").read_bytes() == before
    office.take_in()
    assert list(office.sales()) == [5, 6] and len(office.run.read("raw_returns")) == 15


def test_a_renamed_file_is_not_gone_and_a_removed_one_is(office):
    (office.inbox / "returns.csv").rename(office.inbox / "returns-2022.csv")
    assert "Gone" not in office.take_in() and len(office.run.read("raw_returns")) == 15
    (office.inbox / "returns-2022.csv").unlink()
    assert "still in force: returns-2022.csv." in office.take_in()


def test_a_sample_under_another_name_is_refused_until_the_old_is_retracted(office):
    office.deliver("sample-v2.csv", sample("abcdf"))
    with pytest.raises(Refusal, match="sample-v2.csv looks like sample.csv delivered again.*such as e"):
        office.take_in()
    office.retract("sample.csv")
    assert "returns.csv: 3 rows of returns are not used, because the unit is in no sample" in office.take_in()
    assert list(office.run.known("sample").unit_id) == list("abcdf")


def test_a_selection_file_saved_again_replaces_its_own_months(office):
    office.retract("sample.csv")
    selections = [sample(column="month", month=f"2022-0{month}").split("\n", 1) for month in (4, 5, 6)]
    office.deliver("sample.csv", selections[0][0] + "\n" + "".join(rows for _, rows in selections))
    office.take_in()
    office.deliver("sample.csv", sample("abcdf", "month", "2022-06"))
    with pytest.raises(Refusal, match="No sample .* covers 2022-07"):
        office.take_in("2022-07")
    office.take_in()
    spells = office.run.known("sample").set_index("unit_id")[["first_month", "last_month"]]
    expected = [["2022-04", "2022-06"], ["2022-04", "2022-05"], ["2022-06", "2022-06"]]
    assert spells.loc[list("aef")].to_numpy().tolist() == expected


def test_a_new_scale_leaves_published_files_alone_until_they_are_read_afresh(office):
    (office.folder / "survey.toml").write_text(SCALE)
    office.deliver("returns-07.csv", returns(7, sales=2))
    assert "stay as they were read: returns.csv." in office.take_in()
    assert office.sales() == USUAL | {7: 10_000}
    office.deliver("returns.csv", returns(4, 5, 6) + "\n")
    with pytest.raises(Refusal, match="`scale`.*about 1e\\+03 times"):
        office.take_in()
    office.retract("returns.*", "--reread")
    office.take_in()
    assert office.sales(THEN)[4] == 10_000_000


def test_the_newest_decision_wins_and_can_be_undone(office):
    (office.folder / "survey.toml").write_text("[columns]\noverrides.value = { scale = 1000 }\n")
    office.deliver("overrides.csv", OVERRIDES + "".join(f"{u},2022-06,replace,1,why,me,2022-07-01\n" for u in "abc"))
    office.deliver("overrides/desk-1.csv", OVERRIDES + "a,2022-06,replace,5,why,me,\nb,2022-06,exclude,,why,me,\n")
    office.deliver("overrides/desk-2.csv", OVERRIDES + "a,2022-06,replace,-7,why,me,\nb,2022-06,undo,,why,me,\n")
    office.take_in()
    assert office.run.known("overrides")[["unit_id", "value"]].to_numpy().tolist() == [["a", -7], ["c", 1000]]


def test_unused_rows_are_counted_by_file_and_cause(office, monkeypatch):
    monkeypatch.setattr(staging, "MANY", 1)  # as large files are staged
    office.deliver("waivers.csv", "firm_id,received\na,2022-01-01\nz,\n")
    office.deliver("adjacency.csv", "a,b\nX,Y\nY,Z\n")
    office.deliver("returns-early.csv", returns(3, units="ab"))
    office.deliver("tax.csv", "unit_id,month,tax\na,2022-05,1\nz,2022-05,1\n")
    office.deliver("frame.csv", "establishment_id,firm_id,industry,area,payroll\ns1,a,A,X,1\ns2,b,Z,X,1\n")
    office.deliver("store_sales.csv", "establishment_id,month,sales\ns1,2022-05,1\ns9,2022-05,1\ns9,2022-06,1\n")
    office.deliver("history.csv", "industry,month,sales\nA,2022-03,1\nA,2022-04,1\nA,2022-05,1\n")
    office.take_in()
    counts = {"returns-early.csv": 2, "tax.csv": 1, "history.csv": 1, "frame.csv": 1, "store_sales.csv": 2}
    counts |= {"waivers.csv": 1, "adjacency.csv": 2}
    assert office.run.read("core_unused").set_index("file").row_count.groupby("file").sum().to_dict() == counts


def test_a_lost_or_older_warehouse_is_rebuilt_with_its_stamps_and_retractions(office):
    older = (office.folder / "warehouse.duckdb").read_bytes()
    office.retract("returns.csv", "--month", "2022-04")
    office.deliver("returns-07.csv", returns(7) + "a,2022-05,2500\n")
    office.take_in("2022-07")
    office.publish("2022-07")
    manifest = office.folder / "releases/2022-07/v1/manifest.json"
    manifest.write_text(manifest.read_text().replace(str(date.today()), "2022-08-03"))
    for restore in (office.lose_warehouse, lambda: (office.folder / "warehouse.duckdb").write_bytes(older)):
        restore()
        assert "rebuilt" in office.take_in("2022-07")
        assert office.sales(date(2022, 8, 2)) == {5: 10_000, 6: 10_000, 7: 10_000}
        assert office.sales(date(2022, 8, 3))[5] == 10_500
    assert "rebuilt" not in office.take_in("2022-07")


def test_a_lost_version_is_refused_until_it_is_given_up(office):
    office.lose_warehouse()
    office.deliver("returns.csv", returns(4, 5, 6, 7))
    with pytest.raises(Refusal, match="warehouse is lost.*returns.csv.*backup"):
        office.take_in()
    assert not (office.folder / "warehouse.duckdb").exists()
    office.retract("returns.csv", "--reread")
    office.take_in()
    assert office.sales(THEN) == USUAL | {7: 10_000}


def test_a_lost_version_can_be_put_back_under_a_spare_name(office):
    office.deliver("returns.csv", returns(6, sales=2100))
    office.take_in()
    office.publish("2022-07")
    office.lose_warehouse()
    office.deliver("returns-spare.csv", returns(4, 5, 6))
    office.take_in()
    assert office.sales(THEN) == USUAL and office.sales() == USUAL | {6: 10_500}
    assert not read_inbox(office.folder, office.run.settings)


def test_older_manifests_do_for_a_rebuild_unless_a_stamp_is_needed(office):
    shutil.rmtree(office.folder / "releases")
    office.publish(old=True)
    office.lose_warehouse()
    office.deliver("returns-07.csv", returns(7) + "a,2022-05,2500\n")
    office.take_in("2022-07")
    assert office.sales(THEN) == USUAL | {7: 10_000}
    office.publish("2022-07", old=True)
    office.lose_warehouse()
    with pytest.raises(Refusal, match="returns-07.csv held for them, or on which day"):
        office.take_in("2022-07")
