"""The national demo through `tillroll run`: cold, after one override and unchanged, each beside its floor.

With a scale as its argument, it also makes a cold release at that scale and compares each step's seconds.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import loky
import pandas as pd
import psutil

from tillroll.releases import newest_versions
from tillroll.simulation import simulate

START = """
import sys, pathlib
from tillroll.cli.common import flow_session
with flow_session(pathlib.Path(sys.argv[1]), False):
    import prefect
    prefect.flow(lambda: None, name="empty")()
"""


def measured(*arguments: object) -> tuple[float, float]:
    """The seconds of a Python command, and the most memory, in GB, that it and its children held together."""
    start, most = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while process.poll() is None:
        try:
            most = max(most, sum(own.memory_info().rss for own in (process, *process.children(recursive=True))))
        except psutil.Error:
            continue  # one of them has just ended
        time.sleep(0.2)
    if process.returncode:
        raise SystemExit(process.stderr.read().decode())
    return time.perf_counter() - start, most / 1e9


def release(folder: Path, month: str) -> tuple[float, float, Path]:
    return *measured("-m", "tillroll", "run", folder, "--month", month), newest_versions(folder)[month]


def cold(folder: Path, scale: float) -> tuple[str, float, dict[str, float]]:
    with loky.ProcessPoolExecutor(1) as pool:  # so that its memory is given back
        month = pool.submit(simulate, folder, size="national", scale=scale, seed=1).result().month
    seconds, memory, version = release(folder, month)
    manifest = json.loads((version / "manifest.json").read_text())
    floor = sum(manifest["engine_seconds"].values()) / loky.cpu_count()
    print(f"Cold at scale {scale:g}: {seconds:.0f} s and {memory:.1f} GB;", end=" ")
    print(f"{seconds / floor:.2f} times its floor, the {floor:.0f} s of X-13 and Stan on {loky.cpu_count()} cores")
    return month, seconds, manifest["seconds"]


def override_one(folder: Path, month: str) -> None:
    """Halves the preliminary month's median return."""
    units = pd.read_csv(newest_versions(folder)[month] / "internal/units.csv", dtype={"unit_id": str})
    units = units[(units.month == str(pd.Period(month) - 1)) & (units.source == "reported")].sort_values("value")
    row = units.iloc[[len(units) // 2]][["unit_id", "month", "value"]]
    row = row.assign(action="replace", value=row.value / 2, reason="benchmark", author="benchmark")
    row.to_csv(folder / "inbox/overrides-benchmark.csv", index=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        survey = Path(name) / "national"
        month, whole, steps = cold(survey, 1)
        override_one(survey, month)
        after, unchanged = release(survey, month)[0], release(survey, month)[0]
        prefect = measured("-c", START, survey)[0]
        print(f"After one override: {after:.0f} s, {after / whole:.2f} of the cold run")
        print(f"Unchanged: {unchanged:.0f} s, {unchanged - prefect:.0f} s beyond Prefect's start of {prefect:.0f} s")
        table = pd.DataFrame({"seconds": steps})
        for scale in sys.argv[1:2]:
            table["scaled"] = pd.Series(cold(Path(name) / "scaled", float(scale))[2])
            table["growth"] = table.scaled / table.seconds
        print(table.round(1))
