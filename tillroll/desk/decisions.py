"""Decisions, as ordinary overrides files. Each save is a file of its own, so that two analysts never write to one."""

import secrets
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import pandas as pd
from filelock import FileLock

from tillroll.errors import Refusal
from tillroll.publishing.files import csv_text
from tillroll.record.disk import replace_file

FIELDS = ["unit_id", "month", "action", "value", "reason", "author"]
PREFIX, STAMP = "overrides/desk-", "%Y%m%dT%H%M%S.%fZ"
UNDO, RESTORED = "undo", "Restored: "

Key = tuple[str, str]  # unit and month


class Overtaken(Refusal):
    """Somebody else decided a case after its page was opened."""


@dataclass(frozen=True)
class Decision:
    unit_id: str
    month: str
    action: str
    value: float | None
    reason: str
    author: str
    file: str = ""  # under inbox/
    ingested: str = ""  # blank while it waits for a run
    in_force: bool = True  # as of the newest run

    @property
    def key(self) -> Key:
        return self.unit_id, self.month

    @property
    def made(self) -> str:
        """As closely as is known."""
        try:
            return f"{datetime.strptime(self.file.removeprefix(PREFIX).split('-')[0], STAMP):%Y-%m-%d %H:%M} UTC"
        except ValueError:
            return self.ingested


class Ledger:
    """Every decision on each unit-month, oldest first: those that the newest run knew, then those saved since."""

    def __init__(self, folder: Path, overrides: pd.DataFrame) -> None:
        taken, inbox = set(overrides.file), folder / "inbox"
        saved = [path for path in sorted(inbox.glob(f"{PREFIX}*.csv")) if _name(path) not in taken]
        known = overrides.assign(ingested=overrides.ingested.astype(str).str[:10]).iloc[::-1]
        self.history: dict[Key, list[Decision]] = defaultdict(list)
        for decision in (
            *_decisions(known.sort_values("in_force", kind="stable")),
            *(d for p in saved for d in _read(p)),
        ):
            self.history[decision.key].append(decision)

    def newest_file(self, key: Key) -> str:
        """Changes whenever the case is decided again."""
        return own[-1].file if (own := self.history.get(key)) else ""

    def current(self, key: Key) -> Decision | None:
        """The decision that the next run will follow."""
        own = self.history.get(key)
        return own[-1] if own and own[-1].in_force and own[-1].action != UNDO else None

    def earlier(self, key: Key) -> Decision | None:
        """The one that an undo would bring back."""
        standing: list[Decision] = []
        for decision in self.history.get(key, []):
            if decision.action == UNDO:
                standing.clear()
            elif decision.reason.startswith(RESTORED) and len(standing) > 1:
                standing.pop()
            else:
                standing.append(decision)
        return standing[-2] if len(standing) > 1 and standing[-1].file.startswith(PREFIX) else None

    def undoing(self, key: Key, author: str) -> Decision:
        if self.current(key) is None:
            raise Refusal("There is no decision to undo.")
        if earlier := self.earlier(key):
            return replace(earlier, reason=f"{RESTORED}{earlier.reason} ({earlier.author})", author=author)
        return Decision(*key, UNDO, None, "Undone at the desk", author)

    @property
    def waiting(self) -> list[Decision]:
        """What the next run will take in, for each case."""
        return [own[-1] for own in self.history.values() if not own[-1].ingested]


def save(folder: Path, overrides: pd.DataFrame, decisions: Sequence[Decision], seen: Sequence[str]) -> str:
    """`seen` has the `newest_file` of each case as the analyst's page knew it. If one is outdated, nothing is saved."""
    with FileLock(folder / ".desk" / "lock"):
        ledger = Ledger(folder, overrides)
        for decision, file in zip(decisions, seen, strict=True):
            if ledger.newest_file(decision.key) != file and (own := ledger.history.get(decision.key)):
                raise Overtaken(
                    f"{own[-1].author} has meanwhile decided {decision.unit_id} for {decision.month}: "
                    f"{own[-1].action} ({own[-1].reason}). Nothing was saved. Reload the page to see it."
                )
        table = pd.DataFrame(map(vars, decisions), columns=FIELDS).astype({"value": float})
        name = f"{PREFIX}{datetime.now(UTC):{STAMP}}-{secrets.token_hex(2)}.csv"
        replace_file(folder / "inbox" / name, csv_text(table))
    return name


def _name(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


@lru_cache(maxsize=4096)  # these files are never changed
def _read(path: Path) -> list[Decision]:
    table = pd.read_csv(
        path, dtype=dict.fromkeys(set(FIELDS) - {"value"}, "str"), na_values={"value": ""}, keep_default_na=False
    )
    return _decisions(table[FIELDS].assign(file=_name(path)))


def _decisions(table: pd.DataFrame) -> list[Decision]:
    """Without the apostrophe that keeps a spreadsheet from running a text."""
    texts = {
        name: table[name].astype("str").fillna("").str.removeprefix("'") for name in ("unit_id", "reason", "author")
    }
    rows = table.assign(**texts, value=table.value.astype(object).where(table.value.notna(), None))
    return [Decision(**row) for row in rows.to_dict("records")]
