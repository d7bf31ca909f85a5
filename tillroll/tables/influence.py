"""The tables in which the treatment of influential values is kept and shown."""

import numpy as np
import pandas as pd

from tillroll.methods.influential.months import ALONE, Treated
from tillroll.methods.influential.treatment import Policy

SUMMARY = ["industry", "month", "method", "status", "units", "removed", "total", "slope", "threshold"]


def treated_rows(treated: Treated, policies: dict[str, Policy]) -> pd.DataFrame:
    changed = np.isfinite(treated.y) & (treated.values != treated.y)
    retaxed = np.isfinite(treated.tax) & (treated.tax != treated.given_tax)
    # An excess counts once under the whole sample's weight, also in the month that is treated with the advance's.
    restated = np.where(treated.excess > 0, treated.excess * (1 / treated.panel.table.weight - 1 / treated.weight), 0)
    table = treated.panel.table.assign(value=treated.values + restated, excess=treated.excess, tax=treated.tax)
    labels = {code: policy.method + "-weight" * (policy.adjust == "weight") for code, policy in policies.items()}
    rows = table.assign(changed=changed)[changed | retaxed]
    treatment = np.select([rows.excess > 0, rows.changed], [ALONE, rows.industry.map(labels).to_numpy(str)], "")
    return rows[["sample_id", "unit_id", "month", "value", "excess", "tax"]].assign(treatment=treatment)


def summary(treated: Treated, policies: dict[str, Policy]) -> pd.DataFrame:
    """What was decided in each industry and month for which a method was run."""
    rows = []
    for own in (own for own in treated.findings if own.in_force):
        if result := own.decision.treatment:
            change = treated.y[own.rows] - treated.values[own.rows]
            place = own.industry, str(treated.panel.months[own.month]), policies[own.industry].method
            found = own.decision.status, (change != 0).sum(), treated.weight[own.rows] @ change, own.total
            rows.append((*place, *found, result.slope, own.decision.threshold))
    return pd.DataFrame(rows, columns=SUMMARY)


def listed_units(treated: Treated, preliminary: int) -> pd.DataFrame:
    """The sampled units of the preliminary month, and those of any month that are for review."""
    rows, status, queued = [], [], []
    for own in (own for own in treated.findings if own.in_force):
        listed = own.decision.queued | ((own.month == preliminary) & (treated.weight[own.rows] > 1))
        rows += own.rows[listed].tolist()
        status += [own.decision.status] * listed.sum()
        queued += own.decision.queued[listed].tolist()
    columns = {"weight": treated.weight, "x": treated.x, "y": treated.y, "treated": treated.values}
    table = treated.panel.table[["industry", "month", "unit_id"]].iloc[rows]
    return table.assign(**{name: own[rows] for name, own in columns.items()}, status=status, queued=queued).sort_index()
