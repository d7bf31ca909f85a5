"""However a release is reached, its figures are the same."""

import errno
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tests.surveys import release, write_survey
from tillroll.flows.order import STEPS
from tillroll.record import disk

KILLED = """
import os, sys
from pathlib import Path
from tests.surveys import release
from tillroll.record import disk
from tillroll.runtime.run import Observer
from tillroll.warehouse import Session

class Fuse(Observer):
    def started(self, step):
        if step == sys.argv[2]:
            owner, name = (disk, "write_file") if step == "publish" else (Session, "replace")
            def fatal(*arguments, original=getattr(owner, name)):
                original(*arguments)
                os.kill(os.getpid(), 9)
            setattr(owner, name, fatal)

release(Path(sys.argv[1]), observer=Fuse())
"""


def figures(published):
    return (published.folder / "internal/national.csv").read_bytes()


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    folder = write_survey(tmp_path_factory.mktemp("ingested"), months=37)
    release(folder, through="validate")
    return folder, figures(release(shutil.copytree(folder, tmp_path_factory.mktemp("whole") / "survey"))[1])


@pytest.fixture
def survey(baseline, tmp_path):
    return shutil.copytree(baseline[0], tmp_path / "survey")


@pytest.mark.slow
def test_killed_in_the_midst_of_each_steps_writing(survey, baseline):
    for step in STEPS[1:]:
        killed = subprocess.run([sys.executable, "-c", KILLED, survey, step], cwd=Path(__file__).parents[2])
        assert killed.returncode == -9
        assert not list(survey.glob("releases/*"))
    assert figures(release(survey)[1]) == baseline[1]


@pytest.mark.slow
def test_a_full_disk_and_a_damaged_cache(survey, baseline, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(disk.os, "fsync", full)
        release(survey)
    assert not list(survey.glob("releases/*"))
    for entry in (entry for entry in (survey / ".cache").iterdir() if entry.is_file()):
        entry.write_bytes(entry.read_bytes()[:-5])
    release(survey, "2022-02", through="benchmark")
    run, published = release(survey)
    assert run.computed and figures(published) == baseline[1]


@pytest.mark.slow
def test_rows_in_another_order_without_later_returns_on_two_workers(tmp_path, baseline):
    folder = write_survey(tmp_path, months=37)
    for path in (folder / "inbox").iterdir():
        header, *rows = path.read_text().splitlines()
        path.write_text("\n".join([header, *(row for row in reversed(rows) if not row.endswith("2022-07-20"))]))
    (folder / "survey.toml").write_text((folder / "survey.toml").read_text().replace("workers = 1", "workers = 2"))
    assert figures(release(folder)[1]) == baseline[1]


@pytest.mark.slow
def test_on_a_dask_cluster_that_loses_a_worker(survey, baseline, monkeypatch):
    from distributed import LocalCluster

    from tillroll.runtime import workers
    from tillroll.runtime.run import Observer

    sent, send = set(), workers._on_cluster
    monkeypatch.setattr(workers, "_on_cluster", lambda work, *rest: sent.add(work.__name__) or send(work, *rest))
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        killed = threading.Event()

        class Killer(Observer):
            def progressed(self, step, label, done, total):
                if sent and not killed.is_set():
                    killed.set()
                    cluster.workers[0].process.process._process.kill()

        with (survey / "survey.toml").open("a") as settings:
            settings.write(f'dask_address = "{cluster.scheduler_address}"\n')
        assert figures(release(survey, observer=Killer())[1]) == baseline[1]
        assert killed.is_set()
    assert sent == {"fit_industry", "pick_model", "fit_series"}  # the jobs that hold returns stayed here


@pytest.mark.slow
def test_two_months_caught_up_and_then_a_return_for_a_closed_month(survey, baseline):
    release(survey, "2022-03")
    (survey / "inbox/returns-late.csv").write_text(
        "unit_id,month,sales,received\nunit-03-0,2022-01,120001,2022-07-10\n"
    )
    published = release(survey)[1]
    assert figures(published) == baseline[1]
    assert "Came after its month closed" in (published.folder / "internal/review.csv").read_text()


@pytest.mark.slow
def test_two_first_runs_at_once_queue(tmp_path):
    command = [sys.executable, "-m", "tillroll", "run", write_survey(tmp_path), "--month", "2022-06"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) for _ in range(2)]
    said = "".join(run.communicate()[0] for run in runs)
    assert [run.returncode for run in runs] == [0, 0] and "Another run is at work" in said
    assert [path.name for path in tmp_path.glob("releases/2022-06/*")] == ["v1"]
