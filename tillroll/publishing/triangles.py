"""How published changes were revised from release to release. Only figures that the public has seen are used."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from tillroll.publishing.public import Public

RELEASES = 12  # the earlier ones that are compared
MEASURES = ["mom", "yoy"]
LATER = {1: "preliminary", 2: "revised"}  # the stages, by their months after the advance
KEY = ["valuation", "measure", "industry", "month"]


def published_changes(national: Path | None, series: Path | None, adjustment: str, since: str) -> pd.DataFrame:
    """The changes that a version's public files gave for the months from `since` on."""
    options = csv.ConvertOptions(
        column_types=dict.fromkeys([*KEY, "adjustment"], pa.string()) | {"estimate": pa.float64()},
        include_columns=[*KEY, "adjustment", "estimate"],
        include_missing_columns=True,
    )
    wanted = (pc.field("month") >= since) & (pc.field("adjustment") == adjustment) & pc.field("measure").isin(MEASURES)
    parts = [
        csv.read_csv(path, convert_options=options).filter(wanted & own).to_pandas()
        for path, own in ((national, pc.field("valuation").is_null()), (series, pc.field("valuation") == "volume"))
        if path
    ]
    rows = pd.concat(parts or [pd.DataFrame(columns=[*KEY, "estimate"])]).fillna({"valuation": "value"})
    return rows.assign(industry=rows.industry.str.removeprefix("'"))[[*KEY, "estimate"]]


@dataclass(frozen=True)
class Triangles:
    """Each published change, with its `release` and its `age`: the months from its own to that release."""

    rows: pd.DataFrame

    @classmethod
    def of(cls, public: Public, earlier: Mapping[str, pd.DataFrame]) -> "Triangles":
        """From `published_changes` by release. What this release withholds for a firm's sake is not shown again."""
        since = min(earlier, default=str(public.month))
        now = public.recent[(public.recent.adjustment == public.adjustment) & (public.recent.month >= since)]
        now = now[now.measure.isin(MEASURES)]
        tables = {**earlier, str(public.month): now[[*KEY, "estimate"]]}
        rows = pd.concat([table.assign(release=release) for release, table in tables.items()]).dropna()
        rows = rows.merge(now.loc[now.flag != "D", KEY]).astype({"estimate": float})
        number = {month: pd.Period(month, "M").ordinal for month in {*rows.month.unique(), *tables}}
        return cls(rows.assign(age=rows.release.map(number) - rows.month.map(number)))

    def triangle(self, code: str, measure: str, valuation: str) -> pd.DataFrame:
        """Months by releases; empty until a figure has been published twice."""
        rows = self.rows[(self.rows.industry == code) & (self.rows.measure == measure)]
        rows = rows[rows.valuation == valuation]
        if not rows.month.duplicated().any():
            return pd.DataFrame()
        return rows.pivot(index="month", columns="release", values="estimate")

    @cached_property
    def _statistics(self) -> dict[tuple[str, ...], dict[str, float]]:
        later = self.rows[self.rows.age > 0]
        if later.empty:
            return {}
        stages = [
            later.assign(to=later.age.map(LATER)),
            later[later.release == self.rows.release.max()].assign(to="latest"),
        ]
        pairs = pd.concat(stages).merge(self.rows[self.rows.age == 0], on=KEY, suffixes=("", "_advance"))
        revision = pairs.estimate - pairs.estimate_advance
        groups = pairs.assign(revision=revision, absolute=revision.abs()).groupby([*KEY[:3], "to"])
        return groups.agg(
            months=("revision", "size"),
            mean=("revision", "mean"),
            mean_absolute=("absolute", "mean"),
            median_absolute=("absolute", "median"),
        ).to_dict("index")

    def statistics(self, code: str, measure: str, valuation: str, to: str) -> dict[str, float]:
        """Of the revisions from the advance estimate `to` the preliminary, revised or latest one; empty if none."""
        return self._statistics.get((valuation, measure, code, to), {})
