"""What the report's sections share."""

from collections.abc import Callable, Mapping

import pandas as pd

from tillroll.publishing.page import Table

Read = Callable[[str], pd.DataFrame]
MOST_ROWS = 200


def table(rows: pd.DataFrame, caption: str, columns: Mapping[str, str]) -> Table:
    """`columns` gives each column's heading, and after a bar its format."""
    headings = {name: text.partition("|") for name, text in columns.items()}
    shown = rows[list(columns)].head(MOST_ROWS).rename(columns={name: parts[0] for name, parts in headings.items()})
    cut = f" (the first {MOST_ROWS} of {len(rows):,})" if len(rows) > MOST_ROWS else ""
    return Table(shown, caption + cut, {heading: form for heading, _, form in headings.values() if form})
