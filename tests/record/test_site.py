"""Approval, withdrawal, the site, checks and backups."""

import os
import shutil
import stat
import threading

import duckdb
import pytest
from pytest import approx

from tests.record.shops import APPROVAL, UNTREATED, levels
from tillroll.locks import survey_lock
from tillroll.record import disk
from tillroll.record.actions import actions
from tillroll.releases import current_versions, seen_versions


def contents(folder):
    return {name: disk.file_hash(folder / name) for name in disk.files_under(folder)}


def test_a_draft_binds_nothing_and_reaches_the_site_when_approved(shops, tillroll, plain_pages):
    site, treated = contents(shops.folder / "site"), levels(current_versions(shops.folder)["2025-07"]).A["2025-03"]
    shops.settings(UNTREATED + APPROVAL)
    august = shops.run("2025-08", reopen="No treatment")
    assert august.draft and contents(shops.folder / "site") == site and len(seen_versions(shops.folder)) == 1
    assert "2025-08 v1 is a draft" in tillroll("status", shops.folder)[1]
    assert levels(shops.run("2025-09")).A["2025-03"] == approx(treated)

    assert tillroll("approve", shops.folder, "--month", "2025-08", "--by", "Head of survey")[0] == 0
    assert contents(shops.folder / "site/latest") == contents(august.folder / "public")
    assert "approve 2025-08 v1, by Head of survey" in tillroll("status", shops.folder)[1]
    status, said = tillroll("approve", shops.folder, "--month", "2025-09", "--by", "Head of survey")
    assert status == 1 and "closed months differ" in said  # it would undo August's reopening


def test_withdrawal_leaves_a_notice_and_no_number_is_used_again(shops, tillroll, plain_pages):
    withdraw = "withdraw", shops.folder, "--month", "2025-07", "--reason", "Sent <early>", "--version"
    first = contents(shops.folder / "site/latest")
    shops.settings(UNTREATED)
    second = shops.run("2025-07", reopen="No treatment")
    assert tillroll(*withdraw, 3)[0] == 1
    (shops.folder / "site/notes.txt").write_text("Not a release")
    assert "2025-07/v1 is current" in tillroll(*withdraw, 2)[1]
    assert [path.parts[-3] for path in shops.folder.rglob("notes.txt")] == ["moved-from-site"]
    assert contents(shops.folder / "site/latest") == first and (second.folder / "public/national.csv").exists()
    assert disk.files_under(shops.folder / "site/2025-07/v2") == {"index.html"}
    for page in ("site/index.html", "site/2025-07/v2/index.html", "releases/index.html"):
        assert "Sent &lt;early&gt;" in (shops.folder / page).read_text()
    assert tillroll("approve", shops.folder, "--month", "2025-07", "--by", "Anyone")[0] == 1

    shutil.rmtree(second.folder)
    (shops.folder / "actions.jsonl").unlink()  # its copy among the releases remains
    third = shops.run("2025-07")
    assert third.folder.name == "v3" and levels(third).A["2025-03"] < 120_000
    assert [action.kind for action in actions(shops.folder)] == ["write", "write", "reopen", "withdraw", "write"]
    assert tillroll("verify", shops.folder)[0] == 0


def test_verify_names_each_file_and_no_altered_file_reaches_the_site(shops, tillroll):
    version = shops.folder / "releases/2025-07/v1"
    (version / "public/national.csv").write_text("altered")
    (version / "internal/units.csv").unlink()
    (version / "public/stray.csv").touch()
    (version / "manifest.json").write_text((version / "manifest.json").read_text() + " ")
    (shops.folder / "site/latest/tables.xlsx").unlink()
    with duckdb.connect(shops.folder / "warehouse.duckdb") as warehouse:
        warehouse.execute("UPDATE out_national SET estimate = estimate + 1 WHERE month = '2025-01' AND industry = 'A'")
    status, said = tillroll("verify", shops.folder)
    named = {line.split()[0].removeprefix("releases/2025-07/v1/") for line in said.splitlines()[:-1]}
    assert status == 1
    assert named == {
        "public/national.csv",
        "internal/units.csv",
        "public/stray.csv",
        "manifest.json",
        "site/latest/tables.xlsx",
        "internal/national.csv",
    }
    shutil.rmtree(shops.folder / "site")
    assert "not on the site" in tillroll("approve", shops.folder, "--month", "2025-07", "--by", "Anyone")[1]
    assert disk.files_under(shops.folder / "site") == {"index.html", "latest/index.html"}


def test_a_backup_waits_for_a_run_and_restores_everything_once(shops, tillroll, tmp_path):
    file, target = tmp_path / "backup.zip", tmp_path / "restored"
    with survey_lock(shops.folder):
        waiting = threading.Thread(target=tillroll, args=("backup", shops.folder, "--out", file))
        waiting.start()
        waiting.join(1)
        assert waiting.is_alive() and not file.exists()
        (shops.folder / "notes.txt").write_text("Written while the run was at work")
    waiting.join()
    assert tillroll("restore", file, target) == (0, f"Restored the survey in {target}.\n")
    assert contents(target) == {name: own for name, own in contents(shops.folder).items() if not name.startswith(".")}
    assert not (file.stat().st_mode | (target / "inbox/returns.csv").stat().st_mode) & 0o007
    assert (target / "site/latest/index.html").stat().st_mode & 0o004
    assert tillroll("restore", file, target)[0] == 1
    assert tillroll("backup", shops.folder, "--out", shops.folder / "notes.txt")[0] == 1
    assert tillroll("backup", shops.folder, "--out", shops.folder / "site/backup.zip")[0] == 1

    whole = file.read_bytes()
    for damaged in (whole[:-100], whole[:5000] + bytes(200) + whole[5200:]):
        file.write_bytes(damaged)
        assert tillroll("restore", file, tmp_path / "other")[0] == 1
        assert not list(tmp_path.glob("*other*"))


@pytest.mark.parametrize("mode", [0o775, 0o701])
def test_only_what_is_public_is_open_to_others_and_the_group_follows_the_folder(shops, plain_pages, mode):
    for made in ("releases", "site", ".cache"):
        shutil.rmtree(shops.folder / made)
    shops.folder.chmod(mode)
    before, usual = set(shops.folder.rglob("*")), os.umask(0o022)
    try:
        shops.run("2025-07")
        assert os.umask(0o022) == 0o022
    finally:
        os.umask(usual)
    created = set(shops.folder.rglob("*")) - before
    assert shops.folder / "releases/2025-07/v2/internal/units.csv" in created
    for path in created:
        own, parts = stat.S_IMODE(path.stat().st_mode), path.relative_to(shops.folder).parts
        if "public" in parts or "site" in parts:
            assert own & 0o006 == 0o004, path
        else:
            assert own & 0o067 == mode & 0o060, path


def test_a_reader_never_meets_half_a_site(tmp_path):
    def write(folder, text):
        disk.write_file(folder / "latest/index.html", text)
        return folder

    site, seen, done = write(tmp_path / "site", b"0"), [], threading.Event()

    def read():
        while not done.is_set():
            seen.append((site / "latest/index.html").exists())

    reader = threading.Thread(target=read)
    reader.start()
    for turn in range(50):
        disk.replace_folder(site, write(tmp_path / str(turn) / "site", b"1"))
    done.set()
    reader.join()
    assert seen and all(seen) and (site / "latest/index.html").read_bytes() == b"1"
