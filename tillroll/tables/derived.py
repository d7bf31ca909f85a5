"""The rows of series.csv: every industry and aggregate, as value and volume, in each form and measure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from tillroll.methods.common import Z90, Floats, Ints
from tillroll.methods.replicated import LAGS, NOT_SIGNIFICANT, Replicated, join_flags
from tillroll.methods.seasonal.measures import Part, added, figures
from tillroll.methods.seasonal.spans import parts_of
from tillroll.methods.volumes.chain import chain_weights, volume_scope
from tillroll.methods.volumes.prices import whole_years
from tillroll.runtime.context import Context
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
    months, tables, flags = next(iter(series["value"].values())).months, {}, list[str]()
    priced = price_flags.pivot(index="month", columns="industry", values="flag")
    priced = priced.reindex(index=months.astype(str), columns=list(series["value"])).astype("str").fillna("")
    for valuation, own in series.items():
        made = {
            (industry, form): _form(run, own[industry], industry, valuation, form, adjusted)
            for industry in own
            for form in forms
        }
        for code in run.hierarchy.codes:
            members = run.hierarchy.members(code)
            values, volumes = ([side[member] for member in members] for side in (series["value"], own))
            scope = volume_scope(values, volumes)
            chained = valuation == "volume" and len(members) > 1
            weights = chain_weights(values, volumes, base_year) if chained else None
            of_prices = [priced[member].tolist() for member in members if valuation == "volume"]
            other_base = valuation == "volume" and base_year not in whole_years(months[scope > 0])
            for form in forms if scope.any() else ():
                rows = figures(_sum([made[member, form] for member in members], weights), months, scope, base_year)
                aggregate = code in run.hierarchy.aggregates
                by_month = _merged([*(made[member, form].flags for member in members), *of_prices], aggregate)
                tables[code, valuation, form] = rows
                flags += _flags(rows, scope, by_month, aggregate, other_base)
    table = pd.concat(tables, names=["industry", "valuation", "adjustment", "position"])
    return table.droplevel("position").reset_index().assign(flag=flags)


def _form(
    run: Context, series: Replicated, industry: str, valuation: str, form: str, adjusted: Sequence[Adjusted]
) -> Form:
    as_it_is = industry in run.settings.seasonal.nonseasonal and form in ("calendar", "adjusted")
    if form == "unadjusted" or as_it_is:
        return Form([Part.unadjusted(series)], np.where(series.covered & as_it_is, "nonseasonal", "").tolist())
    own = [one for one in adjusted if (one.industry, one.valuation) == (industry, valuation)]
    spans = [(one.span, one.errors) for one in own if one.errors]
    return Form(*parts_of(series, spans, form, run.settings.variance.irregular))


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
