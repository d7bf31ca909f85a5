"""One real server, one small survey."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from datetime import date, datetime

import pytest

from tests.surveys import write_survey
from tillroll.schemas.settings.core import Calendar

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
    with page.expect_response("**/create_flow_run"):
        page.get_by_role("button", name="Submit").click()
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


def test_light_commands_and_methods_import_neither_prefect_nor_the_validator(tmp_path):
    script = (
        "import sys; from tillroll.cli import app; from tillroll.methods import link_series\n"
        "for command in ('init', 'status'): app([command, sys.argv[1]], standalone_mode=False)\n"
        "sys.exit('prefect' in sys.modules or 'great_expectations' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == 0
