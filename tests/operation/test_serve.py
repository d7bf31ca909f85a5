"""One real server, one small survey."""

import asyncio
import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from base64 import b64encode
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.surveys import write_survey
from tillroll.deployments import database
from tillroll.deployments.api import allowed_origins
from tillroll.deployments.guard import SameOrigin
from tillroll.deployments.login import password_file, password_of
from tillroll.deployments.server import listening_socket
from tillroll.errors import Refusal
from tillroll.flows.order import STEPS, graph
from tillroll.schemas.settings.calendar import Calendar
from tillroll.served import VARIABLE
from tillroll.timetable import due_date, release_due

TILLROLL = [sys.executable, "-m", "tillroll"]
PASSWORD = "tillroll:for-these-tests"


def signed(password):
    return {"Authorization": f"Basic {b64encode(password.encode()).decode()}"}


SIGNED = signed(PASSWORD)


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if result := condition():
                return result
        except OSError:
            pass
        time.sleep(1)
    raise TimeoutError


def post(address, path, headers=SIGNED, **body):
    headers = {"Content-Type": "application/json", **headers}
    request = urllib.request.Request(f"{address}/api/{path}", json.dumps(body).encode(), headers)
    return json.load(urllib.request.urlopen(request, timeout=30))


def status_of(*request, **body):
    try:
        post(*request, **body)
    except urllib.error.HTTPError as error:
        return error.code
    return 200


def client_of(address):
    return os.environ | {"PREFECT_API_URL": f"{address}/api", "PREFECT_API_AUTH_STRING": PASSWORD}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """With a login, and in an office whose proxy takes no connections."""
    folder = write_survey(tmp_path_factory.mktemp("served"))
    with (folder / "survey.toml").open("a") as settings:
        settings.write("login = true\n")
    password_file(folder).parent.mkdir()
    password_file(folder).write_text(PASSWORD)
    with socket.socket() as proxy:
        proxy.bind(("127.0.0.1", 0))
        with listening_socket(0) as free:
            port = free.getsockname()[1]
        office = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
        office["http_proxy"] = office["https_proxy"] = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        process = subprocess.Popen([*TILLROLL, "serve", folder, "--port", str(port)], env=office)
        address = f"http://127.0.0.1:{port}"
        try:
            found = wait_for(lambda: len(own := post(address, "deployments/filter")) == 3 and own)
            yield folder, address, {deployment["name"]: deployment["id"] for deployment in found}
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(90)
    with pytest.raises(OSError):
        post(address, "deployments/filter")


@pytest.fixture(scope="module")
def page(served, browser):
    """Signed in to the UI."""
    address = served[1]
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())
    page.set_default_timeout(60_000)
    page.goto(address)
    page.locator("input[type=password]").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.locator("input[type=password]").wait_for(state="detached")
    return page


@pytest.fixture(scope="module")
def scheduled_release(served):
    """The flow run of a release whose scheduled time is long past."""
    _, address, ids = served
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2022-07-14T06:00:00Z"}}
    post(address, f"deployments/{ids['monthly']}/create_flow_run", state=state)
    done = {"state": {"type": {"any_": ["COMPLETED"]}}, "name": {"like_": "release"}}
    return wait_for(lambda: post(address, "flow_runs/filter", flow_runs=done, sort="START_TIME_ASC"))[0]


def test_a_missing_password_a_foreign_origin_and_another_folder_are_refused(served, tmp_path):
    _, address, ids = served
    create, pending = f"deployments/{ids['monthly']}/create_flow_run", {"type": "PENDING"}
    assert status_of(address, create, {}) == status_of(address, create, signed("tillroll:wrong")) == 401
    for foreign in ({"Origin": "http://elsewhere.example"}, {"Origin": "null"}, {"Host": "elsewhere.example"}):
        assert status_of(address, create, SIGNED | foreign) == 403
    assert status_of(address, create, parameters={"folder": str(tmp_path)}) == 409
    assert (
        status_of(address, create, SIGNED | {"Origin": address.replace("127.0.0.1", "localhost")}, state=pending) == 200
    )
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws{address.removeprefix('http')}/api/events/out", origin="http://elsewhere.example", proxy=None)


