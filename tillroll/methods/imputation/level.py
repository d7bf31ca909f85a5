"""Imputes a unit from its level over its months on both sides, times its industry's factor for the month."""

from dataclasses import replace

import numpy as np

from tillroll.methods.imputation.error import Imputed
from tillroll.methods.imputation.evidence import Evidence
from tillroll.methods.imputation.filling import Filled
from tillroll.methods.imputation.past import Past
from tillroll.methods.imputation.witnesses import Testimony


def impute_by_level(evidence: Evidence, *, min_matched: int = 3) -> Imputed:
    """Goes through the months in order, so that each rests on what was known when it closed."""
    panel, past = evidence.panel, Past(evidence, min_matched)
    values, se = evidence.observed.copy(), np.full(panel.due.shape, np.nan)
    source, redos = np.full(values.shape, "", dtype=object), []
    testimonies = [Testimony(witness) for witness in evidence.witnesses]
    with np.errstate(invalid="ignore", divide="ignore"):
        for number in np.flatnonzero(panel.due.any(axis=0)).tolist():
            units = np.flatnonzero(panel.due[:, number])
            month = evidence.month(number, units)
            month = replace(month, base=month.base & panel.in_force[units, number])
            prediction = past.predict(month, units)
            filled = Filled(month, prediction, past.errors.variance(units, month.industry, prediction.size))
            filled.start(min_matched)
            for testimony in testimonies:
                filled.hear(testimony, units)
            filled.overrule(evidence.estimated[units, number])
            past.learn(month, units, prediction, filled.values, filled.witnessed)

            values[units, number], source[units, number] = filled.values, filled.source
            se[units, number] = np.where(filled.missing, np.sqrt(filled.variance), np.nan)
            redos += filled.redos(panel.row[units, number])
    return Imputed(values, source, se, redos)
