"""Lays out a unit's history for a drawing whose positions are in percent, so that it fits any width."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LINES = {"used": "Used", "peers": "Its industry, scaled", "by_tax": "From tax", "by_stores": "From the third party"}
TICKS, LABELS = 4, 4  # about as many as fit on a phone
BEYOND = 3  # a return this many times the largest other figure is drawn at the edge


@dataclass(frozen=True)
class Chart:
    x: pd.Series  # by month, from the left
    y: pd.DataFrame  # by month and column, from the top; NaN where there is nothing
    ticks: dict[float, float]
    labelled: list[str]  # months

    @property
    def lines(self) -> dict[str, str]:
        return {name: title for name, title in LINES.items() if self.y[name].notna().any()}

    def segments(self, name: str) -> list[tuple[float, float, float, float]]:
        ends = pd.concat([self.x.shift(), self.y[name].shift(), self.x, self.y[name]], axis=1)
        return list(ends.dropna().itertuples(index=False, name=None))


def history_chart(rows: pd.DataFrame) -> Chart:
    """`rows` are one unit's months."""
    months = pd.period_range(rows.month.min(), rows.month.max(), freq="M").astype(str)
    share = (rows.used / rows.level.where(rows.level != 0)).median()
    values = rows.assign(peers=rows.level * share)[[*LINES, "reported"]].reindex(months).astype(float)
    largest = values[["used", "peers"]].abs().max(axis=None)
    within = values.where(values.abs() <= BEYOND * largest)
    low, high = min(within.min(axis=None), 0), max(within.max(axis=None), 1)
    step = _round_step((high - low) / TICKS)
    marks = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
    height = marks[-1] - marks[0]
    return Chart(
        pd.Series(100 * (np.arange(len(months)) + 0.5) / len(months), months).round(2),
        (100 * (marks[-1] - values) / height).clip(0, 100).round(2),
        {mark: round(100 * (marks[-1] - mark) / height, 2) for mark in marks},
        list(months[:: -max(1, -(-len(months) // LABELS))]),
    )


def _round_step(least: float) -> float:
    power = 10 ** np.floor(np.log10(least))
    return float(power * next(factor for factor in (1, 2, 5, 10) if factor * power >= least))
