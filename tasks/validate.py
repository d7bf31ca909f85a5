"""Validates a delivery in staging, and stores it only if nothing structural is wrong."""

from datetime import date
from typing import TYPE_CHECKING

import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.sampling.samples import OPEN, sample_spans, units_due
from tillroll.readers import scan_inbox
from tillroll.releases import newest_versions
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import step
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import suggestion
from tillroll.tasks.ingest import Delivered
from tillroll.timetable import due_date
from tillroll.validation.design import design_faults
from tillroll.warehouse import cutoff_table, dataset_sql, sql
from tillroll.warehouse.staging import Staging, staging

if TYPE_CHECKING:
    from tillroll.validation.expectations import Validator

SHOWN = 5  # faults listed in one refusal


@step("validate", reads=["delivery"], writes=[*DATASETS, "core_response", "core_quarantine"], stored=False)
def validate(run: Context) -> None:
    check_delivery(run, store=True)


def check_delivery(run: Context, *, store: bool) -> None:
    validator = None
    with staging(run.run.warehouse) as stage:
        if run.run.delivery:
            from tillroll.validation.expectations import Validator  # slow to import, and often not needed

            validator = Validator()
            _stage(run, stage, validator)
        response = _check_whole(run, stage, keep=store)
        quarantine, staged = stage.query(sql("quarantine")), stage.staged() if store else {}
    for path in scan_inbox(run.folder / "inbox")[1]:
        run.note(
            f"{path.relative_to(run.folder)} is named like no dataset, or is in no known format, and was not read.",
            "warning",
        )
    for file, rows in quarantine.groupby("file"):
        first = rows.iloc[0]
        run.note(
            f"{file}: {len(rows):,} rows are quarantined. Row {first.line}, column {first.column_name}: "
            f"{first.cause}. {first.cure}",
            "warning",
        )
    if not store:
        return
    if validator:
        validator.write_docs(run.run.cache.folder / "data_docs")
    with run.session() as session:
        for table in list(staged):
            session.append(table, staged.pop(table))
        session.replace("core_response", response)
        session.replace("core_quarantine", quarantine)
        run.store_notes(session)


def _refuse(faults: list[str]) -> None:
    if faults:
        more = [f"There are {len(faults) - SHOWN:,} more."] if len(faults) > SHOWN else []
        raise Refusal("\n".join([*faults[:SHOWN], *more, "Nothing was stored."]))


def _stage(run: Context, stage: Staging, validator: "Validator") -> None:
    first = int(stage.query("SELECT coalesce(max(file_id), 0) + 1 AS id FROM raw_files").id[0])
    released = max(newest_versions(run.folder), default="")
    count, found = len(run.run.delivery), validator.faults(run.run.delivery)
    for file_id in range(first, first + count):
        file = run.run.delivery.pop(0)  # so that no file is held twice
        rows, faults = file.parsed.rows, found[file.name]
        _judge(run, file, faults)
        record = {
            "file_id": file_id,
            "dataset": file.dataset.name,
            "file": file.name,
            "file_hash": file.file_hash,
            "reading_hash": file.reading_hash(run.settings, quarantined=len(faults) > 0),
            "ingested": date.today(),
            "row_count": len(rows),
        }
        stage.stage(file.dataset, record, rows.drop(faults.row) if len(faults) else rows, file.earlier, released)
        aside = faults.assign(file_id=file_id, file_row=faults.row, line=rows.line[faults.row].to_numpy())
        stage.append("new_raw_quarantine", aside.drop(columns=["row", "structural"]))
        for note in file.parsed.notes:
            run.note(note, "warning")
        run.run.observer.progressed(run.step, "files", file_id - first + 1, count)

    several = stage.query(
        "SELECT dataset FROM raw_files GROUP BY 1 HAVING count(DISTINCT file) > 1 AND max(file_id) >= $first "
        "ORDER BY 1",
        first=first,
    )
    for name in several.dataset:
        rivals = stage.query(dataset_sql("stage_rivals", DATASETS[name]), first=first)
        places = [
            f"{r.file}, row {r.line}: {r.other_file}, row {r.other_line} gives its key another value"
            for r in rivals.itertuples()
        ]
        clash = rivals.together & rivals.same_day
        _refuse(
            [
                f"{places[i]} on the same day. Keep one, or date the correction later in `received`."
                for i in rivals.index[clash]
            ]
        )
        for same_day, rows in rivals.groupby("same_day"):
            outcome = (
                "The newer file's value is used."
                if same_day
                else "That one is dated, so it is used; date the correction."
            )
            run.note(f"{places[rows.index[0]]} ({len(rows):,} such rows). {outcome}", "warning")


