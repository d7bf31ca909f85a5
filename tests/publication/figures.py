"""Made-up public figures, for tests of the page, the workbook and SDMX that need no survey."""

from datetime import date

import numpy as np
import pandas as pd

from tillroll.publishing.public import Public
from tillroll.publishing.triangles import Triangles
from tillroll.tables.release_files import NATIONAL, SERIES, STATE, public_table

MONTH = pd.Period("2025-12", "M")
ADJUSTMENTS = ("unadjusted", "calendar", "adjusted", "trend")


def made_up_series(hierarchy, *, months=40, prices=True, entering=None):
    """The rows of series.csv, unmarked. An industry that is `entering` is covered in the last three months only."""
    span, random = pd.period_range(end=MONTH, periods=months, freq="M"), np.random.default_rng(1)
    step = np.arange(months)
    covered = pd.DataFrame({code: (step >= months - 3) | (code != entering) for code in hierarchy.industries})
    trend = covered * random.lognormal(22, 0.8, covered.shape[1]) * 1.003 ** step[:, None]
    adjusted = trend * random.lognormal(0, 0.015, trend.shape)
    raw = adjusted.mul(1 + 0.08 * np.cos(span.month.to_numpy() * np.pi / 6), axis=0)
    parts = []
    for code in hierarchy.codes:
        members = list(hierarchy.members(code))
        scope = covered[members].sum(axis=1)
        breaks = np.where((scope.diff() > 0) & (scope.shift() > 0), "break", "")
        for valuation, price in {"value": 1, "volume": 1.002**step}.items():
            for adjustment, sales in zip(ADJUSTMENTS, (raw, raw, adjusted, trend), strict=True):
                level = (sales[members].sum(axis=1) / price).where(scope > 0)
                measures = {"level": level, "index": 100 * level / level[:12].mean()}
                for name, own, lag, reach in (
                    ("mom", level, 1, 1),
                    ("yoy", level, 12, 12),
                    ("3m3m", level.rolling(3).sum(), 3, 5),
                ):
                    measures[name] = (100 * (own / own.shift(lag) - 1)).where(scope == scope.shift(reach))
                for measure, values in measures.items():
                    whole = measure in ("level", "index")
                    provisional = (adjustment == "trend") & (step >= months - 6)
                    rows = {
                        "industry": code,
                        "month": span.astype(str),
                        "valuation": valuation,
                        "adjustment": adjustment,
                    }
                    rows |= {"measure": measure, "estimate": values.to_numpy()}
                    rows["se"] = (0.02 * values.to_numpy() if whole else np.ones(months)) / np.sqrt(len(members))
                    rows["flag"] = np.where(provisional, "provisional;x11-only", breaks if whole else "")
                    parts.append({name: np.broadcast_to(own, months) for name, own in rows.items()})
    series = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]}).dropna()
    return series[prices | (series.valuation == "value")].assign(mark="").reset_index(drop=True)


def public_of(hierarchy, series, state=None, **more):
    national = series.query(
        "valuation == 'value' and adjustment in ('unadjusted', 'adjusted') and measure in ('level', 'mom', 'yoy')"
    )
    stages = {str(MONTH - back): stage for back, stage in enumerate(("advance", "preliminary", "revised"))}
    national = national.assign(stage=national.month.map(stages).fillna("final"))
    state = pd.DataFrame(columns=[*STATE, "flag", "mark"]) if state is None else state
    given = {
        "name": "Test shops",
        "month": MONTH,
        "as_of": date(2026, 1, 14),
        "next_release": date(2026, 2, 12),
        "currency": "$",
        "currency_code": "USD",
        "hierarchy": hierarchy,
        "national": public_table(national, NATIONAL),
        "state": public_table(state, STATE),
        "series": public_table(series, SERIES),
        "areas": {area: area for area in state.area},
        "base_year": 2023,
    }
    return Public(**given | more)


def made_up_triangles(public, releases=12):
    """Each earlier release gave today's changes with an error that shrinks with their age."""
    random, earlier = np.random.default_rng(2), {}
    rows = public.recent.query("adjustment == @public.adjustment and measure in ('mom', 'yoy')")
    for release in (str(MONTH - back) for back in range(releases, 0, -1)):
        own = rows[rows.month.between(str(MONTH - releases), release)]
        noise = random.normal(0, np.where(own.month == release, 0.4, 0.1))
        earlier[release] = own[["valuation", "measure", "industry", "month"]].assign(estimate=own.estimate + noise)
    return Triangles.of(public, earlier)
