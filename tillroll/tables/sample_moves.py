"""Lists the units that come into the sample in force, leave it, or change their place in it."""

import numpy as np
import pandas as pd

from tillroll.methods.panel import Panel


def sample_moves(panel: Panel) -> pd.DataFrame:
    """The rows of `core_sample_moves`. The month in which a sample begins or takes over has none."""
    parts, table = [], panel.table
    for sample in panel.samples().values():
        now, before = sample.row[:, 1:], sample.row[:, :-1]
        shown = sample.in_force[:, 1:].any(axis=0) & sample.due[:, :-1].any(axis=0)
        both = (now >= 0) & (before >= 0)
        kinds = {
            "entry": ((now >= 0) & (before < 0), None),
            "exit": ((now < 0) & (before >= 0), None),
            "industry": (both & (sample.industry[:, 1:] != sample.industry[:, :-1]), "industry"),
            "stratum": (both & (sample.stratum[:, 1:] != sample.stratum[:, :-1]), "stratum"),
            "weight": (both & (sample.weight[:, 1:] != sample.weight[:, :-1]), "weight"),
        }
        for kind, (cells, column) in kinds.items():
            unit, month = np.nonzero(cells & shown)
            was = table[column].iloc[before[unit, month]].astype("str").to_numpy() if column else ""
            columns = {"unit_id": panel.units[unit], "industry": panel.industries[sample.industry[unit, month + 1]]}
            parts.append(
                pd.DataFrame({"month": panel.months.astype(str)[month + 1], **columns, "kind": kind, "was": was})
            )
    return pd.concat(parts, ignore_index=True).drop_duplicates(["month", "unit_id"])
