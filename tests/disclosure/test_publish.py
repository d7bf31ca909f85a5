"""Through the steps: the gate, the files, the notes and the report."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.disclosure import leaky
from tests.disclosure.auditor import audit
from tests.surveys import release
from tillroll.errors import Refusal
from tillroll.methods.hierarchy import Hierarchy
from tillroll.publishing import gate
from tillroll.publishing.files import read_csv
from tillroll.runtime.context import Context
from tillroll.tables.protection import marked
from tillroll.tables.release_files import figures_of

TRUTH, HISTORY = leaky.truth_and_history()


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """The public tables that 950412a wrote."""
    folder, packed = tmp_path_factory.mktemp("old"), Path(__file__).parent / "old_releases"
    for path in packed.glob("*.csv.gz"):
        month, name = path.stem.split("_")
        (folder / f"releases/{month}/v1/public").mkdir(parents=True, exist_ok=True)
        (folder / f"releases/{month}/v1/public/{name}").write_bytes(gzip.decompress(path.read_bytes()))
    return folder


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = leaky.write(tmp_path_factory.mktemp("leaky"))
    return [release(folder, month)[0] for month in leaky.RELEASES][-1]


def marked_again(run, folder, **settings):
    """The reasons and the notes that the same figures get in a copy of the survey's folder."""
    with (folder / "survey.toml").open("a") as file:
        file.write("[disclosure]\n" + "".join(f"{key} = {value}\n" for key, value in settings.items()))
    context = Context(type(run).of(folder, "2022-06"), "publish")
    marked(context, figures_of(context))
    return context.read("core_disclosure"), " ".join(text for _, _, text in context.notes)


@pytest.mark.parametrize(
    ("route", "firm", "month"),
    [
        ("versions", "firm-A0", "2022-03"),
        ("changes", "firm-A0", "2022-05"),
        ("history", "firm-A0", leaky.FIRST),
        ("factors", "firm-A0", "2022-01"),
    ],
)
def test_the_auditor_finds_each_leak_of_the_old_releases(old, route, firm, month):
    def exposed(*routes):
        return firm in {own.firm for own in audit(old, TRUTH, history=HISTORY, routes=routes, months=[month])}

    assert exposed(route) and not exposed()


def test_the_auditor_finds_their_chain_in_the_coverage(old):
    found = audit(old, TRUTH, routes=("versions", "coverage"), months=[])
    assert ("2022-04", "firm-C0", (("C", "South"),)) in found


def test_the_auditor_finds_their_hidden_cells_that_cover_for_each_other(old):
    assert (("E", ""), ("F", "")) in {own.cells for own in audit(old, TRUTH, routes=(), months=[leaky.LONELY])}


def test_it_finds_nothing_in_ours_and_a_rerun_writes_nothing(run):
    assert audit(run.folder, TRUTH, history=HISTORY) == []
    _, published = release(run.folder)
    assert not published.written and not any("Disclosure" in line for line in published.warnings)
    assert any("set [index] base_year" in line for line in published.warnings)
    totals = read_csv(published.folder / "public/national.csv").query("industry == 'total' and stage != 'history'")
    assert totals.query("measure == 'level'").estimate.notna().all()


def test_the_report_says_why_each_cell_is_hidden(run):
    folder = run.folder / "releases/2022-06/v1"
    hidden = read_csv(folder / "public/national.csv").query("flag == 'D' and measure == 'level'")
    reasons = read_csv(folder / "internal/disclosure.csv").query("area == '' and adjustment == 'unadjusted'")
    assert set(zip(hidden.industry, hidden.month, strict=True)) == set(
        zip(reasons.industry, reasons.month, strict=True)
    )
    june = reasons[reasons.month == "2022-06"]
    assert set(june.firms) == {"firm-A0"} and set(june.protects[june.reason == "complement"]) == {"A"}
    assert "firm-A0" in (folder / "internal/report.html").read_text().partition("Disclosure control")[2]


def test_what_the_old_releases_gave_away_is_reported_and_blocks_nothing(run, old, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "survey", ignore=shutil.ignore_patterns("releases"))
    shutil.copytree(old / "releases", folder / "releases")
    reasons, notes = marked_again(run, folder)
    exposure = reasons[reasons.area == ""].set_index(["industry", "month"]).exposure
    assert exposure["A", leaky.FIRST] == "shown before"
    assert exposure["A", "2022-03"] == exposure["E", leaky.LONELY] == "deducible"
    assert all(words in notes for words in ("were published in an earlier", "can be worked out", "exact coverage"))


def test_settings_and_waivers_decide_what_is_sensitive(run, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "survey", ignore=shutil.ignore_patterns("releases"))
    (folder / "inbox/waivers.csv").write_text("firm_id,first_month,last_month\nfirm-A0,2018-02,2022-02\nfirm-E0,,\n")
    release(folder, through="validate")
    reasons, _ = marked_again(run, folder, min_firms=5, dominance="[{ n = 1, k = 90 }]")
    why = reasons.set_index(["industry", "area", "month"]).reason
    assert why["A", "", "2022-03"] == why["A", "", leaky.FIRST] == "p%, dominance"
    assert why["C", "South", "2022-05"] == "few firms"
    assert ("A", "", "2022-02") not in why and "p%" not in why.get(("E", "", leaky.LONELY), "")


def test_a_new_public_table_must_be_described_first(run):
    context = Context(run, "publish")
    with pytest.raises(Refusal, match="does not know the table regions"):
        marked(context, figures_of(context) | {"regions": pd.DataFrame()})


@pytest.mark.parametrize(
    ("a", "b", "total", "flag", "refunds", "complaint"),
    [
        (1, 2, 3, "", (), ""),
        (None, 2, 2, "", (), ""),  # an industry that has left
        (None, 2, 3, "", (), "do not sum"),
        (1, 2, None, "", (), "there is no total"),
        (np.nan, 2, np.nan, "part-not-adjusted", (), ""),
        (np.nan, 2, 2, "not-adjusted", (), "do not sum"),
        (np.nan, 2, np.nan, "", (), "is missing"),
        (-1, 2, 1, "", (), "of A in 2022-06 is negative"),
        (-2, 2, 0, "", ("A", "total"), ""),
    ],
)
def test_the_gate(a, b, total, flag, refunds, complaint):
    rows = [(code, value) for code, value in zip(("A", "B", "total"), (a, b, total), strict=True) if value is not None]
    levels = pd.DataFrame(rows, columns=["industry", "estimate"])
    levels = levels.assign(month="2022-06", measure="level", adjustment="unadjusted", se=0.0, flag=flag)
    hierarchy = Hierarchy({}, {"total": ("A", "B")})
    found = " ".join(gate.failures(levels, levels.assign(area="")[:0], hierarchy, "2022-06", refunds))
    assert complaint in found and bool(found) == bool(complaint)
