"""Holds a release's closed months at what was published, and lists what moved them or would have."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.estimation.holding import NOISE, as_written, differ, false_step, held_at
from tillroll.methods.hierarchy import Hierarchy
from tillroll.methods.replicated import with_aggregates
from tillroll.record.standing import Basis, Standing, wide_levels
from tillroll.releases import Version
from tillroll.runtime.context import Context
from tillroll.runtime.run import Run
from tillroll.tables.benchmarks import Series
from tillroll.tables.effects import Effects, wide
from tillroll.tables.notices import changes_since, size_of

CURE = 'To revise them, run again with --reopen "REASON"; the release page will give the reason.'
FIGURE = ["industry", "month", "measure"]


@dataclass(frozen=True)
class Held:
    series: Series
    moves: pd.DataFrame  # the rows of core_moves
    published: pd.DataFrame  # the figures that bind

    def to_the_digit(self, figures: pd.DataFrame) -> pd.DataFrame:
        """Sums and changes of rounded levels may miss the published ones in the last digits, and so take those."""
        own = figures.estimate.to_numpy()
        stood = figures[FIGURE].merge(self.published[[*FIGURE, "estimate"]], how="left").estimate.to_numpy(float)
        near = np.abs(own - stood) <= NOISE * (np.abs(own) + 100 * (figures.measure != "level"))
        return figures.assign(estimate=np.where(near & (as_written(own) != stood), stood, own))


def state_of_record(run: Run) -> object:
    """All that the hold depends on outside the warehouse's core."""
    standing = Standing.of(run.folder, run.timetable)
    return run.reopen, standing.names, [basis.version.manifest.get("outputs") for basis in standing.compared]


def hold(run: Context, fresh: Series, effects: Effects) -> Held:
    standing, moves, targets = Standing.of(run.folder, run.timetable), [], []
    published = [pd.DataFrame(columns=[*FIGURE, "stage"], dtype="str").assign(estimate=0.0)]
    figures_of, summed = cache(partial(_figures, run)), partial(_summed, run.hierarchy)
    for basis in standing.compared:
        levels, moved = wide_levels(figures_of(basis)), partial(_moves, basis, figures_of(basis))
        if basis.version.month > str(run.month):  # it may have had a longer history
            levels = levels[levels.index.isin(effects.fresh.index)]
        if levels.empty:
            continue
        stood = levels.reindex(columns=list(fresh))
        linked, target = effects.since(basis.version, stood)
        moves += [moved("link", summed(stood), summed(linked)), moved("override", summed(linked), summed(target))]
        if standing.binding and run.run.reopen:
            moves.append(moved("reopened", levels, summed(effects.fresh)))
        elif standing.binding:
            _check_industries(basis, levels, summed(stood))
            moves.append(moved("held", summed(target), summed(effects.fresh)))
            targets.append(target)
            published.append(figures_of(basis))

    series = fresh
    if targets:
        target = pd.concat(targets)
        series = {industry: held_at(own, target[industry]) for industry, own in fresh.items()}
        _report(run, standing, pd.concat(moves).query("cause == 'held'"), series, fresh, target.index[-1])
    if standing.revised:
        figures = figures_of(standing.revised)
        moves.append(_moves(standing.revised, figures, "annual", wide_levels(figures), summed(wide(series))))
    return Held(series, pd.concat(moves) if moves else pd.DataFrame(), pd.concat(published))


def _figures(run: Context, basis: Basis) -> pd.DataFrame:
    def stored(version: Version) -> pd.DataFrame:
        with run.run.session() as session:
            text = "FROM out_national WHERE release = $month AND version = $number"
            rows = session.query(text, month=version.month, number=version.number)
        outcome = "The warehouse's copy of them is used" if len(rows) else "The warehouse has no copy, so none is held"
        run.note(
            f"The figures of releases/{version} are missing or altered. {outcome}. Bring the folder back from a "
            "backup, or withdraw that version.",
            "warning",
        )
        return rows

    return basis.figures(stored)


def _summed(hierarchy: Hierarchy, levels: pd.DataFrame) -> pd.DataFrame:
    """With a column for each aggregate."""
    values, sums = levels[list(hierarchy.industries)].to_numpy(float), []
    for code in hierarchy.codes:
        own = values[:, [hierarchy.industries.index(member) for member in hierarchy.members(code)]]
        sums.append(np.where(np.isnan(own).all(axis=1), np.nan, np.nansum(own, axis=1)))
    return pd.DataFrame(np.column_stack(sums), levels.index, list(hierarchy.codes))


def _moves(basis: Basis, figures: pd.DataFrame, cause: str, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    after = after.reindex_like(before)
    months, codes = np.nonzero(differ(after, before).to_numpy(bool))
    cells = {"before": before.to_numpy(float)[months, codes], "after": after.to_numpy(float)[months, codes]}
    rows = pd.DataFrame({"industry": before.columns[codes], "month": before.index[months], **cells})
    levels = figures[figures.measure == "level"]
    suppressed = levels[levels.flag.fillna("").str.contains("^[DS](?:;|$)")].set_index(["industry", "month"]).index
    shown = ~rows.set_index(["industry", "month"]).index.isin(suppressed)
    return rows.assign(cause=cause, since=str(basis.version), shown=shown)


def _check_industries(basis: Basis, published: pd.DataFrame, sums: pd.DataFrame) -> None:
    """An aggregate cannot both stay as it was and be the sum of other industries."""
    codes = published.columns.intersection(sums.columns)
    if len(recast := codes[differ(sums[codes], published[codes]).any()]):
        raise Refusal(
            f"Nothing was published. The industries that make up {', '.join(recast)} are not those of {basis.version}, "
            f"so its closed months cannot stand. Put the industries and aggregates back as they were. {CURE}"
        )


def _report(run: Context, standing: Standing, kept: pd.DataFrame, held: Series, fresh: Series, last: str) -> None:
    """Says by how much the held months would move, and refuses if holding them makes a false step."""
    if kept.empty:
        return
    would_move = f"Closed months would now come out otherwise: {size_of(kept, industries=True)}."
    why = changes_since(run, standing.binding[0].version)
    month = pd.Period(last, "M")
    held, fresh = (with_aggregates(own, run.hierarchy) for own in (held, fresh))
    steps = {code: false_step(held[code], fresh[code], month) for code in held}
    if false := [f"{step:+.1%} in {code}" for code, step in steps.items() if step]:
        raise Refusal(
            f"Nothing was published. {would_move} Holding them would put a false step between {month} and {month + 1}: "
            f"{', '.join(false)}.{why} If the change is a mistake, undo it. {CURE}"
        )
    revision = run.timetable.annual_revision + 12
    run.note(f"{would_move}{why} They stay as published until the annual revision of {revision}. {CURE}", "warning")
