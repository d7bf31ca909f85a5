"""Works out how to give a warehouse the files that the releases beside it were made from, and it lacks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from tillroll.errors import Refusal
from tillroll.intake.ledger import Entry, Ledger
from tillroll.intake.refusing import listed
from tillroll.schemas.datasets import DATASETS


@dataclass
class Plan:
    entries: list[tuple[Entry, str]] = field(default_factory=list)  # each with the file of the inbox to read for it
    lost: list[Entry] = field(default_factory=list)  # versions that count, and are nowhere
    replaced: list[Entry] = field(default_factory=list)  # nowhere either, but the inbox has a later one in their place


def replayed(ledger: Ledger, hashes: Mapping[str, str]) -> Plan:
    """Each missing entry as it was made, with its own day and settings. `hashes` are those of the inbox."""
    plan, sources = Plan(), {(ledger.present[name].name, content): name for name, content in hashes.items()}
    later_entries = ledger.missing + ledger.pending
    names = {entry.file for entry in ledger.stored + ledger.missing}
    for place, entry in enumerate(ledger.missing):
        if entry.kind != "read":
            plan.entries.append((entry, ""))
            continue
        later = [own for own in later_entries[place + 1 :] if own.file == entry.file]
        before = [own for own in ledger.missing[:place] if own.file == entry.file][-1:]
        given_up = any(own.ends_file for own in later)
        source = sources.get((entry.dataset, entry.file_hash), "")
        if before and before[0].identity == entry.identity and before[0].released != entry.released:
            entry = replace(entry, ingested=None)  # it was read twice, and which rows came in when is not known
        if later and later[0].identity == entry.identity:
            plan.entries.append((replace(entry, kind="unread"), ""))
        elif source and (entry.ingested or not given_up):
            plan.entries.append((entry, source))
            if source not in names and any(own.kind == "read" for own in later):
                # An earlier version that was put back under a spare name must not count as a file of its own.
                plan.entries.append((Entry(entry.dataset, source, entry.file_hash, "unread"), ""))
                names.add(source)
        else:
            plan.entries.append((replace(entry, kind="lost"), ""))
            if not given_up:
                replaced = DATASETS[entry.dataset].period is None and entry.file in hashes
                (plan.replaced if replaced else plan.lost).append(entry)
    return plan


def lost_versions(folder: Path, lost: list[Entry]) -> Refusal:
    names = list(dict.fromkeys(entry.file for entry in lost))
    return Refusal(
        "The warehouse is lost, or older than the releases beside it, and cannot be rebuilt exactly: the inbox no "
        f"longer shows what {listed(names)} held for them, or on which day it came. Restore a backup (tillroll "
        "restore). Failing that, put the earlier versions back in the inbox under any name of their dataset, "
        f'or give them up: tillroll retract {folder} {names[0]} --reread --reason "..." reads the file as it is now, '
        "with its undated rows as always known. Nothing was stored."
    )
