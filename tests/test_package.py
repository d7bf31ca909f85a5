import importlib
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from tillroll import TOP_LEVEL
from tillroll.runtime.fingerprint import code_version

CHECKOUT = Path(__file__).parents[1]
PROBE = """
import tillroll.schemas.settings as settings, tillroll.runtime.fingerprint as fingerprint
from tillroll.warehouse.migrations import migrations
assert settings.preset_folder("us-retail") and migrations()
print(settings.__file__, fingerprint.code_version())
"""


def without_links(folder):
    """A copy as a zip download or a Windows checkout gives it."""
    for name in ("tillroll", *TOP_LEVEL):
        shutil.copytree(CHECKOUT / name, folder / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for name in TOP_LEVEL:
        link = folder / "tillroll" / name
        link.unlink(missing_ok=True)
        link.write_text(f"../{name}")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, folder)
    return folder


def test_a_copy_without_links_runs_as_it_stands(tmp_path):
    done = subprocess.run([sys.executable, "-c", PROBE], cwd=without_links(tmp_path), capture_output=True, text=True)
    assert done.stdout.split() == [str(tmp_path / "schemas/settings/__init__.py"), code_version()], done.stderr


def test_a_wheel_from_such_a_copy_is_whole(tmp_path):
    packed = {file.distribution_path for file in WheelBuilder(str(without_links(tmp_path))).recurse_included_files()}
    files = [file.relative_to(tmp_path) for file in tmp_path.glob("*/**/*.*")]
    assert packed == {str(file if file.parts[0] == "tillroll" else "tillroll" / file) for file in files}


@pytest.mark.parametrize(
    "name", [own.name for own in pkgutil.iter_modules([str(Path(__file__).parents[1] / "benchmarks")])]
)
def test_every_benchmark_finds_what_it_imports(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__
