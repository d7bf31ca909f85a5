"""Treats a survey's influential values, going forward a month at a time so that a treated value is next month's x."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from tillroll.methods.common import Bools, Floats, Ints, at_places, members_of, positions
from tillroll.methods.influential.estimators import robust_slope
from tillroll.methods.influential.treatment import Decision, Policy, decide
from tillroll.methods.panel import Panel

MEMORY = 12  # months for which a unit's last positive value serves as its x
BORNE_OUT = 0.5  # of the relative rise in sales, which the tax figure must show
LAG, ECHO = 3, 1.5  # for so many months after a spike, a tax figure so many times the usual is its echo
ALONE = "weight-1"


@dataclass(frozen=True)
class Finding:
    """One industry of one sample in one month: the rows that could be treated, and what was decided."""

    industry: str
    month: int
    in_force: bool
    rows: Ints
    total: float
    decision: Decision


@dataclass
class Memory:
    """By unit, what the months treated so far hand on to the next."""

    units: pd.Index
    last: Floats  # its last positive value
    age: Floats  # of that value, in months
    last_tax: Floats
    before_spike: Floats  # its usual value at its last spike
    since_spike: Floats

    @classmethod
    def of(cls, units: pd.Index, earlier: Self | None) -> Self:
        blanks = {"last": np.nan, "age": 0.0, "last_tax": np.nan, "before_spike": np.nan, "since_spike": np.inf}
        if earlier is None:
            return cls(units, *(np.full(len(units), blank) for blank in blanks.values()))
        places = positions(units, earlier.units)
        return cls(units, *(at_places(getattr(earlier, name), places, blank) for name, blank in blanks.items()))


class Treated:
    """The arrays have the rows of the panel's table, which needs edited, tax, next_1, next_2 and `free`.

    `weight` is what each row is weighted up by, `explained` the month for which the method is run even where nothing
    stands out, and `links` the months to which other months are tied: a spike in one counts for its unit alone.
    `earlier` is the memory of the months before the panel's.
    """

    def __init__(
        self,
        panel: Panel,
        weight: Floats,
        policies: Mapping[str, Policy],
        explained: int,
        links: set[int],
        earlier: Memory | None = None,
    ) -> None:
        table, units = panel.table, len(panel.units)
        self.panel, self.weight, self.y, self.given_tax = panel, weight, table.edited.to_numpy(), table.tax.to_numpy()
        self.values, self.tax, self.excess = self.y.copy(), self.given_tax.copy(), np.zeros(len(table))
        self.x, self.findings = np.full(len(table), np.nan), list[Finding]()
        self.memory = memory = Memory.of(panel.units, earlier)

        samples, free, self._in_force = panel.samples().values(), table.free.to_numpy(), table.in_force.to_numpy()
        for month in range(len(panel.months)):
            memory.last, memory.last_tax = (panel.lineage.carried(month, own) for own in (memory.last, memory.last_tax))
            memory.age[panel.lineage.involved(month, units)] = 0
            for sample in samples:
                due = np.flatnonzero(sample.due[:, month])
                for industry, members in enumerate(members_of(sample.industry[due, month])):
                    if len(rows := sample.row[due[members], month]):
                        code = panel.industries[industry]
                        shown = month == explained and bool(self._in_force[rows[0]])
                        self._treat(code, month, rows, free[rows], policies[code], shown, month in links)
            self._remember(panel.row[panel.due[:, month], month])

    def _treat(
        self, industry: str, month: int, rows: Ints, free: Bools, policy: Policy, shown: bool, link: bool
    ) -> None:
        y, weight, unit, memory = self.y, self.weight, self.panel.cells[0], self.memory
        self.x[rows] = np.where(
            (memory.age[unit[rows]] < MEMORY) & (memory.last[unit[rows]] > 0), memory.last[unit[rows]], np.nan
        )
        if link:
            self._look_ahead(rows)
        total = float(np.nansum(weight[rows] * np.where(np.isnan(y[rows]), self.x[rows], y[rows])))
        rows = rows[free & np.isfinite(y[rows] + self.x[rows] + weight[rows])]
        if policy.method == "none" or not len(rows):
            return
        decision = decide(y[rows], self.x[rows], weight[rows], total, policy, explain=shown)
        self.values[rows] = decision.values
        self.findings.append(Finding(industry, month, bool(self._in_force[rows[0]]), rows, total, decision))

        usual_tax = memory.last_tax[unit[rows]]
        echo = (memory.since_spike[unit[rows]] < LAG) & (y[rows] < ECHO * memory.before_spike[unit[rows]])
        self._count_tax_once(rows[echo & (self.tax[rows] > ECHO * usual_tax)])
        if decision.treatment and len(spikes := rows[decision.values < y[rows]]):
            usual = decision.treatment.slope * self.x[spikes]
            memory.since_spike[unit[spikes]], memory.before_spike[unit[spikes]] = -1, usual
            with np.errstate(divide="ignore", invalid="ignore"):
                by_others = usual * pd.Series(self.given_tax[rows] / y[rows]).median()
                memory.last_tax[unit[spikes]] = np.where(
                    memory.last_tax[unit[spikes]] > 0, memory.last_tax[unit[spikes]], by_others
                )
                borne_out = self.tax[spikes] / memory.last_tax[unit[spikes]] - 1 >= BORNE_OUT * (y[spikes] / usual - 1)
            alone = spikes[borne_out | link]
            self.excess[alone] = y[alone] - usual[borne_out | link]
            self.values[alone] = y[alone] - self.excess[alone] * (1 - 1 / weight[alone])
            self._count_tax_once(spikes[borne_out])

    def _count_tax_once(self, rows: Ints) -> None:
        usual = self.memory.last_tax[self.panel.cells[0][rows]]
        self.tax[rows] = usual + (self.given_tax[rows] - usual) / self.weight[rows]

    def _look_ahead(self, rows: Ints) -> None:
        """A unit with no past is measured against its next return, or failing that its tax figure."""
        table, y = self.panel.table, self.y[rows]
        slope = robust_slope(y, self.x[rows], np.nan_to_num(self.weight[rows])) or 1
        for name in ("next_1", "next_2", "tax"):
            hint = table[name].to_numpy()[rows]
            hint = np.where(hint > 0, hint, np.nan)
            scaled = hint * pd.Series(y / hint).median() / slope
            self.x[rows] = np.where(np.isnan(self.x[rows]) & (scaled > 0), scaled, self.x[rows])

    def _remember(self, rows: Ints) -> None:
        unit, selling, taxed = self.panel.cells[0], rows[self.values[rows] > 0], rows[self.tax[rows] > 0]
        memory = self.memory
        memory.age += 1
        memory.since_spike += 1
        memory.last[unit[selling]], memory.age[unit[selling]] = self.values[selling], 0
        memory.last_tax[unit[taxed]] = self.tax[taxed]
