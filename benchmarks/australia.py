"""Adjusts each of the Australian Bureau of Statistics' 152 retail series, and says how each ended."""

from pathlib import Path

import loky
import numpy as np
import pandas as pd

from tillroll.methods import adjust
from tillroll.methods.seasonal.model import Options, holidays_of

TURNOVER = Path(__file__).parents[2] / "shared/data/aus_retail/turnover.csv.gz"


def outcome(series: pd.Series) -> str:
    try:
        result = adjust(series, options=Options(holidays_of("AU")))
    except ValueError as error:
        return f"refused: {error}"
    sound = np.isfinite(result.table.se).all() and (result.table[["adjusted", "se"]] > 0).all(axis=None)
    return "; ".join(
        [result.fit.model.rung, *result.fit.model.trouble, *["a level or error is not positive"] * (not sound)]
    )


if __name__ == "__main__":
    if not TURNOVER.exists():
        raise SystemExit(print("Skipped: needs data/aus_retail in ../shared."))
    table = pd.read_csv(TURNOVER, index_col="month").sort_index()
    series = [rows.turnover for _, rows in table.groupby(["state", "industry"])]
    print(pd.Series(loky.get_reusable_executor().map(outcome, series)).value_counts().to_string())