def _judge(run: Context, file: Delivered, faults: pd.DataFrame) -> None:
    """Refuses a file unless its faults are few enough to set aside."""
    rows, share = file.parsed.rows, run.settings.validation.quarantine_share
    if not (faults.structural.any() or len(faults) > (0 if file.dataset.strict else share * len(rows))):
        return
    shown = faults[faults.structural] if faults.structural.any() else faults
    messages = []
    for position, fault in enumerate(shown.itertuples()):
        place = f", row {rows.line[fault.row]}, column {fault.column_name}" if fault.row >= 0 else ""
        code = rows[fault.column_name][fault.row] if position < SHOWN and fault.column_name in file.known else None
        hint = f" It reads {code!r}.{suggestion(code, file.known[fault.column_name])}" if isinstance(code, str) else ""
        messages.append(f"{file.name}{place}: {fault.cause}.{hint} {fault.cure}")
    if not (faults.structural.any() or file.dataset.strict):
        messages[0] = (
            f"{file.name}: {len(faults):,} of {len(rows):,} rows are faulty, and at most {share:.1%} may be "
            f"quarantined.\n{messages[0]}"
        )
    _refuse(messages)


def _check_whole(run: Context, stage: Staging, *, keep: bool) -> pd.DataFrame:
    """Checks stored and staged rows together, and returns the response at each stage, cached with `keep`."""
    sample = stage.located(DATASETS["sample"], run.as_of)
    if sample.empty or sample.first_month.min() > str(run.month):
        _refuse(
            [f"No sample that was known on {run.as_of} covers {run.month}. Choose another month, or add its sample."]
        )
    strangers = sample[~sample.industry.isin(run.settings.industries or sample.industry)]
    _refuse(
        [
            f"{r.file}, row {r.line}, column industry: {r.industry!r} is not under [industries] in survey.toml. Add it."
            for r in strangers.itertuples()
        ]
    )
    _refuse(list(design_faults(sample, run.settings.validation.weight_tolerance)))
    spans = sample_spans(sample)
    for old, new in zip(spans, spans[1:], strict=False):
        if old.last == OPEN and new.first < str(run.month):
            run.note(
                f"Sample {new.sample_id} cannot take over until every unit of sample {old.sample_id} has a last_month.",
                "warning",
            )
    _check_overrides(stage.located(DATASETS["overrides"], run.as_of), sample)

    left_out = stage.query(sql("returns_left_out"), month=str(run.month), as_of=run.as_of).iloc[0]
    cure = f"To take them in, run with --as-of {left_out.latest:%Y-%m-%d}." if left_out.returns else ""
    job = Job(TOTAL, {"run": run, "stage": stage, "sample": sample}, run.sources("sample", "returns", staged=stage))
    response = run.compute(_response, [job], "response rates")[0] if keep else _response(**job.arguments)
    for name, month in (("advance", run.month), ("preliminary", run.month - 1)):
        own = response[response.stage == name].set_index("month")
        if str(month) not in own.index:
            continue
        if not own.arrived[str(month)]:
            _refuse(
                [
                    f"There are no returns for {month} as of {run.as_of}. "
                    + (f"Some came later. {cure}" if cure else "Add them to the inbox, or choose another month.")
                ]
            )
        rate = (own.answered / own.due)[own.due > 0]
        if str(month) in rate.index and rate.iloc[-1] < run.settings.validation.low_response * (
            usual := rate.iloc[:-1].median()
        ):
            run.note(
                f"Only {rate.iloc[-1]:.0%} of the units due answered for the {name} estimate of {month}; "
                f"{usual:.0%} is usual.",
                "warning",
            )
    if left_out.returns:
        run.note(
            f"{left_out.returns:,} returns arrived after the as-of date, {run.as_of}, and were left out. {cure}",
            "skipped",
        )
    return response.drop(columns="arrived")


def _check_overrides(overrides: pd.DataFrame, sample: pd.DataFrame) -> None:
    spans = overrides.reset_index().merge(sample[["unit_id", "first_month", "last_month"]], on="unit_id")
    due = spans["index"][(spans.first_month <= spans.month) & (spans.month <= spans.last_month.fillna(OPEN))]
    text = "{0.file}, row {0.line}: unit {0.unit_id} is in no sample in {0.month}. Correct the unit or the month."
    _refuse([text.format(row) for row in overrides.drop(due).itertuples()])


def _response(run: Context, stage: Staging, sample: pd.DataFrame) -> pd.DataFrame:
    """For this release and the twelve before, the units due at each stage and those that had answered."""
    first = stage.query("SELECT min(month) AS month FROM raw_returns WHERE sales IS NOT NULL").month.fillna(OPEN)[0]
    start = min(run.month, max(run.month - 13, pd.Period(max(first, sample.first_month.min()), "M")))
    months = pd.period_range(start, run.month, freq="M")
    due, parts = units_due(sample, months), []
    for age, name in enumerate(("advance", "preliminary")):
        own = months[: len(months) - age]
        dates = [
            min(run.as_of, due_date(run.settings.calendar, m + age)) if m + age < run.month else run.as_of for m in own
        ]
        answered = stage.query(sql("answered_by"), cutoffs=cutoff_table(dict(zip(own.astype(str), dates, strict=True))))
        rows = due[due.in_force].merge(answered.assign(arrived=1), how="left").fillna({"arrived": 0})
        rows["due"] = rows.advance_weight.notna() | (age > 0)
        counts = rows.assign(answered=rows.due * rows.arrived).groupby("month")[["due", "answered", "arrived"]].sum()
        parts.append(
            counts.reindex(own.astype(str), fill_value=0).rename_axis("month").reset_index().assign(stage=name)
        )
    return pd.concat(parts, ignore_index=True)
