"""The queue as it stands between runs, and the search for a unit."""

from dataclasses import dataclass
from urllib.parse import urlencode

import pandas as pd

from tillroll.desk.decisions import UNDO, Ledger
from tillroll.methods.review.doubt import cases_that_matter
from tillroll.tables.desk_snapshot import Snapshot


@dataclass(frozen=True)
class Filter:
    """Blank stands for all."""

    industry: str = ""
    kind: str = ""

    def __str__(self) -> str:
        return urlencode({name: value for name, value in vars(self).items() if value})

    def of(self, snapshot: Snapshot, cases: pd.DataFrame) -> pd.DataFrame:
        if self.industry:
            cases = cases[cases.industry.isin(snapshot.hierarchy.members(self.industry))]
        return cases[cases.kind == self.kind] if self.kind else cases


def open_cases(snapshot: Snapshot, ledger: Ledger) -> pd.DataFrame:
    """Those that nobody has decided since the run. `matters` is false from where the rest are negligible."""
    decided, queue = {own.key for own in ledger.waiting if own.action != UNDO}, snapshot.queue
    cases = queue.loc[[key not in decided for key in zip(queue.unit_id, queue.month, strict=True)]]
    return cases.assign(matters=pd.RangeIndex(len(cases)) < cases_that_matter(cases.spread, cases.month, cases.se))


def following(cases: pd.DataFrame, rank: float) -> pd.Series | None:
    """The next case after one of this rank, or else the first that was passed over."""
    others = cases[cases["rank"] != rank]
    ordered = pd.concat([others[others["rank"] > rank], others])
    return ordered.iloc[0] if len(ordered) else None


def search(snapshot: Snapshot, text: str) -> pd.DataFrame:
    """The newest month of each unit whose code, or whose firm's, holds the text. The largest come first."""
    units = snapshot.units.drop_duplicates("unit_id", keep="last")
    found = [units[name].str.contains(text, case=False, regex=False) for name in ("unit_id", "firm_id")]
    return units[found[0] | found[1]].sort_values("used", ascending=False)
