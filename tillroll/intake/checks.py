"""Validates a delivery together with what is stored, and gathers what there is to store."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd
import pyarrow as pa

from tillroll.intake.admission import Admission
from tillroll.intake.ledger import Ledger, reading_of
from tillroll.intake.reading import Delivered, from_desk
from tillroll.intake.refusing import SHOWN, listed, refuse
from tillroll.intake.response import check_response, response
from tillroll.intake.unused import CAUSES, note_unused, unused_rows
from tillroll.methods.sampling.samples import OPEN, sample_spans
from tillroll.publishing.wording import counted
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import encoding_warnings
from tillroll.validation.design import design_faults
from tillroll.warehouse import Session, dataset_sql, known_at_cutoffs_sql, sql
from tillroll.warehouse.spells import joined
from tillroll.warehouse.staging import staging

T = TypeVar("T")


@dataclass(frozen=True)
class Verdict:
    """A delivery that may be stored: rows to add to the raw tables, the step's own tables, and pages of Data Docs."""

    added: dict[str, pa.Table]
    tables: dict[str, pd.DataFrame]
    pages: dict[str, str]
    industries: list[str]  # of the sample


def check_delivery(run: Context, delivery: list[Delivered], *, keep: bool = True) -> Verdict:
    """Refuses, or notes what is amiss. It writes nothing but, with `keep`, results to the cache."""
    with staging(run.run.warehouse) as stage:
        admission = Admission(run, stage)
        admission.admit(delivery)

        def kept(function: Callable[..., T], label: str, sources: Iterable[str], **arguments: object) -> T:
            arguments |= {"run": run, "stage": stage}
            if not keep:
                return function(**arguments)
            return run.once(function, label, run.sources(*sources, staged=stage), **arguments)

        ledger, sample = admission.ledger, kept(_checked_sample, "sample", ["sample"], keep=keep)
        _note_takeovers(run, sample)
        _check_overrides(stage.located(DATASETS["overrides"], run.as_of), sample)
        tallies = {}
        for count, label, sources in ((response, "response", ["returns"]), (unused_rows, "unused rows", list(CAUSES))):
            delivered = sorted({"sample", *sources} & {entry.dataset for entry in ledger.entries})
            tallies[count] = kept(count, label, delivered, sample=sample)
        check_response(run, stage, tallies[response])
        tables = {
            "core_response": tallies[response].drop(columns="arrived"),
            "core_unused": tallies[unused_rows],
            **_set_aside(run, stage, ledger),
        }
        note_unused(run, tables["core_unused"])
        _note_inbox(run, stage, ledger)
        _note_kept_readings(run, ledger)
        return Verdict(stage.staged(), tables, admission.pages, list(sample.industry.unique()))


def _checked_sample(run: Context, stage: Session, keep: bool) -> pd.DataFrame:
    sample, month = stage.located(DATASETS["sample"], run.as_of), str(run.month)
    if not ((sample.first_month <= month) & (month <= sample.last_month.fillna(OPEN))).any():
        refuse([f"No sample that was known on {run.as_of} covers {month}. Choose another month, or add its sample."])
    if sample.month.notna().all():
        expected = pd.period_range(sample.month.min(), month, freq="M").astype(str)
        gaps = expected.difference(sample.month.unique())
        refuse([f"No selection file that was known on {run.as_of} covers {gap}. Add it to the inbox." for gap in gaps])
    strangers = sample[~sample.industry.isin(run.settings.industries or sample.industry)]
    text = "{0.file}, row {0.line}, column industry: {0.industry!r} is not under [industries] in survey.toml. Add it."
    refuse([text.format(row) for row in strangers.head(SHOWN).itertuples()], len(strangers))

    def faults() -> list[str]:
        return list(design_faults(sample.drop(columns="month"), run.settings.validation.weight_tolerance))

    refuse(run.once(faults, "design", sample) if keep else faults())
    return joined(sample)[DATASETS["sample"].names]


