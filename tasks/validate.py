"""Validates a delivery in staging, and stores it only if nothing structural is wrong."""

from tillroll.intake.checks import check_delivery
from tillroll.memory import release_memory
from tillroll.runtime.context import Context
from tillroll.runtime.step import step
from tillroll.schemas.datasets import DATASETS
from tillroll.validation.data_docs import write_docs

TABLES = ["core_response", "core_quarantine", "core_suspect_returns", "core_unused"]


@step("validate", reads=["delivery"], writes=[*DATASETS, *TABLES], stored=False)
def validate(run: Context) -> None:
    delivery, run.run.delivery = run.run.delivery or [], None
    run.log(f"Rows in: {sum(len(file.parsed.rows) for file in delivery):,}.")
    verdict = check_delivery(run, delivery)
    counts = ", ".join(f"{len(rows):,} of {table}" for table, rows in verdict.added.items())
    if verdict.pages:
        write_docs(run.run.cache.folder / "data_docs", verdict.pages)
    with run.session() as session:
        while verdict.added:
            release_memory()
            session.append(*verdict.added.popitem())
        for table in TABLES:
            session.replace(table, verdict.tables[table])
        run.store_notes(session)
    run.log(f"Rows out: {counts or 'none'}.")
