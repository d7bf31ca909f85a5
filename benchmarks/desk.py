"""How long the desk's pages take to open in Chromium, beside the release's own report.

    python -m benchmarks.desk SURVEY

The survey must have been run, and is not changed. Each page is opened five times, and the first time counts as cold.
"""

import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from playwright.sync_api import Page, sync_playwright

from tillroll.releases import newest_versions

TIMES = 5


def seconds(page: Page, address: str) -> float:
    start = time.perf_counter()
    answer = page.goto(address)
    assert answer and answer.ok
    return time.perf_counter() - start


def measure(survey: Path, address: str) -> pd.DataFrame:
    base, report = address.partition("/?")[0], list(newest_versions(survey).values())[-1] / "internal/report.html"
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(address.replace("/?", "/progress?"))
        found = {"queue": [seconds(page, base) for _ in range(TIMES)]}
        units = [link.get_attribute("href") for link in page.locator(".row-link").all()[:TIMES]]
        found["a unit"] = [seconds(page, f"{base}{unit}") for unit in units]
        found["movements"] = [seconds(page, f"{base}/movements") for _ in range(TIMES)]
        found["the report"] = [seconds(page, report.absolute().as_uri()) for _ in range(TIMES)]
    table = pd.DataFrame({name: {"cold": own[0], "median": pd.Series(own).median()} for name, own in found.items()}).T
    return table.assign(ratio_to_report=table["median"] / table["median"]["the report"])


if __name__ == "__main__":
    survey, start = Path(sys.argv[1]), time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "tillroll", "review", survey], stdout=subprocess.PIPE, text=True
    ) as desk:
        try:
            address = re.findall(r"http\S+", desk.stdout.readline())[0]
            print(f"The desk started in {time.perf_counter() - start:.1f} s. Seconds to open:")
            print(measure(survey, address).round(2))
        finally:
            desk.terminate()
