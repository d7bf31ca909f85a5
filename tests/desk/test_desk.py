"""The desk's server, called in this process."""

import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from html import unescape

import pandas as pd
import pytest
from starlette.testclient import TestClient

from tillroll.desk.app import desk_app
from tillroll.desk.runs import Runs
from tillroll.flows.order import graph
from tillroll.runtime.run import Run

OWN, MAY, JUNE = "http://127.0.0.1:8123", "2022-05", "2022-06"
PAGES = ("/", "/mends", "/movements", "/decisions", "/release", "/search?q=unit", "/unit?id=unit-01-1")


@pytest.fixture
def desk(folder, monkeypatch):
    monkeypatch.setattr(Runs, "warm_up", lambda self: None)
    client = TestClient(desk_app(folder, "secret"), OWN)
    assert client.get("/?token=secret").status_code == 200
    return client


def through_review(folder, month=JUNE):
    """Runs only what the queue needs, and gives it by unit and month, with the total's levels."""
    run = Run.of(folder, month)
    with run.warehouse.lingering():
        for name, step in graph().steps.items():
            if name in {*graph().needs["review"], "review"}:
                step(run)
        levels = run.read("core_unadjusted").query("industry == 'total' and measure == 'level'")
        return run.read("core_review").set_index(["unit_id", "month"]), levels.set_index("month").estimate


def case(unit, action, value="", month=MAY, seen=""):
    return {"unit_id": unit, "month": month, "action": action, "value": str(value), "seen": seen}


def decide(desk, *cases, reason="Rang the firm", author="An analyst"):
    return desk.post("/decide", json={"cases": cases, "reason": reason, "author": author})


def numbers(name, answer):
    return [float(own) for own in re.findall(rf'data-{name}="(.*?)"', answer.text)]


def links(answer):
    return [unescape(own) for own in re.findall(r'class="row-link" href="(.*?)"', answer.text)]


def first(folder, name):
    return pd.read_csv(folder / f"releases/{JUNE}/v1/internal/{name}.csv", dtype={"industry": str})


def totals(folder):
    return first(folder, "national").query("industry == 'total' and measure == 'level'").set_index("month").estimate


def test_what_tax_contradicts_comes_first_and_a_sure_mend_last(drafted):
    queue = first(drafted, "review")
    may = queue[queue.month == MAY].set_index("unit_id")
    assert may.index[0] == "unit-01-1" and may.doubt.iloc[0] > 0.9 > 0.05 > may.doubt["unit-03-1"]
    assert may.stake.iloc[0] == pytest.approx(may.effect.iloc[0] * may.doubt.iloc[0])
    assert queue.stake.is_monotonic_decreasing and list(queue.unit_id[queue.sure]) == [queue.unit_id.iloc[-1]]
    assert (may.action["unit-04-0"], may.sure["unit-02-5"]) == ("confirm", True)


def test_no_token_a_foreign_origin_and_another_host_name_are_refused(folder, desk):
    stranger = TestClient(desk.app, OWN)
    for path in (*PAGES, "/progress", "/?token=wrong", "/?token=é", f"/releases/{JUNE}/v1/internal/units.csv"):
        assert stranger.get(path).status_code == 401
    assert decide(stranger, case("unit-01-1", "accept")).status_code == 401
    for foreign in (
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:9"},
        {"Host": "elsewhere.example"},
    ):
        assert desk.get("/?token=secret", headers=foreign).status_code == 403
        assert desk.post("/run", json={"month": JUNE}, headers=foreign).status_code == 403
    assert desk.get("/releases/%2e%2e/survey.toml").status_code == 404
    assert not (folder / "inbox/overrides").exists()


def test_the_preview_is_what_the_run_gives(folder, desk):
    """Sampled, in a closed month, and silent in the advance month, where a value also moves others' forecasts."""
    cases = [case("unit-02-6", "replace", "30,000", "2022-04"), case("unit-03-0", "replace", 150_000, "2021-12")]
    cases.append(case("unit-01-3", "replace", 200_000, JUNE))
    expected = {own["month"]: numbers("change", desk.post("/preview", json=own))[0] for own in cases}
    assert decide(desk, *cases).is_success
    moved = through_review(folder)[1] - totals(folder)
    assert moved[JUNE] == pytest.approx(expected.pop(JUNE), rel=0.2)
    assert dict(moved[list(expected)]) == pytest.approx(expected, rel=0.001)


def test_a_decision_is_undone_step_by_step_and_counts_after_the_as_of_date(folder, desk):
    seen = decide(desk, case("unit-01-1", "replace", 70_000), author="First").json()["file"]
    seen = decide(desk, case("unit-01-1", "exclude", seen=seen), author="Second").json()["file"]
    assert not any("unit-01-1&month=2022-05" in link for link in links(desk.get("/")))

    def undo(seen):
        return desk.post("/undo", json={"unit_id": "unit-01-1", "month": MAY, "seen": seen, "author": "Second"})

    seen = undo(seen).json()["file"]
    queue, levels = through_review(folder)
    assert ("unit-01-1", MAY) not in queue.index and levels[MAY] < totals(folder)[MAY] - 50_000
    assert "<dd>70,000" in desk.get(f"/unit?id=unit-01-1&month={MAY}").text
    seen = undo(seen).json()["file"]
    queue, levels = through_review(folder)
    assert ("unit-01-1", MAY) in queue.index and levels[MAY] == pytest.approx(totals(folder)[MAY])
    assert "no decision to undo" in undo(seen).text


