"""What the state tables of a release cover: industries, months, stores and national figures."""

from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.replicated import by_industry
from tillroll.tasks.run import Run
from tillroll.warehouse.store import sql


@dataclass(frozen=True)
class Scope:
    """Both mappings have a key for every state industry and month, bases included."""

    current: list[str]  # the months that get changes
    stores: dict[tuple[str, str], pd.DataFrame]
    national: dict[tuple[str, str], pd.DataFrame]  # a row for each member industry: the estimate, then its replicates
    published: dict[tuple[str, str], float]


def year_before(month: str) -> str:
    return str(pd.Period(month, "M") - 12)


def state_industries(run: Run) -> list[str]:
    hierarchy, settings = run.hierarchy, run.settings
    codes = list(settings.state.industries) or list(hierarchy.industries)
    for code in codes:
        if code == TOTAL or code not in {*hierarchy.codes, *settings.industries, *settings.aggregates}:
            raise Refusal(
                f"survey.toml, state.industries: {code!r} is not an industry or an aggregate below the total. "
                f"Choose from: {', '.join(hierarchy.codes[1:])}."
            )
    if absent := [code for code in codes if code not in hierarchy.codes]:
        run.note(f"The sample has no unit in {', '.join(absent)}, so these get no state estimates.", "skipped")
    codes = [code for code in codes if code not in absent]
    for first, second in combinations(codes, 2):
        if set(hierarchy.members(first)) & set(hierarchy.members(second)):
            raise Refusal(f"survey.toml, state.industries: {first!r} and {second!r} overlap. Remove one of them.")
    return codes


def scope_of(run: Run) -> Scope | None:
    """None, with a note, where there is nothing to estimate."""
    frame = run.known("frame")
    if frame.empty:
        run.note("There is no frame, so there are no state estimates.", "skipped")
        return None
    codes, series = state_industries(run), run.read("core_series")
    current = [str(run.month - lag) for lag in range(run.settings.state.months, 0, -1)]
    wanted = sorted({*current, *map(year_before, current)})
    begins = max(series.month.min(), frame.valid_from.fillna("").min())
    months = [month for month in wanted if month >= begins]
    current = [month for month in current if month in months]
    if not current or not codes:
        run.note("The series and the frame cover no state industry before this month: no state estimates.", "skipped")
        return None
    if months != wanted:
        run.note(f"The series or the frame begins in {begins}, so there are no state changes on earlier months.")
    pairs = [(code, part) for code in codes for part in run.hierarchy.members(code)]
    members = pd.DataFrame(pairs, columns=["code", "industry"])
    stores = {}
    for month in months:
        rows = run.query(sql("state_stores"), frame=frame, members=members, month=month)
        stores |= {(code, month): rows[rows.code == code].drop(columns="code").reset_index(drop=True) for code in codes}
    for code in codes:
        if empty := [month for month in months if not stores[code, month].payroll.sum() > 0]:
            text = f"The frame has no payroll for {code} in {empty[0]}, so the state tables and their total omit it."
            run.note(text, "warning", code)
            stores = {key: rows for key, rows in stores.items() if key[0] != code}
    series = series[series.month.isin(months)]
    levels, replicated = series.set_index(["month", "industry"]), by_industry(series)
    national, published = {}, {}
    for code, month in stores:
        parts = list(run.hierarchy.members(code))
        own = levels.loc[month].loc[parts]
        columns = pd.DataFrame([replicated[part].columns[months.index(month)] for part in parts], parts)
        if run.settings.state.method == "msrs":
            columns = columns.mul((own.unbenchmarked / own.estimate).fillna(1), axis=0)
        national[code, month], published[code, month] = columns, float(own.estimate.sum())
    return Scope(current, stores, national, published) if stores else None
