"""Times the writing of a release's public files, on made-up tables of national size, beside pandas' own CSV writer.

Run `python -m benchmarks.writing [FOLDER]` from the project's root. The files are kept in FOLDER, if one is given.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tests.publication.figures import made_up_series, made_up_triangles, public_of
from tillroll.publishing.exchange import sdmx_files
from tillroll.publishing.files import csv_bytes
from tillroll.publishing.release_page import DOWNLOADS, release_page
from tillroll.publishing.workbook import workbook
from tillroll.schemas.settings import parse_settings


def timed(name: str, work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    result, seconds = work(), time.process_time() - start
    print(f"{name:24}{seconds:6.2f} CPU-seconds")
    return result, seconds


def main() -> None:
    settings = parse_settings({"preset": "us-retail"})
    hierarchy = settings.hierarchy(settings.industries)
    public = public_of(hierarchy, made_up_series(hierarchy, months=150))
    triangles = made_up_triangles(public)
    print(f"{len(hierarchy.codes)} codes, {len(public.series):,} rows of series.csv")
    theirs, peer = timed("pandas' to_csv", lambda: public.series.to_csv(index=False, float_format="%.12g"))
    series, ours = timed("series.csv", lambda: csv_bytes(public.series))
    print(f"  {ours / peer:.2f} of pandas' time; the same bytes: {series == theirs.encode()}")
    files = {"series.csv": series, **timed("sdmx", lambda: sdmx_files(public))[0]}
    files["tables.xlsx"] = timed("tables.xlsx", lambda: workbook(public, triangles))[0]
    files["index.html"] = timed("index.html", lambda: release_page(public, triangles, DOWNLOADS).encode())[0]
    for folder in sys.argv[1:]:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)


if __name__ == "__main__":
    main()