def test_two_analysts_at_once_lose_nothing(folder, desk):
    units = [f"unit-03-{number}" for number in (0, 2, 4, 5, 5, 5)]
    with ThreadPoolExecutor(len(units)) as analysts:
        answers = list(analysts.map(lambda unit: decide(desk, case(unit, "accept")), units))
    assert sorted(answer.status_code for answer in answers) == [200] * 4 + [409] * 2
    saved = pd.concat(map(pd.read_csv, (folder / "inbox/overrides").iterdir()))
    assert sorted(saved.unit_id) == sorted(set(units))


def test_a_confirmed_case_leaves_the_queue_until_a_return_arrives(folder, desk):
    """The queue's own rows are an overrides file. Reasons stay text on their way through the warehouse."""
    first(folder, "review").query("unit_id == 'unit-04-0'").to_csv(folder / "inbox/overrides.csv", index=False)
    for unit, reason in (("unit-02-5", "=1+1"), ("unit-01-1", "NA"), ("unit-03-1", '<b>"Café"</b>; 1,5')):
        assert decide(desk, case(unit, "confirm"), reason=reason, author="<i>").is_success
    queue, levels = through_review(folder)
    confirmed = [(unit, MAY) for unit in ("unit-04-0", "unit-02-5", "unit-01-1", "unit-03-1")]
    assert not queue.index.isin(confirmed).any() and list(levels) == pytest.approx(list(totals(folder)))
    page = desk.get("/decisions").text
    assert all(f">{text}<" in page for text in ("=1+1", "NA", "&lt;b&gt;&#34;Café&#34;&lt;/b&gt;; 1,5", "&lt;i&gt;"))
    assert not any(",=" in path.read_text() for path in (folder / "inbox/overrides").iterdir())

    late = "unit_id,month,sales,received\nunit-04-0,2022-05,900000,2022-07-01\nunit-01-1,2022-05,800000,2022-07-01\n"
    (folder / "inbox/returns-late.csv").write_text(late)
    assert set(through_review(folder)[0].index) & set(confirmed) == {("unit-04-0", MAY), ("unit-01-1", MAY)}


def test_a_decision_that_a_run_would_refuse_is_not_saved(folder, desk):
    wrong = [case("unit-01-1", "replace", text) for text in ("", "1,5", "nan", "1e400", "9" * 30)]
    wrong += [case("unit-04-0", "accept"), case("nobody", "confirm"), case("unit-01-1", "confirm", month="2022-07")]
    answers = [decide(desk, own) for own in wrong] + [decide(desk, case("unit-01-1", "accept"), reason=" \n")]
    assert all(answer.is_client_error and answer.json()["refusal"] for answer in answers)
    assert not (folder / "inbox/overrides").exists()


@pytest.mark.parametrize(
    ("month", "measure", "base"), [(JUNE, "mom", MAY), (MAY, "mom", "2022-04"), (MAY, "yoy", "2021-05")]
)
def test_a_movement_is_the_sum_of_its_industries_and_each_of_its_units(folder, desk, month, measure, base):
    top = desk.get(f"/movements?month={month}&measure={measure}")
    assert sum(numbers("part", top)) == pytest.approx(totals(folder)[month] - totals(folder)[base])
    for link, part in zip(links(top), numbers("part", top), strict=True):
        own = desk.get(link)
        named = numbers("part", own)[: len(links(own))]
        assert sum(named) == pytest.approx(part, abs=0.03 * totals(folder)[month] / 4)
        assert sum(numbers("part", own)) == pytest.approx(part)
        assert "code=01" not in link or "unit-01-1" in links(own)[0]


def test_filters_and_search(desk):
    assert {link[9:16] for link in links(desk.get("/?industry=food"))} == {"unit-01", "unit-02"}
    assert "unit-01-1&" not in "".join(links(desk.get("/?kind=nonresponse")))
    assert len(links(desk.get("/search?q=FIRM-03-1"))) == 3
    assert desk.get("/search?q=unit-04-7").url.path == "/unit"
    assert "No units match" in desk.get("/search?q=(*").text


def test_a_units_page_has_the_third_partys_sales(folder, desk):
    stores = "".join(f"s{number},firm-04-0,04,North,10\n" for number in (1, 2))
    (folder / "inbox/frame.csv").write_text(f"establishment_id,firm_id,industry,area,payroll\n{stores}")
    (folder / "inbox/store_sales.csv").write_text("establishment_id,month,sales\ns1,2022-05,40000\ns2,2022-05,1234\n")
    through_review(folder)
    assert "41,234" in desk.get("/unit?id=unit-04-0").text


def test_the_desk_opens_while_the_warehouse_is_locked_and_without_its_snapshot(folder, monkeypatch):
    def opened():
        client = TestClient(desk_app(folder, "secret"), OWN, headers={"Authorization": "Bearer secret"})
        return [client.get(path).raise_for_status().text for path in PAGES]

    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, folder / "warehouse.duckdb"], **pipes) as holder:
        holder.stdout.readline()
        locked = opened()
    shutil.rmtree(folder / ".desk")
    assert opened() == locked


def test_a_survey_that_was_never_run_offers_a_run(tmp_path):
    (tmp_path / "survey.toml").write_text('name = "New"')
    answer = TestClient(desk_app(tmp_path, "secret"), OWN).get("/?token=secret")
    assert "Run a release" in answer.text and not (tmp_path / "warehouse.duckdb").exists()
