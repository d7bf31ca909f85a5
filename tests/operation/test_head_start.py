"""The steps that a command begins before Prefect is ready."""

import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from tests.surveys import write_survey
from tillroll.errors import Refusal
from tillroll.flows.head_start import EARLY, HeadStart
from tillroll.flows.turn import run_of, turn
from tillroll.locks import is_running
from tillroll.status import read_status


@pytest.fixture
def task_log(monkeypatch):
    lines = []
    logger = SimpleNamespace(log=lambda level, form, text: lines.append(text))
    monkeypatch.setattr("prefect.get_run_logger", lambda: logger)
    return lines


def test_each_task_gets_the_log_of_its_own_step(tmp_path, task_log):
    run = run_of(write_survey(tmp_path), "2022-06", None, print)
    with turn(run, None, print), HeadStart(run) as begun:
        begun.shutdown()  # Prefect is slow, and all have ended
        assert sorted(begun.hand_over()) == sorted(EARLY)
        assert is_running(tmp_path) and task_log == []
        logs = {}
        for name in EARLY:
            begun.join(name)
            logs[name], task_log[:] = " ".join(task_log), []
    assert [name for name, log in logs.items() if "new or changed files" in log] == ["ingest"]
    assert [name for name, log in logs.items() if "Failed edits" in log] == ["edit"]
    assert run.count("core_linked") and read_status(tmp_path)["state"] == "finished"


def test_no_step_is_begun_once_the_flow_has_taken_over(tmp_path, task_log):
    editing, handed_over = threading.Event(), threading.Event()

    def show(line):
        if line.endswith(" edit"):
            editing.set()
            handed_over.wait(60)

    run = run_of(write_survey(tmp_path), "2022-06", None, show)
    with turn(run, None, print), HeadStart(run) as begun:
        assert editing.wait(60)
        names = begun.hand_over()
        handed_over.set()
    assert set(names) == set(run.seconds) == {"ingest", "validate", "edit"}


def test_the_steps_do_not_wait_for_prefect_to_load():
    code = "import sys, tillroll.flows.head_start; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_refusal_reaches_its_task_and_stops_the_later_steps(tmp_path, task_log):
    run = run_of(write_survey(tmp_path), "2012-06", None, print)
    with pytest.raises(Refusal, match="covers 2012-06"), turn(run, None, print), HeadStart(run) as begun:
        begun.shutdown()
        begun.join("ingest")
        begun.join("validate")
    assert run.failed == ["validate"] and read_status(tmp_path)["state"] == "failed"
    assert not (tmp_path / "warehouse.duckdb").exists()
