"""Finds the month that a run makes when none is named."""

from pathlib import Path

import pandas as pd

from tillroll.errors import Refusal
from tillroll.intake.admission import retract
from tillroll.intake.ledger import Ledger
from tillroll.intake.reading import Delivered
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import Warehouse, dataset_sql
from tillroll.warehouse.staging import staging


def newest_month(folder: Path, delivery: list[Delivered]) -> pd.Period:
    """The newest month with returns that count, stored or just read."""
    with staging(Warehouse(folder / "warehouse.duckdb")) as stage:
        ledger = Ledger(folder, stage)
        for entry in ledger.pending:
            retract(stage, ledger, entry)
        versions = dataset_sql("versions", DATASETS["returns"])
        months = set(
            stage.query(f"SELECT DISTINCT month FROM ({versions}) WHERE until IS NULL AND sales IS NOT NULL").month
        )
    retracted = {
        (own.file_hash, own.retracted_month) for own in ledger.entries + ledger.missing if own.kind == "retract"
    }
    for file in (file for file in delivery if file.entry.dataset == "returns" and len(file.parsed.rows)):
        rows, content = file.parsed.rows, file.entry.file_hash
        if not (file.replayed and (content, "") in retracted):
            months |= {
                own for own in rows.month[rows.sales.notna()].dropna().unique() if (content, own) not in retracted
            }
    if not months:
        raise Refusal("The returns hold no rows with sales, so there is no month to release. Deliver them again.")
    return pd.Period(max(months), "M")
