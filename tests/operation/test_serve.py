"""One real server, one small survey."""

import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from itertools import product
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from tests.surveys import write_survey
from tillroll.schemas.settings.calendar import Calendar
from tillroll.timetable import due_date

TILLROLL = [sys.executable, "-m", "tillroll"]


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


def post(address, path, **body):
    request = urllib.request.Request(
        f"{address}/api/{path}", json.dumps(body).encode(), {"Content-Type": "application/json"}
    )
    return json.load(urllib.request.urlopen(request, timeout=30))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = write_survey(tmp_path_factory.mktemp("served"))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    process = subprocess.Popen([*TILLROLL, "serve", folder, "--port", str(port)])
    address = f"http://127.0.0.1:{port}"
    try:
        found = wait_for(lambda: len(own := post(address, "deployments/filter")) == 3 and own)
        yield folder, address, {deployment["name"]: deployment["id"] for deployment in found}
    finally:
        process.send_signal(signal.SIGTERM)
        process.wait(90)
    with pytest.raises(OSError):
        post(address, "deployments/filter")


def test_the_schedule_skips_a_holiday_that_begins_january():
    from tillroll.deployments.survey import schedule

    rule = schedule(Calendar(timezone="America/New_York"), date(2024, 1, 1)).to_rrule()
    assert [str(moment) for moment in rule[:2]] == ["2024-01-12 06:00:00-05:00", "2024-02-13 06:00:00-05:00"]


def test_a_scheduled_run_that_starts_late_releases_its_own_month(served):
    folder, address, ids = served
    upcoming = wait_for(lambda: post(address, "flow_runs/filter", flow_runs={"tags": {"all_": ["auto-scheduled"]}}))
    assert datetime.fromisoformat(upcoming[0]["expected_start_time"]).hour == 6
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2022-07-14T06:00:00Z"}}
    post(address, f"deployments/{ids['monthly']}/create_flow_run", state=state)
    assert wait_for(lambda: list(folder.glob("releases/2022-06/v1/manifest.json")))


def test_a_run_can_be_asked_for_while_another_writes_to_prefect(served):
    folder, address, ids = served
    with closing(sqlite3.connect(folder / ".prefect/serve/prefect.db", timeout=60, check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        (writing := threading.Timer(2, other.rollback)).start()
        asked = post(address, f"deployments/{ids['monthly']}/create_flow_run", state={"type": "PENDING"})
        writing.join()
    assert asked["deployment_id"] == ids["monthly"]


def test_a_backfill_from_the_form(served, browser):
    folder, address, ids = served
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())
    page.set_default_timeout(60_000)
    page.goto(f"{address}/deployments/deployment/{ids['backfill']}/run")
    page.get_by_text("The first release to make").wait_for()
    page.locator("textarea").nth(1).fill("2022-02")
    page.locator("textarea").nth(2).fill("2022-04")
    page.screenshot(path=folder / "backfill-form.png", mask=[page.locator("textarea").first], mask_color="grey")
    with page.expect_response("**/create_flow_run") as answer:
        page.get_by_role("button", name="Submit").click()
    assert answer.value.ok, answer.value.text()
    done = {"state": {"type": {"any_": ["COMPLETED"]}}, "deployment_id": {"any_": [ids["backfill"]]}}
    wait_for(lambda: post(address, "flow_runs/filter", flow_runs=done))
    assert {"2022-02", "2022-03", "2022-04"} <= {path.name for path in (folder / "releases").iterdir()}
    artifacts = {artifact["key"]: artifact["id"] for artifact in post(address, "artifacts/filter")}
    page.goto(f"{address}/artifacts/artifact/{artifacts['headline-2022-04']}")
    page.get_by_text("Florists").first.wait_for()
    page.screenshot(path=folder / "backfill-artifact.png")


def test_the_commands(served):
    folder, address, _ = served

    def call(*arguments):
        environment = os.environ | {"PREFECT_API_URL": f"{address}/api"}
        return subprocess.run([*TILLROLL, *arguments], capture_output=True, text=True, env=environment)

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


def test_the_calendar_fires_a_run_on_a_server_that_is_given(served, tmp_path):
    _, address, _ = served
    due = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=60)
    month, calendar = calendar_due_at(due)
    folder = write_survey(tmp_path, dated=False, end=month)
    with (folder / "survey.toml").open("a") as settings:
        settings.write(calendar)
    with subprocess.Popen(
        [*TILLROLL, "serve", folder], env=os.environ | {"PREFECT_API_URL": f"{address}/api"}
    ) as second:
        try:
            fired = {"tags": {"all_": ["auto-scheduled"]}, "state": {"type": {"any_": ["COMPLETED"]}}}
            (run,) = wait_for(lambda: post(address, "flow_runs/filter", flow_runs=fired))
        finally:
            second.terminate()
    assert datetime.fromisoformat(run["expected_start_time"]) == due
    assert datetime.fromisoformat(run["start_time"]) > due - timedelta(seconds=1)  # Prefect waits in whole seconds
    assert (folder / f"releases/{month}/v1/manifest.json").exists()


def test_prefect_yaml_deploys_to_a_work_pool(served, tmp_path):
    _, address, _ = served
    post(address, "work_pools/", name="tillroll", type="process")
    shutil.copy(Path(__file__).parents[2] / "prefect.yaml", tmp_path)
    environment = os.environ | {"PREFECT_API_URL": f"{address}/api", "PREFECT_HOME": str(tmp_path)}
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
