"""Imputes a unit from its level over its months on both sides, times its industry's factor for the month."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tillroll.methods.common import Ints, at_places, positions
from tillroll.methods.imputation.error import Imputed
from tillroll.methods.imputation.evidence import Evidence
from tillroll.methods.imputation.filling import Filled
from tillroll.methods.imputation.past import Past
from tillroll.methods.imputation.witnesses import Testimony


@dataclass
class Memory:
    """All that the months imputed so far hand on to the next, which must have the same industries and witnesses."""

    units: pd.Index = field(default_factory=lambda: pd.Index([], dtype="str"))
    born: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))  # 1 or 0, or -1 before the unit is first due
    past: Past | None = None
    testimonies: list[Testimony] = field(default_factory=list)

    def take_up(self, evidence: Evidence, least: int) -> Past:
        """Turns to the evidence's units, which include its own."""
        places, self.units = positions(evidence.panel.units, self.units), evidence.panel.units
        born = at_places(self.born, places, -1)
        self.born = np.where((born < 0) & evidence.panel.due.any(axis=1), evidence.born, born)
        if self.past is None:
            self.past = Past(len(places), len(evidence.parents), least)
            self.testimonies = [Testimony(len(witness.sums)) for witness in evidence.witnesses]
        else:
            self.past.follow(places)
        return self.past


def impute_by_level(evidence: Evidence, *, min_matched: int = 3, memory: Memory | None = None) -> Imputed:
    """Goes through the months in order, so that each rests on what was known when it closed.

    A `memory` of the months before these is brought up to their end.
    """
    panel, memory = evidence.panel, memory or Memory()
    past = memory.take_up(evidence, min_matched)
    values, se = evidence.observed.copy(order="F"), np.full(panel.due.shape, np.nan, order="F")
    source, redos = np.full(values.shape, "", dtype=object, order="F"), []
    with np.errstate(invalid="ignore", divide="ignore"):
        for number in np.flatnonzero(panel.due.any(axis=0)).tolist():
            units = np.flatnonzero(panel.due[:, number])
            month = evidence.month(number, units)
            month = replace(month, base=month.base & panel.in_force[units, number], born=memory.born[units] == 1)
            prediction = past.predict(evidence, month, units)
            filled = Filled(month, prediction, past.errors.variance(units, month.industry, prediction.size))
            filled.start(min_matched)
            for witness, testimony in zip(evidence.witnesses, memory.testimonies, strict=True):
                filled.hear(witness, testimony, units)
            filled.overrule(evidence.estimated[units, number])
            past.learn(evidence, month, units, prediction, filled.values, filled.witnessed)

            values[units, number], source[units, number] = filled.values, filled.source
            se[units, number] = np.where(filled.missing, np.sqrt(filled.variance), np.nan)
            redos += filled.redos(panel.row[units, number])
    return Imputed(values, source, se, redos)
