"""Lists the units that come into the sample in force, leave it, or change their place in it."""

import numpy as np
import pandas as pd

from tillroll.methods.panel import Panel


def sample_moves(panel: Panel) -> pd.DataFrame:
    """The rows of `core_sample_moves` for one sample. The month in which it begins has none."""
    parts, now, before = [], panel.row[:, 1:], panel.row[:, :-1]
    shown = panel.in_force[:, 1:].any(axis=0) & panel.due[:, :-1].any(axis=0)
    both = (now >= 0) & (before >= 0)
    kinds = {
        "entry": ((now >= 0) & (before < 0), None),
        "exit": ((now < 0) & (before >= 0), None),
        "industry": (both & (panel.industry[:, 1:] != panel.industry[:, :-1]), "industry"),
        "stratum": (both & (panel.stratum[:, 1:] != panel.stratum[:, :-1]), "stratum"),
        "weight": (both & (panel.weight[:, 1:] != panel.weight[:, :-1]), "weight"),
    }
    for kind, (cells, column) in kinds.items():
        unit, month = np.nonzero(cells & shown)
        was = panel.table[column].iloc[before[unit, month]].astype("str").to_numpy() if column else ""
        columns = {"unit_id": panel.units[unit], "industry": panel.industries[panel.industry[unit, month + 1]]}
        parts.append(pd.DataFrame({"month": panel.months.astype(str)[month + 1], **columns, "kind": kind, "was": was}))
    return pd.concat(parts, ignore_index=True).drop_duplicates(["month", "unit_id"])
