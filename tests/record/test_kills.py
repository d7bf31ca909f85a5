"""A kill during a command loses nothing, and giving the command again completes it."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.record.shops import APPROVAL
from tillroll.record.actions import decisions
from tillroll.record.disk import file_hash, files_under

COMMANDS = [
    "approve survey --month 2025-08 --by Head",
    "withdraw survey --month 2025-07 --version 1 --reason Early",
    "retract survey returns.csv --month 2025-10 --reason Early",
    "backup survey --out backup.zip",
    "restore backup.zip restored",
    "verify survey",
]


def contents(folder, *patterns):
    names = (name for name in files_under(folder) if name.startswith(patterns))
    return {name: file_hash(folder / name) for name in names}


def done(survey):
    return [(action.kind, action.subject, action.reason) for action in decisions(survey)]


@pytest.mark.slow
def test_each_command_killed_at_each_of_its_changes(shops, tillroll, plain_pages, tmp_path_factory, monkeypatch):
    shops.settings(APPROVAL)
    shops.run("2025-08")
    shutil.rmtree(shops.folder / ".cache")
    source, copies = shops.folder.parent, tmp_path_factory.mktemp("copies")
    tillroll("backup", shops.folder, "--out", source / "backup.zip")
    kept = "inbox/", "releases/2025", "survey.toml", "warehouse.duckdb"
    before, site = contents(shops.folder, *kept), contents(shops.folder, "site/")
    script = [sys.executable, "-m", "tests.record.kills", source, copies, *COMMANDS]
    subprocess.run(script, cwd=Path(__file__).parents[2], check=True, capture_output=True)

    for words in map(shlex.split, COMMANDS):
        name = words[0]
        *interrupted, whole = sorted(copies.glob(f"{name}-*"), key=lambda copy: int(copy.name.split("-")[1]))
        assert interrupted
        wanted = contents(whole / "survey", "site/")
        for copy in interrupted:
            survey = copy / "survey"
            monkeypatch.chdir(copy)
            assert contents(survey, *kept) == before, copy.name
            assert contents(survey, "site/") in (site, wanted), copy.name
            if name == "backup":  # the older backup of that name is still whole
                tillroll("restore", "backup.zip", "restored")
            else:
                tillroll(*words)
            if name in ("backup", "restore"):
                assert contents(copy / "restored", *kept) == before, copy.name
            assert contents(survey, "site/") == wanted, copy.name
            assert done(survey) == done(whole / "survey"), copy.name
        assert tillroll("verify", survey)[0] == 0
    shutil.rmtree(copies)
