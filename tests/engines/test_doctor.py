"""The choice of Stan's engine, and the command that tries them all."""

import pytest

from tillroll.cli import doctor
from tillroll.engines import stan, x13_program
from tillroll.errors import Refusal


@pytest.fixture
def broken_cmdstan(tmp_path, monkeypatch):
    (tmp_path / "cmdstan").mkdir()
    (tmp_path / "cmdstan/makefile").write_text("CMDSTAN_VERSION := 2.38.0\n")
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "cmdstan"))
    monkeypatch.setattr(stan, "user_cache_path", lambda name: tmp_path / "cache")


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.setattr(doctor, "_server", lambda: "is tried by the tests of serve")
    monkeypatch.setattr(x13_program, "_chosen", "")
    (tmp_path / "survey.toml").touch()
    return tmp_path


def test_a_broken_cmdstan_is_passed_over_with_a_note_unless_it_is_demanded(broken_cmdstan):
    engine = stan.choose("auto")
    assert str(engine).startswith("stanli 0.") and "CmdStan does not work here" in engine.note
    assert stan.choose("stanli").note == ""
    with pytest.raises(Refusal, match="install_cmdstan"):
        stan.choose("cmdstan")


def test_a_sound_machine(survey, capsys):
    (survey / "inbox").mkdir()
    doctor.command(survey)
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["ok"] * 6 + ["Everything"]


def test_every_fault_is_named_with_its_cure(survey, broken_cmdstan, capsys):
    (survey / "survey.toml").write_text('[operation]\nx13 = "nowhere"\n[state]\nengine = "cmdstan"')
    with pytest.raises(Refusal, match=r"\(Folder, X-13, Stan\)"):
        doctor.command(survey)
    said = capsys.readouterr().out
    assert all(cure in said for cure in ("inbox is absent", "census.gov", "install_cmdstan"))
