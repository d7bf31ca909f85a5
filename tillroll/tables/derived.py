"""The rows of series.csv: every industry and aggregate, as value and volume, in each form and measure."""

import threading
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from tillroll.methods.common import Z90, Floats, Ints
from tillroll.methods.replicated import LAGS, NOT_SIGNIFICANT, Replicated, join_flags
from tillroll.methods.seasonal.measures import Part, added, figures
from tillroll.methods.seasonal.spans import Span, parts_of
from tillroll.methods.seasonal.variance import Errors
from tillroll.methods.volumes.chain import chain_weights, volume_scope
from tillroll.methods.volumes.prices import whole_years
from tillroll.runtime.context import Context, Job
from tillroll.runtime.fingerprint import fingerprint
from tillroll.tables.seasonal import Adjusted

KEYS = ["industry", "month", "valuation", "adjustment", "measure"]
OWN_FLAGS = {"airline", "x11-only", "floored", "linear-variance", "shut"}  # an industry's, which its aggregates lack


@dataclass(frozen=True)
class Form:
    """One form of one industry's values or volumes, with each month's flags."""

    parts: list[Part]
    flags: list[str]


def derived_rows(
    run: Context,
    series: Mapping[str, Mapping[str, Replicated]],
    price_flags: pd.DataFrame,
    adjusted: Sequence[Adjusted],
    forms: Sequence[str],
) -> pd.DataFrame:
    """`series` is by valuation and industry, and `price_flags` has industry, month and flag."""
    base_year = next(iter(run.read("core_base_year").year.tolist()), None)
    months = next(iter(series["value"].values())).months
    priced = price_flags.pivot(index="month", columns="industry", values="flag")
    priced = priced.reindex(index=months.astype(str), columns=list(series["value"])).astype("str").fillna("")
    deriver = _Deriver(run, series, {code: own.tolist() for code, own in priced.items()}, adjusted, forms, base_year)
    jobs = [
        Job(code, {"valuation": valuation, "code": code}, deriver.key(valuation, code))
        for valuation in series
        for code in run.hierarchy.codes
    ]
    return pd.concat([own for own in run.compute(deriver.rows, jobs, "series") if len(own)], ignore_index=True)


class _Deriver:
    """A code's rows rest on its own industries alone, so a change to one leaves the other codes' as they were."""

    def __init__(
        self,
        run: Context,
        series: Mapping[str, Mapping[str, Replicated]],
        priced: Mapping[Hashable, list[str]],
        adjusted: Sequence[Adjusted],
        forms: Sequence[str],
        base_year: int | None,
    ) -> None:
        self.run, self.series, self.priced, self.adjusted = run, series, priced, adjusted
        self.forms, self.base_year = forms, base_year
        self._made, self._digest, self._turn = cache(self._form), cache(self._fingerprint), threading.Lock()

    def key(self, valuation: str, code: str) -> object:
        members = self.run.hierarchy.members(code)
        sources = [self._digest(own, member) for member in members for own in dict.fromkeys(["value", valuation])]
        prices = [";".join(self.priced[member]) for member in members if valuation == "volume"]
        return valuation, members, sources, prices, self.forms, self.base_year

    def rows(self, valuation: str, code: str) -> pd.DataFrame:
        members, aggregate = self.run.hierarchy.members(code), code in self.run.hierarchy.aggregates
        values, volumes = ([self.series[own][member] for member in members] for own in ("value", valuation))
        months, scope = values[0].months, volume_scope(values, volumes)
        if not scope.any():
            return pd.DataFrame()
        chained = valuation == "volume" and len(members) > 1
        weights = chain_weights(values, volumes, self.base_year) if chained else None
        of_prices = [self.priced[member] for member in members if valuation == "volume"]
        other_base = valuation == "volume" and self.base_year not in whole_years(months[scope > 0])
        tables, flags = [], list[str]()
        for form in self.forms:
            with self._turn:  # or aggregates that are derived at once would each make the same forms
                made = [self._made(valuation, member, form) for member in members]
            tables.append(figures(_sum(made, weights), months, scope, self.base_year))
            by_month = _merged([*(own.flags for own in made), *of_prices], aggregate)
            flags += _flags(tables[-1], scope, by_month, aggregate, other_base)
        form_of = np.repeat(self.forms, [len(own) for own in tables])
        return pd.concat(tables).assign(industry=code, valuation=valuation, adjustment=form_of, flag=flags)

    def _spans(self, valuation: str, industry: str) -> list[tuple[Span, Errors]]:
        own = (one for one in self.adjusted if (one.industry, one.valuation) == (industry, valuation))
        return [(one.span, one.errors) for one in own if one.errors]

    def _fingerprint(self, valuation: str, industry: str) -> str:
        fits = [(span.rows, errors.fit, errors.rerun) for span, errors in self._spans(valuation, industry)]
        return fingerprint(self.series[valuation][industry], fits)

    def _form(self, valuation: str, industry: str, form: str) -> Form:
        series, settings = self.series[valuation][industry], self.run.settings
        as_it_is = industry in settings.seasonal.nonseasonal and form in ("calendar", "adjusted")
        if form == "unadjusted" or as_it_is:
            return Form([Part.unadjusted(series)], np.where(series.covered & as_it_is, "nonseasonal", "").tolist())
        return Form(*parts_of(series, self._spans(valuation, industry), form, settings.variance.irregular))


def _sum(members: Sequence[Form], weights: Floats | None) -> Part:
    if weights is None:
        return added([part for member in members for part in member.parts])
    return added([part.weighted(own) for member, own in zip(members, weights, strict=True) for part in member.parts])


def _merged(columns: Sequence[list[str]], aggregate: bool) -> list[str]:
    """Month by month, each flag of any column once."""

    @cache
    def once(joined: str) -> str:
        return ";".join(flag for flag in dict.fromkeys(joined.split(";")) if not (aggregate and flag in OWN_FLAGS))

    return [once(joined) for joined in join_flags(*columns)]


def _flags(rows: pd.DataFrame, scope: Ints, by_month: list[str], aggregate: bool, other_base: bool) -> list[str]:
    at, measure, estimate = rows.index.to_numpy(), rows.measure.to_numpy(object), rows.estimate.to_numpy()
    change = (measure != "level") & (measure != "index")
    breaks = np.append(False, (scope[1:] != scope[:-1]) & (scope[:-1] > 0))
    marks = {
        "part-not-adjusted" if aggregate else "not-adjusted": np.isnan(estimate),
        "break": breaks[at] & ~change,
        "other-base": (measure == "level") & other_base,
        NOT_SIGNIFICANT: change & (np.abs(estimate) <= Z90 * rows.se.to_numpy()),
    }
    flags = np.array(by_month, dtype=object)[at]
    for flag, chosen in marks.items():
        flags[chosen] = [f"{own};{flag}" if own else flag for own in flags[chosen]]
    return flags.tolist()


def with_published(derived: pd.DataFrame, unadjusted: pd.DataFrame) -> pd.DataFrame:
    """The rows of `core_derived`. Those that national.csv has unadjusted are taken from it, with their flags."""
    published = unadjusted.assign(valuation="value", adjustment="unadjusted")
    rows = pd.concat([published, derived[~in_national(derived, "unadjusted")]], ignore_index=True)
    return rows[[*KEYS, "estimate", "se", "flag"]]


def in_national(derived: pd.DataFrame, form: str) -> pd.Series:
    return (derived.valuation == "value") & (derived.adjustment == form) & derived.measure.isin(["level", *LAGS])