def test_a_served_flow_itself_refuses_another_folder(tmp_path, monkeypatch):
    """The server's own check can be switched off by the request."""
    from tillroll.flows import monthly

    monkeypatch.setenv(VARIABLE, str(tmp_path / "own"))
    for flow, *rest in ((monthly.monthly,), (monthly.release, "2022-06"), (monthly.rerun, "2022-06", "edit")):
        with pytest.raises(Refusal, match="own survey"):
            flow.fn(str(tmp_path / "own/../other"), *rest)


def test_prefects_setting_names_other_origins(monkeypatch):
    from prefect.settings import Settings

    monkeypatch.setenv("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", "https://office.example, https://second.example")
    guard = SameOrigin(None, allowed_origins(Settings(), 4200))
    assert guard.allows({"host": "office.example", "origin": "https://office.example"})
    assert guard.allows({"host": "127.0.0.1:4200", "origin": "https://second.example"})
    assert not guard.allows({"host": "127.0.0.1:4200", "origin": "http://127.0.0.1:8000"})


def test_a_password_is_made_once_and_for_its_owner(tmp_path):
    assert password_of(tmp_path) == password_of(tmp_path) != password_of(tmp_path / "other")
    assert password_file(tmp_path).stat().st_mode & 0o077 == 0


def test_only_the_first_survey_migrates_prefects_database(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "template_path", lambda: tmp_path / "cache/template.db")
    migrated = []

    def prepare(name):
        async def migrate():
            migrated.append(name)
            with closing(sqlite3.connect(tmp_path / name)) as own:
                own.execute("CREATE TABLE IF NOT EXISTS alembic_version AS SELECT 'head' AS version_num")

        asyncio.run(database.prepare_database(tmp_path / name, migrate))

    for name in ("first", "second", "second"):
        prepare(name)
    database.template_path().write_text("damaged")
    for name in ("first", "third", "fourth"):  # a database that has been used never becomes the template
        prepare(name)
    assert migrated == ["first", "first", "third"]


def test_a_new_database_takes_nothing_from_the_log_of_a_deleted_one(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "template_path", lambda: tmp_path / "template.db")
    with closing(sqlite3.connect(database.template_path())) as template:
        template.execute("CREATE TABLE alembic_version AS SELECT 'head' AS version_num")
    with closing(sqlite3.connect(tmp_path / "deleted.db")) as deleted:
        deleted.executescript("PRAGMA journal_mode = wal; CREATE TABLE runs (name)")
        shutil.copy(tmp_path / "deleted.db-wal", tmp_path / "prefect.db-wal")
    asyncio.run(database.prepare_database(tmp_path / "prefect.db", partial(asyncio.sleep, 0)))
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as own:
        assert own.execute("SELECT name FROM sqlite_master").fetchall() == [("alembic_version",)]


def test_the_schedule_skips_a_holiday_that_begins_january():
    from tillroll.deployments.survey import schedule

    rule = schedule(Calendar(timezone="America/New_York"), date(2024, 1, 1)).to_rrule()
    assert [str(moment) for moment in rule[:2]] == ["2024-01-12 06:00:00-05:00", "2024-02-13 06:00:00-05:00"]


@pytest.mark.parametrize("working_day", [9, 20, 22, 35])
def test_a_run_on_a_due_date_is_for_that_release(working_day):
    calendar, months = Calendar(working_day=working_day), pd.period_range("2025-01", "2025-12", freq="M")
    assert [release_due(calendar, due_date(calendar, month)) for month in months] == list(months)


