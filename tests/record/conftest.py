import shutil

import pytest
from typer.testing import CliRunner

from tests.record.shops import Shops
from tillroll.cli import app
from tillroll.errors import Refusal
from tillroll.tables import vintages
from tillroll.tasks import publish


@pytest.fixture(scope="session")
def july(tmp_path_factory):
    """Released for July, with returns up to October. In March a4 sold six times the usual, which is Winsorized."""
    shops = Shops(tmp_path_factory.mktemp("july") / "survey").begin("2025-10", {("a4", "2025-03"): 6_000})
    shops.run("2025-07")
    return shops.folder


@pytest.fixture
def shops(july, tmp_path):
    return Shops(shutil.copytree(july, tmp_path / "survey"))


@pytest.fixture
def plain_pages(monkeypatch):
    """Releases without their charts, workbook and report, which take most of a small run's time."""

    def for_staff(run, public, figures, read, compared):
        all_units, revisions, _ = compared()
        return {vintages.ALL_UNITS: all_units, "internal/revisions.csv": revisions.to_csv()}

    def for_readers(run, public, tables):
        return {"public/index.html": " ".join([str(public.month), *public.notices])}

    monkeypatch.setattr(publish, "for_staff", for_staff)
    monkeypatch.setattr(publish, "for_readers", for_readers)


@pytest.fixture(scope="session")
def tillroll():
    """Calls a command, and gives its exit status and all that it said."""

    def call(*words):
        result = CliRunner().invoke(app, list(map(str, words)))
        if result.exception and not isinstance(result.exception, Refusal | SystemExit):
            raise result.exception
        return result.exit_code, result.output + str(result.exception or "")

    return call
