"""Says why each cell is hidden, and for whose sake."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Ints
from tillroll.methods.disclosure.figures import SERIES, month_label
from tillroll.methods.disclosure.patterns import Guard, Pattern
from tillroll.methods.disclosure.reader import Reader

COMPLEMENT, KEPT, FOLLOWS, HISTORY = "complement", "kept", "follows", "history"
SHOWN_BEFORE, DEDUCIBLE = "shown before", "deducible"
REASONS = [*SERIES, "month", "reason", "firms", "protects", "exposure"]
NAMED = 4  # the most firms or cells named for one cell


@dataclass(frozen=True)
class Month:
    """`series` gives the place in the reader's grid of each cell of the guard's table."""

    position: int
    series: Ints
    guard: Guard
    pattern: Pattern


def reasons_of(reader: Reader, months: Sequence[Month], kept: Bools, history: Bools) -> pd.DataFrame:
    """A row for each hidden cell, but for the other views of a hidden national one."""
    keys, levels = list(reader.grid.series), (reader.leader == np.arange(len(reader.leader)))[:, None]
    found: dict[tuple[int, int], tuple[str, ...]] = {
        (series, month): (reason, "", "", "")
        for reason, cells in ((KEPT, kept), (HISTORY, history & levels))
        for series, month in np.argwhere(cells).tolist()
    }
    for month in months:
        names = [" in ".join(filter(None, keys[series][:2])) for series in month.series]
        for cell, *reason in _explained(reader, month, names, kept[month.series, month.position]):
            found[month.series[cell], month.position] = tuple(reason)
    rows = [(*keys[series], month_label(reader.grid.months[month]), *own) for (series, month), own in found.items()]
    reasons = pd.DataFrame(rows, columns=REASONS, dtype="str").sort_values(["month", *SERIES])
    return reasons[~reasons.industry.isin(list(reader.former)) | (reasons.exposure != "")].reset_index(drop=True)


def _explained(reader: Reader, month: Month, names: list[str], kept: Bools) -> Iterator[tuple[int, str, str, str, str]]:
    """The cell, its reason, the firms and the cells that it protects, and how earlier versions have exposed it."""
    guard, defences, hidden = month.guard, month.pattern.defences, month.pattern.hidden
    leaders, broken = np.searchsorted(month.series, reader.leader[month.series]), defaultdict(list)
    for secret, cells in guard.breaches.items():
        for cell in cells:
            broken[cell].append(secret)
    exposed = np.any([defence.exposed for defence in defences.values()], axis=0)
    in_sums = guard.table.equations.toarray() != 0
    for cell in np.flatnonzero(hidden).tolist():
        secrets, leader, protected, exposure = broken[cell], leaders[cell], [], ""
        if secrets:
            reason = ", ".join(dict.fromkeys(secret.rule for secret in secrets))
            exposure = SHOWN_BEFORE if guard.seen[cell] else DEDUCIBLE if exposed[cell] else ""
        elif leader != cell and hidden[leader]:
            if not reader.in_areas[month.series[cell]]:
                continue
            reason, protected = FOLLOWS, [leader]
        else:
            reason, secrets = COMPLEMENT, [secret for secret, defence in defences.items() if defence.cells[cell]]
            if not secrets and kept[cell]:
                continue
            secrets, beside = secrets or list(defences), in_sums[in_sums[:, cell]].any(axis=0)
            protected = sorted({other for secret in secrets for other in guard.breaches.get(secret, [])})
            protected = [other for other in protected if beside[other]] or protected
        firms = (guard.table.firm_ids[firm] for secret in secrets for firm in secret.firms)
        yield cell, reason, _few(firms), _few(names[other] for other in protected), exposure


def _few(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:NAMED]) + (f" and {len(distinct) - NAMED} more" if len(distinct) > NAMED else "")
