"""Reads the files of the inbox that the warehouse does not hold yet. Nothing is stored until they are validated."""

from collections import Counter

from tillroll.intake.reading import read_inbox
from tillroll.runtime.context import Context
from tillroll.runtime.step import step


@step("ingest", reads=[], writes=["delivery"], stored=False)
def ingest(run: Context) -> None:
    if (delivery := run.run.delivery) is None:
        delivery = run.run.delivery = read_inbox(run.folder, run.settings, run.run.cache)
    run.reused = not delivery
    rows = Counter[str]()
    for file in delivery:
        rows[file.entry.dataset] += len(file.parsed.rows)
    counts = ", ".join(f"{count:,} of {dataset}" for dataset, count in rows.items())
    run.log(f"Read {len(delivery):,} new or changed files. Rows out: {counts}." if delivery else "No file is new.")