def _note_takeovers(run: Context, sample: pd.DataFrame) -> None:
    spans = sample_spans(sample)
    for old, new in zip(spans, spans[1:], strict=False):
        if old.last == OPEN and new.first < str(run.month):
            run.note(
                f"Sample {new.sample_id} cannot take over until every unit of sample {old.sample_id} has a last_month.",
                "warning",
            )


def _check_overrides(overrides: pd.DataFrame, sample: pd.DataFrame) -> None:
    spans = overrides.reset_index().merge(sample[["unit_id", "first_month", "last_month"]], on="unit_id")
    due = spans["index"][(spans.first_month <= spans.month) & (spans.month <= spans.last_month.fillna(OPEN))]
    text = (
        "{0.file}, row {0.line}: unit {0.unit_id} is in no sample in {0.month}. Correct the unit or the month, or "
        "add an override with the action `undo`."
    )
    refuse([text.format(row) for row in overrides.drop(due).itertuples()])


def _set_aside(run: Context, stage: Session, ledger: Ledger) -> dict[str, pd.DataFrame]:
    """The quarantined rows and the doubtful returns of the versions in force."""
    ends = [[own for own in lineage if not own.retracted_month][-1:] for lineage in ledger.files().values()]
    newest = [own.file_id for end in ends for own in end]
    quarantine = stage.query(sql("quarantine"), newest=newest)
    for file, rows in quarantine.groupby("file"):
        first = rows.iloc[0]
        run.note(
            f"{file}: {counted(len(rows), 'row is', 'rows are')} quarantined. Row {first.line}, column "
            f"{first.column_name}: {first.cause}. {first.cure}",
            "warning",
        )
    query = sql("suspect_returns", known=known_at_cutoffs_sql(DATASETS["returns"]))
    suspects = stage.query(query, newest=newest, as_of=run.as_of) if stage.count("raw_doubts") else pd.DataFrame()
    return {"core_quarantine": quarantine, "core_suspect_returns": suspects}


def _note_inbox(run: Context, stage: Session, ledger: Ledger) -> None:
    """Warns of what lies in the inbox and does not count, and of what counts and has left it."""
    for text in encoding_warnings(run.folder):
        run.note(text, "warning")
    for path in ledger.strangers:
        name = path.relative_to(run.folder)
        run.note(f"{name} is named like no dataset, or is in no known format, and was not read.", "warning")
    gone = {name: lineage for name, lineage in sorted(ledger.files().items()) if name not in ledger.present}
    for dataset in sorted({lineage[-1].dataset for lineage in gone.values()}):
        versions = dataset_sql("versions", DATASETS[dataset])
        in_force = set(stage.query(f"SELECT DISTINCT file_id FROM ({versions}) WHERE until IS NULL").file_id)
        if names := [name for name, lineage in gone.items() if any(own.file_id in in_force for own in lineage)]:
            run.note(
                f"Gone from the inbox, but still in force: {listed(names)}. Put each back, or take it out of the "
                "figures with tillroll retract.",
                "warning",
            )


def _note_kept_readings(run: Context, ledger: Ledger) -> None:
    """Says which files a change of settings has left alone, until a release has been published under it."""
    names, last = [], ledger.last_settings(run.settings)
    changed = {name for name in DATASETS if reading_of(run.settings, name) != reading_of(last, name)}
    for name, lineage in sorted(ledger.files().items()) if changed else []:
        entry = lineage[-1]
        if entry.dataset in changed and not entry.ends_file and not from_desk(name):
            entry = next((own for own in reversed(lineage) if own.kind == "read"), entry)
            kept = ledger.settings_of(entry, run.settings)
            names += [name] * (reading_of(kept, entry.dataset) != reading_of(run.settings, entry.dataset))
    if names:
        run.note(
            "A `scale` or another setting under [columns] or [reading] has changed. It applies to new files; those "
            f"behind a published release stay as they were read: {listed(names)}. If one was read wrongly, run "
            "tillroll retract with --reread.",
            "warning",
        )
