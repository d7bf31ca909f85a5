"""Stages a file that was saved again, after comparing it with what it held."""

from dataclasses import dataclass

import pandas as pd

from tillroll.intake.endings import CURE
from tillroll.intake.ledger import Entry, Ledger, reading_of
from tillroll.intake.reading import Delivered
from tillroll.intake.refusing import refuse
from tillroll.runtime.context import Context
from tillroll.schemas.datasets import Dataset
from tillroll.warehouse import dataset_sql
from tillroll.warehouse.staging import Staging

KEPT = 0.8  # of a month's units, the least share that a file saved again must still hold
DECISIONS = ("overrides", "successions", "waivers")  # people take rows out of these on purpose
RESCALED = 0.1  # a change this large in the typical figure comes from the settings, not from corrections


def period_of(dataset: Dataset) -> str:
    """The column that says which months a file covers, as SQL."""
    return "month" if dataset.name == "sample" else dataset.period or "NULL"


@dataclass
class Replacement:
    """The temporary table `held` is what the file held, `delivered` what it holds, and `fresh` what that adds."""

    run: Context
    stage: Staging
    ledger: Ledger
    file: Delivered
    entry: Entry
    lineage: list[Entry]

    def stage_rows(self, rows: pd.DataFrame) -> None:
        table, entry = f"new_raw_{self.entry.dataset}", self.entry
        self.stage.execute(f"CREATE OR REPLACE TEMP TABLE delivered AS FROM {table} LIMIT 0")
        self.stage.append("delivered", rows)
        self.stage.execute(self._sql("stage_held"), earlier=[own.file_id for own in self.lineage])
        self._leave_out_retracted()
        versions = [own for own in self.lineage if own.kind == "read"]
        if versions and not self.file.replayed:
            self._check_settings(versions)
            self._check_last_figure(versions[-1])
            self._check_size()
        self.stage.execute(self._sql("stage_rows"))
        query = self._sql("stage_withdrawals")
        self.stage.execute(query, file_id=entry.file_id, today=entry.ingested, released=entry.released)
        self.stage.execute(f"INSERT INTO {table} FROM fresh")

    def _sql(self, name: str) -> str:
        dataset, sample = self.file.dataset, self.entry.dataset == "sample"
        period = period_of(dataset)
        return dataset_sql(
            name,
            dataset,
            period=period,
            unit="sample_id, unit_id" if sample else ", ".join(name for name in dataset.key if name != period),
            month="month" if dataset.name == "returns" else "NULL::VARCHAR",
            whole="covered IS NULL OR month IS NULL" if sample else "false",  # spells are not in any one month
            filled=f"{dataset.measure} IS NOT NULL" if dataset.measure and dataset.name != "frame" else "true",
        )

    def _leave_out_retracted(self) -> None:
        """A retracted month comes back only once the file holds something else for it."""
        retractions: dict[str, Entry] = {}
        for own in self.lineage:
            if own.ends_file:
                retractions.clear()
            elif own.retracted_month:
                retractions[own.retracted_month] = own
        of_month = f"left({period_of(self.file.dataset)}::VARCHAR, 7) = $month"
        for month, own in retractions.items():
            if len(self.stage.query(f"FROM held WHERE {of_month} LIMIT 1", month=month)):
                continue
            query = self._sql("stage_unmended")
            same = own.file_hash == self.entry.file_hash
            if same or self.stage.query(query, retraction=own.file_id, month=month).unmended[0]:
                self.stage.execute(f"DELETE FROM delivered WHERE {of_month}", month=month)
                self.run.note(f"{self.file.name}: {month} is as it was when retracted, and still does not count.")

    def _check_settings(self, versions: list[Entry]) -> None:
        """Settings that changed for the sake of new figures must not multiply those that were published."""
        name, dataset, last = self.file.name, self.file.dataset, versions[-1]
        if last.file_hash == self.entry.file_hash and last.reading not in ("", self.entry.reading):
            self.run.note(f"{name} was read again, because its [columns] or [reading] settings changed.", "warning")
        published = [
            self.ledger.settings_of(own, self.run.settings) for own in versions if self.ledger.is_published(own)
        ]
        if not (dataset.measure and published) or reading_of(published[-1], dataset.name) == self.entry.reading:
            return
        same_key = " AND ".join(f"held.{own} IS NOT DISTINCT FROM delivered.{own}" for own in dataset.key)
        ratio = self.stage.query(
            f"SELECT median(delivered.{dataset.measure} / held.{dataset.measure}) AS ratio "
            f"FROM delivered JOIN held ON {same_key} WHERE held.{dataset.measure} > 0"
        ).ratio[0]
        if abs(ratio - 1) > RESCALED:
            refuse(
                [
                    f"{name}, column {dataset.measure}: under the changed `scale` or other reading settings, figures "
                    f"that it held for a published release become about {ratio:.3g} times what they were. Put the new "
                    "rows in a file of their own and this one back as it was; or, if the old figures were wrong, run "
                    f'tillroll retract {self.run.folder} {name} --reread --reason "...".'
                ]
            )

    def _check_last_figure(self, last: Entry) -> None:
        """A file that has lost rows, and ends on the first digits of a figure that it held, is cut."""
        rows, dataset = self.file.parsed.rows, self.file.dataset
        if self.file.open_row is None or len(rows) >= last.row_count:
            return
        key, end = [name for name in dataset.key if name in rows], rows.loc[[self.file.open_row]]
        query = f"SELECT {dataset.measure} AS figure FROM held SEMI JOIN ending USING ({', '.join(key)})"
        now = f"{end[dataset.measure].iloc[0]:.12g}".rstrip("0") or "0"
        for figure in self.stage.query(query, ending=end[key]).figure:
            if abs(figure) > abs(end[dataset.measure].iloc[0]) and f"{figure:.12g}".startswith(now):
                place = f"{self.file.name}, row {end.line.iloc[0]}, column {dataset.measure}"
                refuse([f"{place}: the file ends in the middle of a number that it held whole before. {CURE}"])

    def _check_size(self) -> None:
        sizes = self.stage.query(self._sql("stage_sizes"))
        short = sizes[sizes.now < KEPT * sizes.before]
        if (short.before - short.now).sum() < 2:  # one row less is a correction, however small the file
            return
        name, first = self.file.name, short.iloc[0]
        months = f" for {first.period}" * bool(first.period)
        others = f", and {len(short) - 1:,} more of its periods have shrunk too" * (len(short) > 1)
        text = f"{name} holds {first.now:,} units{months}, where it held {first.before:,}{others}."
        if self.entry.dataset in DECISIONS:
            self.run.note(f"{text} The others no longer count.", "warning")
            return
        month = f" --month {first.period[:7]}" if len(short) == 1 and first.period else ""
        cure = f'tillroll retract {self.run.folder} {name}{month} --reason "..."'
        refuse([f"{text} It may be cut short: copy it again. If it is truly smaller, first run {cure}."])
