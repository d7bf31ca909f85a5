"""Industries and the aggregates that they sum to."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

TOTAL = "total"


@dataclass(frozen=True)
class Hierarchy:
    """`titles` names every published code; `aggregates` lists the industries under each aggregate and the total."""

    titles: Mapping[str, str]
    aggregates: Mapping[str, tuple[str, ...]]
    aside: frozenset[str] = frozenset()  # sums that leave something out, and so cut across the tree

    @property
    def industries(self) -> tuple[str, ...]:
        return self.aggregates[TOTAL]

    @property
    def codes(self) -> tuple[str, ...]:
        """The total, the other aggregates, then the industries."""
        return (TOTAL, *(code for code in self.aggregates if code != TOTAL), *self.industries)

    def members(self, code: str) -> tuple[str, ...]:
        """The industries that sum to a code: an industry is its own only member."""
        return self.aggregates.get(code, (code,))

    def membership(self) -> pd.DataFrame:
        """Each code with each of its industries."""
        pairs = [(code, industry) for code in self.codes for industry in self.members(code)]
        return pd.DataFrame(pairs, columns=["code", "industry"])

    def ancestors(self, industry: str) -> list[str]:
        """The aggregates that hold an industry, smallest first and the total last."""
        holders = [code for code, members in self.aggregates.items() if industry in members and code not in self.aside]
        return sorted(holders, key=lambda code: (code == TOTAL, len(self.aggregates[code]), code))
