"""Compares newly staged files with the other files of their datasets."""

from collections import defaultdict
from itertools import product

from tillroll.intake.ledger import Ledger, as_stored
from tillroll.intake.reading import from_desk
from tillroll.intake.refusing import SHOWN, refuse
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import SAMPLE_ROWS
from tillroll.warehouse import dataset_sql
from tillroll.warehouse.staging import Staging


def check_rivals(run: Context, stage: Staging, ledger: Ledger, first: int) -> None:
    """Refuses or reports a key that two files give different values. The delivery's files are those from `first`."""
    files = defaultdict(set)
    for entry in ledger.entries:
        files[entry.dataset].add(entry.file)
    for name in sorted({entry.dataset for entry in ledger.entries[first - 1 :] if len(files[entry.dataset]) > 1}):
        rivals = stage.query(dataset_sql("stage_rivals", as_stored(name)), first=first)
        if name == "overrides":
            rivals = rivals[~rivals.file.map(from_desk).astype(bool)]  # the desk decides knowing what it revises
        place = "{0.file}, row {0.line}: {0.other_file}, row {0.other_line} gives its key another value"
        clashes = rivals[rivals.together & rivals.same_day]
        cure = " on the same day. Keep one, or date the correction later in `received`."
        refuse([place.format(row) + cure for row in clashes.head(SHOWN).itertuples()], len(clashes))
        for newer, rows in rivals.groupby(rivals.same_day | (~rivals.together & (name == "overrides"))):
            outcome = (
                "The newer file's value is used." if newer else "That one is dated, so it is used; date the correction."
            )
            run.note(f"{place.format(rows.iloc[0])} ({len(rows):,} such rows). {outcome}", "warning")


def check_samples(run: Context, stage: Staging, ledger: Ledger, first: int) -> None:
    """Refuses a sample that came again under another name, where the units that only the old file has would count."""
    if not any(entry.dataset == "sample" for entry in ledger.entries[first - 1 :]):
        return
    files = {name: own for name, own in ledger.files().items() if own[-1].dataset == "sample"}
    if len(files) < 2:
        return
    rows = stage.query(
        "SELECT sample_id, coalesce(month, '') AS month, unit_id, first_month, file_id "
        f"FROM ({dataset_sql('versions', SAMPLE_ROWS)}) WHERE until IS NULL"
    )
    rows["file"] = rows.file_id.map({entry.file_id: name for name, own in files.items() for entry in own})
    rows = rows[rows.groupby(["sample_id", "month"]).file.transform("nunique") > 1]
    for _, listed in rows.groupby(["sample_id", "month"]):
        spells = {name: set(zip(own.unit_id, own.first_month, strict=True)) for name, own in listed.groupby("file")}
        for old, new in product(spells, repeat=2):
            if files[new][-1].file_id < max(first, files[old][-1].file_id + 1):
                continue
            if 2 * len(spells[old] & spells[new]) <= max(len(spells[old]), len(spells[new])):
                continue
            old_units, new_units = ({unit for unit, _ in spells[name]} for name in (old, new))
            if not (left := old_units - new_units):
                continue
            text = (
                f"{new} looks like {old} delivered again, but lacks {len(left):,} of its units, such as {min(left)}, "
                f"which would still count. If it replaces {old}, run tillroll retract {run.folder} {old} "
                '--reason "..." (or remove that file, if no run has read it). '
                "If it corrects it, keep only the rows that change."
            )
            if old not in ledger.present or new_units - old_units:
                refuse([text])
            run.note(text, "warning")
