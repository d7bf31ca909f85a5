"""Stages a delivery, file by file, and refuses it if any file is unfit."""

from dataclasses import asdict, replace
from datetime import date

import pandas as pd

from tillroll.intake import replacing
from tillroll.intake.endings import require_still
from tillroll.intake.ledger import Entry, Ledger, as_stored
from tillroll.intake.reading import Delivered, from_desk, reading_hash
from tillroll.intake.rebuilding import lost_versions
from tillroll.intake.refusing import SHOWN, refuse
from tillroll.intake.rivals import check_rivals, check_samples
from tillroll.runtime.context import Context
from tillroll.schemas.settings import suggestion
from tillroll.schemas.suites import FAULT, plainly_sound, suite
from tillroll.warehouse import dataset_sql
from tillroll.warehouse.staging import Staging

FAR_UNDER = 0.2  # a number that lost a digit is a tenth of what it was, or less


class Admission:
    """Adds entries to the ledger, and their rows to the staged tables."""

    def __init__(self, run: Context, stage: Staging) -> None:
        self.run, self.stage, self.ledger = run, stage, Ledger(run.folder, stage)
        self.pages: dict[str, str] = {}  # of the Data Docs, by file

    def admit(self, delivery: list[Delivered]) -> None:
        """Takes the files out of the list as it goes, so that none is held twice."""
        glimpses, count = {file.name: file.glimpse for file in delivery if file.glimpse}, len(delivery)
        try:
            faults = self._faults(delivery)
            for replayed in (True, False):
                if not replayed:
                    for entry in self.ledger.pending:
                        retract(self.stage, self.ledger, entry)
                first = len(self.ledger.entries) + 1
                while delivery and delivery[0].replayed == replayed:
                    self._admit(delivery.pop(0), faults.pop(0), first)
                    self.run.run.observer.progressed(self.run.step, "files", count - len(delivery), count)
            check_rivals(self.run, self.stage, self.ledger, first)
            check_samples(self.run, self.stage, self.ledger, first)
        finally:
            require_still(glimpses)  # which explains any other refusal, too
        if rebuilt := len(self.ledger.missing):
            self.run.note(
                f"The warehouse lacked {rebuilt:,} of the deliveries behind the releases. It was rebuilt from the "
                "inbox, with the dates and settings that the manifests record.",
                "warning",
            )

    def _faults(self, delivery: list[Delivered]) -> list[pd.DataFrame]:
        files = [file for file in delivery if file.entry.kind == "read"]
        if all(map(_sound_decisions, files)):
            return [pd.DataFrame(columns=FAULT) for _ in delivery]
        from tillroll.validation.expectations import Validator  # slow to import, and often not needed

        validator = Validator()
        found, self.pages = iter(validator.faults(files)), validator.pages
        return [next(found) if file.entry.kind == "read" else pd.DataFrame() for file in delivery]

    def _admit(self, file: Delivered, faults: pd.DataFrame, first: int) -> None:
        entry, rows = replace(file.entry, delivery=file.entry.delivery or first), file.parsed.rows
        if entry.kind in ("retract", "reread"):
            retract(self.stage, self.ledger, entry)
            return
        if entry.kind != "read":
            _enter(self.stage, self.ledger, entry)
            if not file.replayed:
                self.run.note(f"{file.name} is a retracted file under a new name, and does not count.", "warning")
            return
        self._judge(file, faults)
        lineage = self.ledger.lineage(entry.dataset, entry.file, entry.file_hash)
        hashed = reading_hash(entry, self.run.settings, file.known if len(faults) else None)
        entry = _enter(self.stage, self.ledger, replace(entry, reading_hash=hashed, row_count=len(rows)))
        sound = rows.drop(faults.row) if len(faults) else rows
        sound = sound.assign(file_id=entry.file_id, file_row=sound.index, stamped=False)
        undated = _needs_dating(entry, sound)
        if lineage:
            replacing.Replacement(self.run, self.stage, self.ledger, file, entry, lineage).stage_rows(sound)
        elif undated:
            self.stage.append(f"new_raw_{entry.dataset}", sound)
        else:
            self.stage.lend(f"raw_{entry.dataset}", sound)
        if undated:
            self._date(file, entry, [own.file_id for own in lineage])
        if len(faults):
            aside = faults.assign(file_id=entry.file_id, file_row=faults.row, line=rows.line[faults.row].to_numpy())
            self.stage.append("new_raw_quarantine", aside.drop(columns=["row", "structural"]))
        if file.open_row in sound.index:
            self._doubt(file, sound)
        for note in file.parsed.notes:
            self.run.note(note, "warning")

    def _judge(self, file: Delivered, faults: pd.DataFrame) -> None:
        """Refuses a file unless its faults are few enough to set aside."""
        rows, share = file.parsed.rows, self.run.settings.validation.quarantine_share
        if not (faults.structural.any() or len(faults) > (0 if file.dataset.strict else share * len(rows))):
            return
        shown = faults[faults.structural] if faults.structural.any() else faults
        messages = []
        for fault in shown.head(SHOWN).itertuples():
            place = f", row {rows.line[fault.row]}, column {fault.column_name}" if fault.row >= 0 else ""
            known = file.known.get(fault.column_name)
            code = None if known is None else rows[fault.column_name][fault.row]
            hint = f" It reads {code!r}.{suggestion(code, known or ())}" if isinstance(code, str) else ""
            messages.append(f"{file.name}{place}: {fault.cause}.{hint} {fault.cure}")
        if not (faults.structural.any() or file.dataset.strict):
            messages[0] = (
                f"{file.name}: {len(faults):,} of {len(rows):,} rows are faulty, and at most {share:.1%} may be "
                f"quarantined.\n{messages[0]}"
            )
        refuse(messages, len(shown))

    def _date(self, file: Delivered, entry: Entry, earlier: list[int]) -> None:
        """Gives undated returns and overrides their place in time."""
        if entry.dataset == "overrides":
            # Files that an office delivers together are in no order of time; the desk's come after them.
            before = entry.file_id if from_desk(entry.file) else entry.delivery
            self.stage.execute(dataset_sql("stage_outranks", file.dataset), file_id=entry.file_id, before=before)
        else:
            given = {"file_id": entry.file_id, "released": entry.released, "earlier": earlier}
            self.stage.execute(dataset_sql("stage_stamps", file.dataset), today=file.entry.ingested, **given)
            if self.stage.count("(FROM new_raw_returns WHERE stamped AND received IS NULL)"):
                raise lost_versions(self.run.folder, [entry])

    def _doubt(self, file: Delivered, rows: pd.DataFrame) -> None:
        """The edits judge a last return. Any other last figure is compared with the file's others of its series."""
        last, measure = rows.loc[[file.open_row]], file.dataset.measure
        if file.entry.dataset == "returns":
            self.stage.append("new_raw_doubts", last[["file_id", "unit_id", "month", "sales"]])
            return
        series = [name for name in file.dataset.key if name in rows and rows[name].dtype == "str"][:1]
        others = rows.drop(last.index).merge(last[series])[measure].tail(12)
        if last[measure].iloc[0] < FAR_UNDER * others.median():
            self.run.note(
                f"{file.name}, row {last.line.iloc[0]}, column {measure}: the file ends here with no line break, and "
                "the figure is far under those before it. It is used; check that it is not cut short.",
                "warning",
            )


