"""What overrides and a new sample's link have done to closed months since a version, apart from any other change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from tillroll.methods.estimation.holding import differ, levels_of
from tillroll.methods.replicated import Replicated, by_industry
from tillroll.releases import Version
from tillroll.runtime.context import Context
from tillroll.runtime.step import Step
from tillroll.tables.benchmarks import Series
from tillroll.tables.vintages import ALL_UNITS
from tillroll.tables.what_if import with_overrides
from tillroll.timetable import REVISIONS
from tillroll.warehouse import sql

OVERRIDES, LINKS = "internal/overrides.parquet", "internal/links.parquet"
KEY = ["unit_id", "month"]
UNITS = (
    "SELECT unit_id, month, industry, weight, value FROM core_units SEMI JOIN changed USING (unit_id) WHERE in_force"
)


def kept_files(run: Context) -> dict[str, bytes]:
    """What a version keeps, so that later releases can tell which overrides and links its figures hold."""
    return {OVERRIDES: _overrides(run).to_parquet(), LINKS: run.query(sql("link_factors")).to_parquet()}


def wide(series: Series) -> pd.DataFrame:
    """Levels, as months by codes."""
    return pd.DataFrame({code: levels_of(own) for code, own in series.items()})


@dataclass(frozen=True)
class Effects:
    """`steps` lead from the returns to `core_linked`, and `finish` from there to `fresh`, the levels without a hold."""

    run: Context
    steps: Sequence[Step]
    finish: Callable[[Series], Series]
    fresh: pd.DataFrame

    def since(self, version: Version, published: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The published levels of industries once moved by links, and those moved by overrides too.

        Each effect is the difference between two results of today's methods and data: one with the version's overrides
        or links, and one with today's.
        """
        run, fresh = self.run, self.fresh.reindex_like(published)
        if not differ(fresh, published).any(axis=None):
            return published, published
        earlier, current = _overrides_of(run, version), _overrides(run)
        changed = pd.concat([earlier, current]).drop_duplicates(keep=False)[KEY].drop_duplicates()
        if changed.empty:
            shift, ratio = 0.0, self._link_ratio(run, version, self.fresh)
        else:
            with with_overrides(run, earlier, self.steps) as trial:
                without = wide(self.finish(by_industry(trial.read("core_linked"))))
                ratio, units = self._link_ratio(trial, version, without), trial.query(UNITS, changed=changed)
            own = _from_published_values(version, changed, units, run.query(UNITS, changed=changed))
            shift = (self.fresh - without).reindex_like(published).fillna(0) + own.reindex_like(published).fillna(0)
        linked = _settled(published * ratio.reindex_like(published).fillna(1), published, fresh)
        return linked, _settled(linked + shift, linked, fresh)

    def _link_ratio(self, run: Context, version: Version, levels: pd.DataFrame) -> pd.DataFrame:
        """Of the levels to what they would be with the version's links. A link is fixed once its month has closed."""
        now = run.query(sql("link_factors"))
        path, still_open = version.intact(LINKS), str(min(pd.Period(version.month, "M"), run.month) - REVISIONS)
        then = pd.read_parquet(path) if path else now[now.linked_at < version.month]
        factors = [own[own.linked_at >= still_open].set_index(["industry", "month"]).factor for own in (then, now)]
        back, relinked = factors[0].div(factors[1], fill_value=1).to_dict(), {}
        if not back:
            return pd.DataFrame()
        for industry, own in by_industry(run.read("core_linked")).items():
            columns = own.columns * [[back.get((industry, str(month)), 1)] for month in own.months]
            relinked[industry] = Replicated.from_columns(own.months, columns, own.scope)
        return levels / wide(self.finish(relinked))


def _settled(levels: pd.DataFrame, before: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """Without rounding noise: a level that has hardly moved stays, and one that has come to the fresh one is that."""
    return levels.where(differ(levels, fresh), fresh).where(differ(levels, before), before)


def _overrides(run: Context) -> pd.DataFrame:
    return _effective(run, run.known("overrides"))


def _overrides_of(run: Context, version: Version) -> pd.DataFrame:
    """A version that has lost its files is taken to hold today's, so that no override can count twice."""
    if path := version.intact(OVERRIDES):
        return _effective(run, pd.read_parquet(path))
    if inputs := version.manifest.get("inputs"):
        files = pd.DataFrame({"file": list(inputs), "file_hash": list(inputs.values())})
        return _effective(run, run.query(sql("overrides_of_version"), inputs=files, as_of=version.as_of))
    return _overrides(run)


def _effective(run: Context, overrides: pd.DataFrame) -> pd.DataFrame:
    """Those that can change a figure of this release."""
    rows = overrides.loc[overrides.action != "confirm", [*KEY, "action", "value"]].astype({"value": float})
    return run.query("FROM given SEMI JOIN core_units USING (unit_id, month) ORDER BY ALL", given=rows)


def _from_published_values(
    version: Version, changed: pd.DataFrame, without: pd.DataFrame, current: pd.DataFrame
) -> pd.DataFrame:
    """Months by industries: what to add so that an overridden unit moves from the value and weight it was published at.

    Today's methods may give it another value without the override, having imputed or Winsorized it otherwise.
    """
    if not (path := version.intact(ALL_UNITS)):
        return pd.DataFrame()
    published = pd.read_parquet(path, filters=[("unit_id", "in", list(changed.unit_id))])
    units = current.merge(without[[*KEY, "value"]], on=KEY, suffixes=("", "_without"))
    units = units.merge(published, on=[*KEY, "industry"], suffixes=("", "_published"))
    units = units.merge(changed, how="left", indicator="overridden")
    units = units[(units.overridden == "both") | differ(units.value, units.value_without)]
    wanted = units.weight_published * (units.value - units.value_published)
    counted = units.weight * (units.value - units.value_without)
    return (units.factor * (wanted - counted)).groupby([units.month, units.industry]).sum().unstack()
