"""The national demo through `tillroll run`, beside the released commit on the inbox that it simulates.

    python -m benchmarks.national [--scale K] [--keep DIR]

Both make a cold release, and then take turns at releases after one override. We also make an ordinary month's, with
last month's release in place, and then each runs its own small demo. With a scale, a cold release at that scale is
compared step by step. `--keep` works in a folder that is left behind, for `benchmarks.desk`.
"""

import argparse
import json
import os
import shutil
import statistics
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
OVERRIDES = 3  # releases after one, since a short run feels any change in the machine's speed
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


def override_one(folder: Path, month: str, number: int) -> None:
    """Halves the preliminary month's median return, among those that no analyst has given."""
    units = pd.read_csv(newest_versions(folder)[month] / "internal/units.csv", dtype={"unit_id": str})
    units = units[(units.month == str(pd.Period(month) - 1)) & (units.source == "reported")].sort_values("value")
    row = units.iloc[[len(units) // 2]][["unit_id", "month", "value"]]
    row = row.assign(action="replace", value=row.value / 2, reason="benchmark", author="benchmark")
    row.to_csv(folder / f"inbox/overrides-benchmark-{number}.csv", index=False)


def ordinary_month(code: Code, folder: Path, month: str) -> float:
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
    forget_x11_weights()
    return code.release(folder, month)[0]


def compare(work: Path, scale: float | None) -> None:
    ours, theirs = Code(HERE), released_code(work)
    month, cold, again, steps = theirs.simulate(work / "simulated", 1), {}, {RELEASED: [], "ours": []}, {}
    codes = {RELEASED: theirs, "ours": ours}
    forget_x11_weights()
    for name, code in codes.items():
        folder = shutil.copytree(work / "simulated", work / f"survey-{name}", ignore=shutil.ignore_patterns("truth"))
        cold[name], memory = code.release(folder, month)
        steps[name] = step_seconds(folder, month)
        print(f"{name}: cold {cold[name]:.0f} s and {memory:.1f} GB", flush=True)
    for number in range(OVERRIDES):
        for name, code in codes.items():
            override_one(work / f"survey-{name}", month, number)
            again[name].append(code.release(work / f"survey-{name}", month)[0])
            print(f"{name}: after one override {again[name][-1]:.0f} s", flush=True)
    steps["override"] = step_seconds(folder, month)
    override = statistics.median(own / other for own, other in zip(again["ours"], again[RELEASED], strict=True))
    print(f"Beside {RELEASED}: cold {cold['ours'] / cold[RELEASED]:.2f}, override {override:.2f} (the median)")
    ordinary = ordinary_month(ours, work / "simulated", month)
    steps["ordinary"] = step_seconds(work / "simulated", month)
    print(f"An ordinary month: {ordinary:.0f} s, {ordinary / cold['ours']:.2f} of our cold run", flush=True)
    for name, code in codes.items():
        print(f"{name}: the small demo {code.command('demo', work / f'demo-{name}')[0]:.0f} s", flush=True)
    table = pd.DataFrame(steps)
    if scale:
        seconds, memory = ours.release(work / "scaled", theirs.simulate(work / "scaled", scale))
        print(f"Cold at scale {scale:g}: {seconds:.0f} s and {memory:.1f} GB")
        table["growth"] = pd.Series(step_seconds(work / "scaled", month)) / table.ours
    print(table.round(1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        (work := (options.keep or Path(name)).absolute()).mkdir(exist_ok=True)
        compare(work, options.scale)