def _sound_decisions(file: Delivered) -> bool:
    """An analyst waits for the run that takes in overrides, and the validator takes seconds to load."""
    return file.entry.dataset == "overrides" and plainly_sound(
        *suite(file.dataset, file.parsed.rows, file.parsed.unreadable, file.known)
    )


def _needs_dating(entry: Entry, rows: pd.DataFrame) -> bool:
    """Whether there are undated overrides, or undated returns for a released month."""
    if entry.dataset not in ("returns", "overrides"):
        return False
    months = rows.month[rows.received.isna()] if "received" in rows else rows.month
    return len(months) > 0 and (entry.dataset == "overrides" or months.min() <= entry.released)


def retract(stage: Staging, ledger: Ledger, entry: Entry) -> None:
    """Stages a retraction."""
    dataset, earlier = as_stored(entry.dataset), [own.file_id for own in ledger.lineage(entry.dataset, entry.file)]
    file_id = _enter(stage, ledger, entry).file_id
    query = dataset_sql("stage_retraction", dataset, period=replacing.period_of(dataset))
    stage.execute(query, file_id=file_id, earlier=earlier, month=entry.retracted_month)


def _enter(stage: Staging, ledger: Ledger, entry: Entry) -> Entry:
    number = len(ledger.entries) + 1
    entry = replace(entry, file_id=number, delivery=entry.delivery or number, ingested=entry.ingested or date.today())
    values = asdict(entry)
    stage.execute(f"INSERT INTO new_raw_files ({', '.join(values)}) VALUES (${', $'.join(values)})", **values)
    ledger.add(entry)
    return entry