def test_a_scheduled_run_that_starts_late_releases_its_own_month(served, scheduled_release):
    folder, address, _ = served
    upcoming = wait_for(lambda: post(address, "flow_runs/filter", flow_runs={"tags": {"all_": ["auto-scheduled"]}}))
    assert datetime.fromisoformat(upcoming[0]["expected_start_time"]).hour == 6
    assert scheduled_release["name"] == "release 2022-06"
    assert (folder / "releases/2022-06/v1/manifest.json").exists()


def test_prefect_sees_the_graph_and_each_tasks_log(served, scheduled_release, page):
    folder, address, _ = served
    own = {"id": {"any_": [scheduled_release["id"]]}}
    ended = {"state": {"type": {"any_": ["COMPLETED"]}}}
    tasks = wait_for(
        lambda: len(found := post(address, "task_runs/filter", flow_runs=own, task_runs=ended)) == len(STEPS) and found
    )
    assert sum(len(task["task_inputs"].get("wait_for", [])) for task in tasks) >= 14
    spans = sorted([datetime.fromisoformat(task[end]) for end in ("start_time", "end_time")] for task in tasks)
    assert any(later[0] < earlier[1] for earlier, later in pairwise(spans))

    said = {}
    for task in tasks:
        logs = wait_for(partial(post, address, "logs/filter", logs={"task_run_id": {"any_": [task["id"]]}}))
        said[task["name"].split()[0]] = " ".join(log["message"] for log in logs)
    assert all(re.search("Computing|Reused", said[name]) for name, step in graph().steps.items() if step.stored)
    numbers = set(re.findall(r"\d+", " ".join(said.values()).replace(",", "").replace(str(folder), "")))
    assert numbers.isdisjoint(pd.read_csv(folder / "inbox/returns.csv").sales.astype(str))

    page.goto(f"{address}/runs/flow-run/{scheduled_release['id']}")
    page.locator("canvas").first.wait_for()
    page.wait_for_timeout(4000)  # the graph is drawn on a canvas, which cannot be asked whether it is done
    page.locator("canvas").first.screenshot(path=folder / "graph.png")
    page.goto("about:blank")  # it is drawn again and again


