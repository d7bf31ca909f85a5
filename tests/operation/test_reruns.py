"""What is computed again, and what is not."""

import hashlib
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest

from tests.surveys import release, write_survey
from tillroll.cache import LARGE_FILE, Cache, kept_for_user
from tillroll.record.disk import file_hash
from tillroll.runtime.run import Fresh
from tillroll.runtime.workers import run_calls
from tillroll.schemas.settings.operation import Operation


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """With X-13 on every replicate, and a Stan model for each of two industries."""
    folder = write_survey(tmp_path_factory.mktemp("reruns"), months=38)
    stores = [(f"firm-{code}-{n}", code, "abc"[n % 3], 1e4 + 100 * n) for code in ("03", "04") for n in range(36)]
    frame = pd.DataFrame(stores, columns=["firm_id", "industry", "area", "payroll"])
    frame.rename_axis("establishment_id").to_csv(folder / "inbox/frame.csv")
    settings = (folder / "survey.toml").read_text().replace('"linear"', '"replicate"')
    (folder / "survey.toml").write_text(settings + '[state]\nindustries = ["03", "04"]\nmonths = 1\n')
    assert release(folder)[0].engine_seconds.keys() == {"x13", "stan"}
    return folder


def test_nothing_changed_runs_no_engine(released):
    run, published = release(released)
    assert (published.written, run.computed, run.engine_seconds) == (False, [], {})


def test_a_rerun_for_one_industry_refits_it_and_writes_nothing(released):
    run, published = release(released, fresh=Fresh("impute-stores", "04"))
    assert (published.written, set(run.computed), set(run.engine_seconds)) == (
        False,
        {("impute-stores", "04")},
        {"stan"},
    )


@pytest.mark.parametrize("task", ["validate", "edit", "influential", "estimate", "advance"])
def test_the_earlier_steps_can_be_rerun_for_one_industry_too(released, task):
    run, published = release(released, fresh=Fresh(task, "04"))
    assert not published.written
    assert set(run.computed) == (set() if task in ("validate", "edit") else {(task, "04")})


@pytest.mark.parametrize("month", ["2022-06", "2022-05", "2021-05"])
def test_an_override_refits_its_industry_alone(released, month):
    def others():
        table = pd.read_csv(release(released)[1].folder / "internal/national.csv")
        return table[table.industry.isin(["01", "02", "04"])].reset_index(drop=True)

    before = others()
    (released / f"inbox/overrides-{month}.csv").write_text(
        f"unit_id,month,action,value,reason,author\nunit-03-0,{month},replace,99000,phoned,analyst\n"
    )
    run, published = release(released)
    assert published.written and others().equals(before)
    assert {industry for _, industry in run.computed} == {"03"}
    assert ("stan" in run.engine_seconds) == (month != "2022-06")


def test_what_was_kept_through_those_overrides_is_what_a_cold_run_gives(released, tmp_path):
    cold = shutil.copytree(released, tmp_path / "cold", ignore=shutil.ignore_patterns(".cache", "*.duckdb", "releases"))
    kept, fresh = (release(folder)[1].folder for folder in (released, cold))
    for name in ("national.csv", "state.csv", "units.csv", "review.csv"):
        assert (kept / "internal" / name).read_bytes() == (fresh / "internal" / name).read_bytes()


def test_the_cache_keeps_what_was_used_last(tmp_path):
    cache = Cache(tmp_path)
    for age, key in enumerate("abc"):
        cache.save(key, np.zeros(1000))
        os.utime(tmp_path / key, (1000 - age, 1000 - age))
    cache.load("c")
    cache.prune(20_000)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "c"]


def test_a_large_file_is_hashed_again_if_any_byte_has_changed(tmp_path, monkeypatch):
    cache, path, hashed = Cache(tmp_path / "cache"), tmp_path / "returns.csv", []
    monkeypatch.setattr("tillroll.cache.file_hash", lambda path: hashed.append(path) or file_hash(path))
    for last in b"aaba":
        content = bytes(LARGE_FILE) + bytes([last])
        path.write_bytes(content)
        os.utime(path, (1000, 1000))
        assert cache.file_hash(path) == hashlib.sha256(content).hexdigest()
    assert len(hashed) == 2
    assert cache.file_hash(tmp_path / "gone.csv") is None


def test_what_is_kept_for_a_user_is_made_once_or_where_it_cannot_be_kept_each_time(tmp_path, monkeypatch):
    (tmp_path / "no folder").touch()
    for home, expected in (("cache", [0, 0]), ("no folder", [0, 1])):
        monkeypatch.setattr("tillroll.cache.user_cache_path", lambda _, home=home: tmp_path / home)
        made = iter(range(2))
        assert [kept_for_user("kind", "name", made.__next__) for _ in range(2)] == expected


def test_steps_that_run_at_once_share_the_workers():
    def workers(_):
        return {result for _, (result, _) in run_calls(os.getpid, [{}] * 8, Operation(workers=2))}

    with ThreadPoolExecutor(3) as steps:
        assert len(set().union(*steps.map(workers, range(3)))) <= 2


def test_workers_end_with_a_run_that_is_killed():
    script = (
        "import os, sys\n"
        "from tillroll.runtime.workers import run_calls\n"
        "from tillroll.schemas.settings.operation import Operation\n"
        "print(next(run_calls(os.getpid, [{}] * 8, Operation(workers=2)))[1][0], flush=True)\n"
        "sys.stdin.read()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        worker = psutil.Process(int(run.stdout.readline()))
        run.kill()
    deadline = time.monotonic() + 60
    with pytest.raises(psutil.NoSuchProcess):  # a zombie, which nobody has reaped yet, counts as ended
        while time.monotonic() < deadline:
            if worker.status() == psutil.STATUS_ZOMBIE:
                raise psutil.NoSuchProcess(worker.pid)
            time.sleep(0.2)
