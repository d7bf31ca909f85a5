"""Reads the files of the inbox that the warehouse does not hold yet. Nothing is stored until they are validated."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from tillroll.errors import Refusal
from tillroll.readers import Parsed, read_table, scan_inbox
from tillroll.runtime.context import Context
from tillroll.runtime.fingerprint import fingerprint
from tillroll.runtime.step import step
from tillroll.schemas.datasets import DATASETS, REQUIRED, Dataset
from tillroll.schemas.settings import Settings
from tillroll.warehouse import Warehouse, dataset_sql
from tillroll.warehouse.staging import staging

CHECKED_UNITS = ("returns", "overrides")  # tax files may well cover more units than the sample


@dataclass(frozen=True)
class Delivered:
    """A file as read. `known` holds the codes that its columns must be among; `earlier`, its stored versions."""

    dataset: Dataset
    name: str
    file_hash: str
    parsed: Parsed
    known: dict[str, Collection[str]]
    earlier: list[int]

    def reading_hash(self, settings: Settings, *, quarantined: bool) -> str:
        return _reading_hash(settings, self.dataset, self.known if quarantined else None)


def _reading_hash(settings: Settings, dataset: Dataset, known: object) -> str:
    """A file is read again when its settings change; one with rows set aside, also when the known codes do."""
    return fingerprint([settings.source(dataset.name, name) for name in dataset.names], settings.reading, known)


@step("ingest", reads=[], writes=["delivery"], stored=False)
def ingest(context: Context) -> None:
    delivery = context.run.delivery = context.run.delivery or read_inbox(context.folder, context.settings)
    context.reused = not delivery
    rows = sum(len(file.parsed.rows) for file in delivery)
    context.log(f"Read {rows:,} rows of {len(delivery):,} new or changed files." if delivery else "No file is new.")


def read_inbox(folder: Path, settings: Settings, datasets: Collection[str] = DATASETS) -> list[Delivered]:
    """The files of the datasets that are new or changed."""
    inbox = folder / "inbox"
    files, _ = scan_inbox(inbox)
    with staging(Warehouse(folder / "warehouse.duckdb")) as stored:
        held = stored.query("FROM raw_files ORDER BY file_id")
        sample = stored.known(DATASETS["sample"], date.max)
        areas = set(stored.known(DATASETS["areas"], date.max).area)
    for name in REQUIRED:
        if name not in {*held.dataset, *(dataset.name for dataset, _ in files)}:
            raise Refusal(f"{inbox} has no {name} file, and no run can do without one. Add {name}.csv.")

    codes = {
        "unit_id": set(sample.unit_id),
        "firm_id": set(sample.firm_id),
        "industry": set(settings.industries),
        "area": areas,
    }
    names, delivery = {path.relative_to(inbox).as_posix() for _, path in files}, []
    wanted = [(dataset, path) for dataset, path in files if dataset.name in datasets]
    for dataset, path in sorted(wanted, key=lambda file: file[0].name not in ("sample", "areas")):
        name = path.relative_to(inbox).as_posix()
        with path.open("rb") as stream:
            file_hash = hashlib.file_digest(stream, "sha256").hexdigest()
        own = held[held.file == name]
        # A file that was only renamed carries on from its old name.
        twins = held[
            (held.dataset == dataset.name) & held.file_hash.isin([file_hash, *own.file_hash]) & ~held.file.isin(names)
        ]
        known = _known(dataset, codes, settings)
        readings = (_reading_hash(settings, dataset, None), _reading_hash(settings, dataset, known))
        if len(own) and own.file_hash.iloc[-1] == file_hash and own.reading_hash.iloc[-1] in readings:
            continue
        restorable = codes | {"a": codes["area"], "b": codes["area"]}
        parsed = read_table(path, dataset, settings, known_codes=restorable, name=name)
        if dataset.name == "sample":
            codes["unit_id"].update(parsed.rows.unit_id.dropna())
            codes["firm_id"].update(parsed.rows.firm_id.dropna())
            if "advance_weight" not in parsed.rows:
                parsed.rows["advance_weight"], parsed.unreadable["advance_weight"] = parsed.rows.weight, False
        elif dataset.name == "areas":
            codes["area"].update(parsed.rows.area.dropna())
        earlier = held.file_id[held.file.isin([name, *twins.file])].tolist()
        delivery.append(Delivered(dataset, name, file_hash, parsed, known, earlier))
    return delivery


def _known(dataset: Dataset, codes: dict[str, set[str]], settings: Settings) -> dict[str, Collection[str]]:
    known: dict[str, Collection[str]] = {"unit_id": codes["unit_id"]} if dataset.name in CHECKED_UNITS else {}
    if settings.industries and "industry" in dataset.names:
        sums = {"total", *settings.aggregates} if dataset.name in ("panel_sales", "tax_totals") else set()
        known["industry"] = codes["industry"] | sums
    if codes["area"] and dataset.name in ("frame", "panel_sales"):
        known["area"] = codes["area"]
    return known


def newest_month(folder: Path, delivery: list[Delivered]) -> pd.Period:
    """The newest month with returns, stored or just read."""
    with staging(Warehouse(folder / "warehouse.duckdb")) as stored:
        known = dataset_sql("known", DATASETS["returns"])
        months = list(
            stored.query(f"SELECT DISTINCT month FROM ({known}) WHERE sales IS NOT NULL", as_of=date.max).month
        )
    for file in (file for file in delivery if file.dataset.name == "returns"):
        months += list(file.parsed.rows.dropna(subset=["month", "sales"]).month.unique())
    if not months:
        raise Refusal("The returns hold no rows with sales, so there is no month to release. Deliver them again.")
    return pd.Period(max(months), "M")