def test_a_run_can_be_asked_for_while_another_writes_to_prefect(served):
    folder, address, ids = served
    with closing(sqlite3.connect(folder / ".prefect/serve/prefect.db", timeout=60, check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        (writing := threading.Timer(2, other.rollback)).start()
        asked = post(address, f"deployments/{ids['monthly']}/create_flow_run", state={"type": "PENDING"})
        writing.join()
    assert asked["deployment_id"] == ids["monthly"]


@pytest.mark.slow
def test_a_backfill_from_the_form(served, page):
    folder, address, ids = served
    page.goto(f"{address}/deployments/deployment/{ids['backfill']}/run")
    page.get_by_text("The first release to make").wait_for()
    page.locator("textarea").nth(0).fill("2022-03")
    page.locator("textarea").nth(1).fill("2022-04")
    page.screenshot(path=folder / "backfill-form.png", mask=[page.get_by_text(str(folder))], mask_color="grey")
    with page.expect_response("**/create_flow_run") as answer:
        page.get_by_role("button", name="Submit").click()
    assert answer.value.ok, answer.value.text()
    done = {"state": {"type": {"any_": ["COMPLETED"]}}, "deployment_id": {"any_": [ids["backfill"]]}}
    wait_for(lambda: post(address, "flow_runs/filter", flow_runs=done))
    assert {"2022-03", "2022-04"} <= {path.name for path in (folder / "releases").iterdir()}
    artifacts = {artifact["key"]: artifact["id"] for artifact in post(address, "artifacts/filter")}
    page.goto(f"{address}/artifacts/artifact/{artifacts['headline-2022-04']}")
    page.get_by_text("Florists").first.wait_for()
    page.screenshot(path=folder / "backfill-artifact.png")


def test_the_commands(served):
    folder, address, _ = served

    def call(*arguments):
        return subprocess.run([*TILLROLL, *arguments], capture_output=True, text=True, env=client_of(address))

    assert "Sales in June 2022" in call("run", folder).stdout
    assert "no version was written" in call("rerun", folder, "--month", "2022-06", "--task", "edit").stdout
    with (folder / "survey.toml").open("a") as settings:
        settings.write(f'on_failure = ["tee", "{folder}/told.txt"]\n')
    refused = call("run", folder, "--month", "2022-09")
    assert (refused.returncode, "Traceback" in refused.stderr) == (1, False)
    assert "no returns for 2022-09" in (folder / "told.txt").read_text()
    assert "2022-09: failed" in call("status", folder).stdout
    assert "can be used" in call("check", folder).stdout
    assert call("run", folder, "--month", "June").returncode == 2


def calendar_due_at(moment):
    """Settings under which a release is due at this moment. On most days of the week some country is at work."""
    for zone, country in product(("UTC", "Etc/GMT+12", "Etc/GMT-14"), ("US", "EG", "JP", "IN", "IR", "NP", "CN", "LK")):
        local = moment.astimezone(ZoneInfo(zone))
        month = pd.Period(local.date(), "M") - 1
        for day in range(1, 21):
            if due_date(Calendar(country=country, working_day=day), month) == local.date():
                settings = f'country = "{country}"\nworking_day = {day}\ntimezone = "{zone}"\nrun_at = {local:%H:%M:%S}'
                return month, f"[calendar]\n{settings}\n"
    pytest.skip("today is past the twentieth working day everywhere")


@pytest.mark.slow
def test_the_calendar_fires_a_run_on_a_server_that_is_given(served, tmp_path, request):
    _, address, _ = served
    (first,) = (own for own in psutil.Process().children() if own.cmdline()[-4:-2] == ["serve", str(served[0])])
    first.suspend()  # its server stays up, but it would take the second's run, and refuse it
    request.addfinalizer(first.resume)
    due = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=60)
    month, calendar = calendar_due_at(due)
    folder = write_survey(tmp_path, dated=False, end=month)
    with (folder / "survey.toml").open("a") as settings:
        settings.write(calendar)
    with (
        (tmp_path / "said.txt").open("w") as said,
        subprocess.Popen([*TILLROLL, "serve", folder], env=client_of(address), stderr=said) as second,
    ):
        try:
            fired = {"tags": {"all_": ["auto-scheduled"]}, "state": {"type": {"any_": ["COMPLETED"]}}}
            (run,) = wait_for(lambda: post(address, "flow_runs/filter", flow_runs=fired))
        finally:
            second.terminate()
    assert datetime.fromisoformat(run["expected_start_time"]) == due
    assert datetime.fromisoformat(run["start_time"]) > due - timedelta(seconds=1)  # Prefect waits in whole seconds
    assert (folder / f"releases/{month}/v1/manifest.json").exists()
    assert "there is no login" in (tmp_path / "said.txt").read_text()


@pytest.mark.slow
def test_prefect_yaml_deploys_to_a_work_pool(served, tmp_path):
    _, address, _ = served
    post(address, "work_pools/", name="tillroll", type="process")
    shutil.copy(Path(__file__).parents[2] / "prefect.yaml", tmp_path)
    environment = client_of(address) | {"PREFECT_HOME": str(tmp_path)}
    command = [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    pooled = post(address, "deployments/filter", work_pools={"name": {"any_": ["tillroll"]}})
    assert {deployment["name"] for deployment in pooled} == {"monthly", "backfill", "rerun"}


def test_light_commands_and_methods_import_neither_prefect_nor_the_validator(tmp_path):
    script = (
        "import sys; from tillroll.cli import app; from tillroll.methods import link_series\n"
        "for command in ('init', 'status'): app([command, sys.argv[1]], standalone_mode=False)\n"
        "sys.exit('prefect' in sys.modules or 'great_expectations' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == 0
