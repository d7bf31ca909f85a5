"""Takes an ingested file, or a month of it, out of the figures.

A retraction is one line in the log of actions, so it is made whole or not at all. The next run applies it to the
warehouse, and so does any warehouse that is restored or rebuilt without it.
"""

from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

from tillroll.errors import Refusal
from tillroll.intake.admission import retract
from tillroll.intake.ledger import Entry, Ledger, as_stored
from tillroll.intake.refusing import listed
from tillroll.intake.replacing import period_of
from tillroll.record.actions import log_action
from tillroll.schemas.settings import suggestion
from tillroll.warehouse import Session, Warehouse, dataset_sql
from tillroll.warehouse.staging import staging


def retract_files(folder: Path, file: str, reason: str, month: str = "", *, reread: bool = False) -> dict[str, int]:
    """Logs the retraction of each file that the name or pattern fits, and returns the rows that each had in force.

    The caller holds the survey's lock.
    """
    with staging(Warehouse(folder / "warehouse.duckdb")) as stage:
        ledger = Ledger(folder, stage)
        if ledger.missing:  # their rows cannot be counted, but they can be given up
            ledger.add(*(replace(entry, file_id=0) for entry in ledger.missing), *ledger.pending)
        else:
            for entry in ledger.pending:
                retract(stage, ledger, entry)
        files = _named(ledger, file)
        months = {name: _months(stage, lineage) for name, lineage in files.items()}
    if not reread:
        files = {name: own for name, own in files.items() if not _retracted(own)}
        if not files:
            raise Refusal(f"{file} is already retracted. To make it count again, add --reread.")
    if month and not ledger.missing:
        held = sorted({own for name in files for own in months[name].index if own})
        if not (files := {name: own for name, own in files.items() if month in months[name]}):
            others = f"It has {held[0]} to {held[-1]}." if held else "Leave --month out to retract it whole."
            raise Refusal(f"{file} has no rows in force for {month}. {others}")
    for name, lineage in files.items():
        details: dict[str, Any] = {"dataset": lineage[-1].dataset, "file_hash": lineage[-1].file_hash}
        details |= {"month": month} if month else {}
        details |= {"reread": True} if reread else {}
        log_action(folder, "retract", reason, file=name, **details)
    return {name: int(months[name].get(month, 0) if month else months[name].sum()) for name in files}


def _named(ledger: Ledger, file: str) -> dict[str, list[Entry]]:
    """`file` is a path in the inbox, from the survey's folder or from here; or a pattern with `*`."""
    files, inbox, path = ledger.files(), ledger.inbox.resolve(), Path(file).resolve()
    name = Path(file).as_posix().removeprefix("inbox/")
    if name not in files and path.is_relative_to(inbox):
        name = path.relative_to(inbox).as_posix()
    if found := {name: files[name]} if name in files else {own: files[own] for own in files if fnmatchcase(own, name)}:
        return dict(sorted(found.items()))
    if later := [own for own, lineage in files.items() if any(entry.file == name for entry in lineage)]:
        raise Refusal(f"{name} was renamed, and its rows count as those of {listed(later)}. Give that name.")
    if name in ledger.present:
        raise Refusal(f"No run has taken in {name}, so it does not count. Remove it from the inbox.")
    raise Refusal(f"No file called {name} was ever taken in.{suggestion(name, files)} Give its name under inbox/.")


def _retracted(lineage: list[Entry]) -> bool:
    last = [entry for entry in lineage if entry.kind != "unread"][-1:]
    return any(entry.ends_file and entry.kind == "retract" for entry in last)


def _months(stage: Session, lineage: list[Entry]) -> pd.Series:
    """The number of rows in force by month, which is blank where the dataset has none."""
    dataset = as_stored(lineage[-1].dataset)
    query = (
        f"SELECT coalesce(left({period_of(dataset)}::VARCHAR, 7), '') AS period, count(*) AS held "
        f"FROM ({dataset_sql('versions', dataset)}) WHERE until IS NULL AND file_id = ANY ($own::INTEGER[]) GROUP BY 1"
    )
    return stage.query(query, own=[entry.file_id for entry in lineage]).set_index("period").held
