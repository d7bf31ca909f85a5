"""The steps that a command begins before Prefect is ready."""

from types import SimpleNamespace

import pytest

from tests.surveys import write_survey
from tillroll.errors import Refusal
from tillroll.flows.turn import EARLY, HeadStart, run_of, turn
from tillroll.locks import is_running
from tillroll.status import read_status


@pytest.fixture
def task_log(monkeypatch):
    lines = []
    logger = SimpleNamespace(log=lambda level, form, text: lines.append(text))
    monkeypatch.setattr("tillroll.flows.turn.get_run_logger", lambda: logger)
    return lines


def test_each_task_gets_the_log_of_its_own_step(tmp_path, task_log):
    run = run_of(write_survey(tmp_path), "2022-06", None, print)
    with turn(run, None, print), HeadStart(run) as begun:
        begun.shutdown()  # Prefect is slow, and all three have ended
        assert is_running(tmp_path) and task_log == []
        logs = {}
        for name in EARLY:
            begun.join(name)
            logs[name], task_log[:] = " ".join(task_log), []
    assert ["new or changed files" in log for log in logs.values()] == [True, False, False]
    assert ["Failed edits" in log for log in logs.values()] == [False, False, True]
    assert run.count("core_edited") and read_status(tmp_path)["state"] == "finished"


def test_a_refusal_reaches_its_task_and_stops_the_later_steps(tmp_path, task_log):
    run = run_of(write_survey(tmp_path), "2012-06", None, print)
    with pytest.raises(Refusal, match="covers 2012-06"), turn(run, None, print), HeadStart(run) as begun:
        begun.shutdown()
        begun.join("ingest")
        begun.join("validate")
    assert run.failed == ["validate"] and read_status(tmp_path)["state"] == "failed"
    assert not (tmp_path / "warehouse.duckdb").exists()
