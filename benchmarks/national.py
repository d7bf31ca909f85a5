"""The national demo through `tillroll run`, beside the released commit on the inbox that it simulates.

    python -m benchmarks.national [--rounds N] [--scale K] [--keep DIR]

In each round both make a cold release and one after an override, and we make an ordinary month's, with last month's
release in place, and run the small demo. A machine's speed drifts, so each ratio is the median over the rounds. With a
scale, a cold release at that scale is compared step by step. `--keep` works in a folder that is left behind, for
`benchmarks.desk`.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd
import psutil
from platformdirs import user_cache_path

from tillroll.releases import newest_versions
from tillroll.schemas.settings import load_settings
from tillroll.timetable import due_date

RELEASED = "950412a"
HERE = Path(__file__).parents[1]
SIMULATE = """
import sys, pathlib
from tillroll.simulation import simulate
print(simulate(pathlib.Path(sys.argv[1]), size="national", scale=float(sys.argv[2]), seed=1).month)
"""
TARGETS = {"cold": 0.55, "override": 0.5, "ordinary": 0.5}
MONTHLY = ("returns", "tax", "tax_totals", "store_sales", "panel_sales")


@dataclass(frozen=True)
class Code:
    """One version of Tillroll, run from its own folder."""

    root: Path

    def start(self, *arguments: object) -> psutil.Popen:
        command, environment = [sys.executable, *map(str, arguments)], os.environ | {"PYTHONPATH": str(self.root)}
        return psutil.Popen(
            command, cwd=self.root, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )

    def simulate(self, folder: Path, scale: float) -> str:
        return self.start("-c", SIMULATE, folder, scale).communicate()[0].strip()

    def release(self, folder: Path, month: object) -> tuple[float, float]:
        return self.command("run", folder, "--month", month)

    def command(self, *arguments: object) -> tuple[float, float]:
        """The seconds of the command, and the most memory, in GB, that it and its children held together."""
        os.sync()  # or this command would wait for the disk to take what the one before has written
        start, most = time.perf_counter(), 0
        process = self.start("-m", "tillroll", *arguments)
        while process.poll() is None:
            with suppress(psutil.Error):  # one of them has just ended, or the second is over and the run is not
                most = max(most, sum(own.memory_info().rss for own in (process, *process.children(recursive=True))))
                process.wait(1)
        if process.returncode:
            raise SystemExit(process.stderr.read())
        return time.perf_counter() - start, most / 1e9


def released_code(work: Path) -> Code:
    archive = subprocess.run(["git", "archive", RELEASED], cwd=HERE, check=True, capture_output=True).stdout
    (work / RELEASED).mkdir()
    subprocess.run(["tar", "x", "-C", work / RELEASED], input=archive, check=True)
    return Code(work / RELEASED)


def forget_x11_weights() -> None:
    """They are kept for all of a user's surveys, but each new month needs others."""
    shutil.rmtree(user_cache_path("tillroll") / "x11", ignore_errors=True)


def step_seconds(folder: Path, month: str) -> dict[str, float]:
    return json.loads((newest_versions(folder)[month] / "manifest.json").read_text())["seconds"]


def override_one(folder: Path, month: str) -> None:
    """Halves the preliminary month's median return, among those that no analyst has given."""
    units = pd.read_csv(newest_versions(folder)[month] / "internal/units.csv", dtype={"unit_id": str})
    units = units[(units.month == str(pd.Period(month) - 1)) & (units.source == "reported")].sort_values("value")
    row = units.iloc[[len(units) // 2]][["unit_id", "month", "value"]]
    row = row.assign(action="replace", value=row.value / 2, reason="benchmark", author="benchmark")
    row.to_csv(folder / "inbox/overrides-benchmark.csv", index=False)


def release_last_month(code: Code, folder: Path, month: str) -> None:
    """Holds back what arrived after last month's release, makes that release, and then delivers the rest."""
    before, waiting = pd.Period(month) - 1, folder / "waiting"
    arrived = f"received::DATE <= '{due_date(load_settings(folder).calendar, before)}'"
    waiting.mkdir()
    for path in [path for path in (folder / "inbox").iterdir() if path.stem in MONTHLY]:
        whole = path.rename(waiting / f"whole{path.suffix}")
        rows = duckdb.read_csv(whole, all_varchar=True) if path.suffix == ".csv" else duckdb.read_parquet(str(whole))
        for part, target in (
            (rows.filter(arrived), path),
            (rows.filter(f"NOT ({arrived})"), waiting / f"{path.stem}-new{path.suffix}"),
        ):
            (part.write_csv if path.suffix == ".csv" else part.write_parquet)(str(target))
        whole.unlink()
    code.release(folder, before)
    for path in waiting.iterdir():
        path.rename(folder / "inbox" / path.name)


def afresh(source: Path, folder: Path) -> Path:
    forget_x11_weights()
    shutil.rmtree(folder, ignore_errors=True)
    return shutil.copytree(source, folder, ignore=shutil.ignore_patterns("truth"))


def one_round(ours: Code, theirs: Code, work: Path, month: str) -> tuple[dict[str, float], pd.DataFrame]:
    """The seconds and memory of the runs, and their seconds by step. Runs that are compared follow each other."""
    found, steps = {}, {}

    def timed(name: str, code: Code, folder: Path) -> None:
        found[name], found[f"{name}, GB"] = code.release(folder, month)
        steps[name] = step_seconds(folder, month)

    timed("their cold", theirs, afresh(work / "simulated", work / "survey-theirs"))
    timed("cold", ours, afresh(work / "simulated", work / "survey-ours"))
    timed("ordinary", ours, afresh(work / "last-month", work / "ordinary"))
    for name, code, folder in (("their override", theirs, "survey-theirs"), ("override", ours, "survey-ours")):
        override_one(work / folder, month)
        timed(name, code, work / folder)
    forget_x11_weights()
    shutil.rmtree(work / "demo", ignore_errors=True)
    found["demo"] = ours.command("demo", work / "demo")[0]
    print(", ".join(f"{name} {found[name]:.1f} s" for name in (*steps, "demo")), flush=True)
    return found, pd.DataFrame(steps)


def compare(work: Path, rounds: int, scale: float | None) -> None:
    ours, theirs = Code(HERE), released_code(work)
    month = theirs.simulate(work / "simulated", 1)
    release_last_month(ours, afresh(work / "simulated", work / "last-month"), month)
    found, steps = zip(*(one_round(ours, theirs, work, month) for _ in range(rounds)), strict=True)
    runs, table = pd.DataFrame(found), pd.concat(steps).groupby(level=0, sort=False).median()
    print(runs.median().round(1).to_string())
    for name, peer in (("cold", "their cold"), ("override", "their override"), ("ordinary", "cold")):
        ratios = runs[name] / runs[peer]
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        print(f"{name} over {peer}: {ratios.median():.2f} ({spread}); the target is {TARGETS[name]}", flush=True)
    if scale:
        seconds, memory = ours.release(work / "scaled", theirs.simulate(work / "scaled", scale))
        print(f"Cold at scale {scale:g}: {seconds:.0f} s and {memory:.1f} GB")
        table["growth"] = pd.Series(step_seconds(work / "scaled", month)) / table.cold
    print(table.round(1).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scale", type=float)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        (work := (options.keep or Path(name)).absolute()).mkdir(exist_ok=True)
        compare(work, options.rounds, options.scale)
