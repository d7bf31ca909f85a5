"""Panels of one industry, from arrays of units by months."""

import numpy as np
import pandas as pd

from tillroll.methods.imputation.evidence import Evidence
from tillroll.methods.panel import Panel


def panel_of(values, due=True, weight=1.0, **columns):
    unit, month = np.nonzero(np.broadcast_to(due, values.shape))
    months = pd.period_range("2010-01", periods=values.shape[1], freq="M")
    names = pd.Series(unit).map("u{:05}".format)
    table = pd.DataFrame({"sample_id": "S", "unit_id": names, "firm_id": names, "month": months.astype(str)[month]})
    given = {"value": values, "weight": weight, **columns}
    table = table.assign(**{name: np.broadcast_to(own, values.shape)[unit, month] for name, own in given.items()})
    return Panel.of(table.assign(industry="shops", stratum="all", in_force=True), months)


def evidence_of(values, tax=np.nan, due=True, later=False):
    """With `later`, each month knows the returns of the next."""
    values = np.array(values, dtype=float)
    nothing = np.full(values.shape, np.nan)
    following = [np.column_stack([values[:, 1:], nothing[:, :1]])] if later else []
    tax = np.broadcast_to(tax, values.shape)
    return Evidence(panel_of(values, due), [[]], values, np.isfinite(values), tax, nothing, following)
