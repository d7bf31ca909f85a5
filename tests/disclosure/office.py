"""An office that takes a census, so that releases can be protected and written without running the steps."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from tillroll.methods.disclosure.earlier import Shown
from tillroll.methods.disclosure.figures import stacked
from tillroll.methods.disclosure.reader import Reader, Survey
from tillroll.methods.disclosure.reasons import REASONS
from tillroll.methods.disclosure.release import protect
from tillroll.methods.disclosure.rules import Rules
from tillroll.methods.hierarchy import Hierarchy


def months(first, last):
    return list(pd.period_range(first, last, freq="M").astype(str))


def truth_of(firms, span):
    """A firm is (firm_id, industry, area, its sales or a function of the month)."""
    rows = [(*key, month, sales(month) if callable(sales) else sales) for *key, sales in firms for month in span]
    return pd.DataFrame(rows, columns=["firm_id", "industry", "area", "month", "sales"])


def crowd(industry, sales, firms=8, areas=("North",)):
    return [(f"{industry}{area}{number}", industry, area, sales) for area in areas for number in range(firms)]


def with_changes(levels, measures):
    """From months x series."""
    changes = {
        "level": lambda: levels,
        "index": lambda: 100 * levels / levels.iloc[:12].mean(),
        "mom": lambda: 100 * (levels / levels.shift(1) - 1),
        "yoy": lambda: 100 * (levels / levels.shift(12) - 1),
        "3m3m": lambda: 100 * (levels.rolling(3).sum() / levels.rolling(3).sum().shift(3) - 1),
    }
    parts = [changes[name]().melt(ignore_index=False, value_name="estimate").assign(measure=name) for name in measures]
    rows = pd.concat(parts).reset_index()
    return rows[np.isfinite(rows.estimate)]


@dataclass
class Office:
    """`views` gives, for a valuation and adjustment, what each industry is divided by in each calendar month."""

    truth: pd.DataFrame
    aggregates: dict = field(default_factory=dict)
    rules: Rules = field(default_factory=Rules)
    views: dict = field(default_factory=dict)
    history: pd.DataFrame | None = None
    by_area: tuple = ()
    publish: tuple = ("level", "yoy")
    waivers: tuple = ()
    listed: int = 100  # firms of each cell
    folder: Path | None = None
    earlier: list = field(default_factory=list)
    reasons: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=REASONS, dtype="str"))

    @property
    def hierarchy(self):
        return Hierarchy({}, {"total": tuple(sorted(self.truth.industry.unique()))} | self.aggregates)

    def figures(self, month, area_months=1):
        truth, hierarchy = self.truth[self.truth.month <= month], self.hierarchy
        levels = truth.pivot_table(index="month", columns="industry", values="sales", aggfunc="sum")
        if self.history is not None:
            old = self.history.pivot(index="month", columns="industry", values="sales")
            levels = pd.concat([(old * levels.iloc[0] / old.iloc[-1]).iloc[:-1], levels])
        series, calendar_month = [], [int(own[5:]) - 1 for own in levels.index]
        for (valuation, adjustment), divisors in ({("value", "unadjusted"): {}} | self.views).items():
            own = (
                levels / pd.DataFrame({code: divisors.get(code, np.ones(12)) for code in levels}).values[calendar_month]
            )
            own = own.assign(**{code: own[list(parts)].sum(axis=1) for code, parts in hierarchy.aggregates.items()})
            rows = with_changes(own, ["level", "index", "mom", "yoy", "3m3m"])
            series.append(rows.assign(valuation=valuation, adjustment=adjustment))
        series = pd.concat(series, ignore_index=True)
        national = series.query("valuation == 'value' and adjustment in ('unadjusted', 'adjusted')")
        national = national[national.measure.isin(["level", "mom", "yoy"])].drop(columns="valuation")
        if not self.by_area:
            return {"national": national, "series": series}
        cells = self._in_areas(truth)
        cells = pd.concat([cells, cells.assign(industry="total")])
        cells = cells.pivot_table(index="month", columns=["industry", "area"], values="sales", aggfunc="sum")
        state = with_changes(cells, ["level", "yoy"])
        recent = [pd.Period(month) - 1 - back for back in range(area_months)]
        wanted = state.month.isin([str(own) for own in recent])
        wanted |= state.month.isin([str(own - 12) for own in recent]) & (state.measure == "level")
        return {"national": national, "state": state[wanted], "series": series}

    def _in_areas(self, truth):
        owners = {part: code for code in self.by_area for part in self.hierarchy.members(code)}
        return truth.assign(industry=truth.industry.map(owners)).dropna(subset="industry")

    def survey(self, month):
        truth, key = self.truth[self.truth.month <= month], ["industry", "area", "month", "firm_id"]
        firms = pd.concat([truth.assign(area=""), self._in_areas(truth)]).groupby(key, as_index=False).sales.sum()
        firms = firms.assign(sales=firms.sales.abs(), margin=0.0, waived=firms.firm_id.isin(self.waivers))
        sizes = firms[firms.area == ""].groupby(["industry", "month"], as_index=False).agg(size=("sales", "sum"))
        firms = firms.sort_values("sales", ascending=False).groupby(key[:3]).head(self.listed)
        links = {} if self.history is None else dict.fromkeys(self.hierarchy.industries, truth.month.min())
        return Survey(self.hierarchy, firms, sizes, links)

    def protected(self, month, figures, survey):
        """The protection of some figures, and the rows that are published unless it withholds them."""
        public = np.concatenate(
            [
                (name != "state") | (own.measure.isin(self.publish) & (own.month > str(pd.Period(month) - 12)))
                for name, own in figures.items()
            ]
        )
        protection = protect(Reader(stacked(figures), public, survey, self.earlier), self.rules, public, self.reasons)
        assert protection.audit(public & ~protection.withheld) == []
        return protection, public

    def release(self, month, **options):
        """The public tables."""
        figures = self.figures(month, **options)
        protection, public = self.protected(month, figures, self.survey(month))
        ends, tables = np.cumsum([len(own) for own in figures.values()]), {}
        for (name, own), end in zip(figures.items(), ends, strict=True):
            rows = slice(end - len(own), end)
            tables[name] = own.assign(estimate=own.estimate.mask(protection.withheld[rows]))[public[rows]]
        self.reasons, version = protection.reasons, f"{month}/v{len(self.earlier) + 1}"
        self.earlier.append(Shown.of(version, tables, self.aggregates))
        if self.folder:
            (self.folder / "releases" / version / "public").mkdir(parents=True)
            for name, table in tables.items():
                table.to_csv(self.folder / "releases" / version / f"public/{name}.csv", index=False)
        return tables
