"""What the edits found that an analyst should see, beyond unusual changes and keying errors."""

import numpy as np
import pandas as pd

from tillroll.tables.edit_sheet import SAME

KEY = ["unit_id", "month"]


def edit_cases(table: pd.DataFrame, found: pd.DataFrame, overrides: pd.DataFrame, first_open: str) -> pd.DataFrame:
    """The rows of `core_cases`: undecided ones of the open months, and returns that follow a decision.

    `table` has rows of `core_edited`, and `found` the successions that were not declared.
    """
    recent = table.month.isin([month for month in table.month.unique() if month >= first_open])
    units = table[recent & table.in_force & (table.override == "")].astype(dict.fromkeys(KEY, "str"))
    merged = units.merge(found.rename(columns={"unit_id": "predecessor", "successor_id": "unit_id"}))
    overtaken = overrides[(overrides.action == "replace") & overrides.follows]
    overtaken = overtaken[(overtaken.sales - overtaken.value).abs() > SAME * overtaken.sales.abs()]
    negative, cut, taxed = units[units.edit == "negative"], units[units.edit == "cut"], units[units.tax_given.notna()]

    def case(
        rows: pd.DataFrame, kind: str, why: object, done: str, action: str, doubt: float, **more: object
    ) -> pd.DataFrame:
        columns = {"kind": kind, "why": why, "done": done, "action": action, "doubt": doubt}
        return rows[KEY].assign(**columns, **{"alternative": np.nan, "value": np.nan} | more)

    cases = [
        case(
            overtaken,
            "late",
            "A return came after an analyst had given a value",
            "The analyst's value stands",
            "accept",
            0.9,
            alternative=overtaken.sales,
        ),
        case(negative, "edit", "Sales are negative", "Kept", "accept", 0.3, alternative=-negative.edited),
        case(
            cut,
            "edit",
            "It ends a file that may be cut short, and is far too small",
            "Imputed",
            "confirm",
            0.2,
            alternative=cut.reported,
        ),
        case(
            merged,
            "succession",
            "Its sales rose by those of " + merged.predecessor + ", which has ended",
            "Taken for a merger",
            "confirm",
            0.2,
        ),
        case(
            taxed,
            "tax",
            "Neither its sales nor its record bear out its tax figure",
            "The tax figure was mended",
            "confirm",
            0.2,
        ),
    ]
    return pd.concat(cases, ignore_index=True).drop_duplicates(KEY)
