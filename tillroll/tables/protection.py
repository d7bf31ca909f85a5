"""Gates the figures, marks those that may not be shown, and audits what is left."""

import numpy as np
import pandas as pd

from tillroll.errors import Refusal
from tillroll.methods.common import Bools
from tillroll.methods.disclosure.figures import NATION, UNADJUSTED, VALUE, Unknown, stacked
from tillroll.methods.disclosure.reader import Reader
from tillroll.methods.disclosure.reasons import DEDUCIBLE, SHOWN_BEFORE
from tillroll.methods.disclosure.release import protect
from tillroll.methods.disclosure.rules import Rules
from tillroll.methods.hierarchy import TOTAL
from tillroll.publishing import gate, suppression
from tillroll.runtime.context import Context
from tillroll.tables.earlier_versions import hidden_before, shown_before, with_exact_coverage
from tillroll.tables.firms import survey_of
from tillroll.tables.release_files import Figures
from tillroll.timetable import REVISIONS


def marked(run: Context, figures: Figures) -> Figures:
    """Every table with `mark`: D, S or blank. Why each cell is hidden goes to `core_disclosure`."""
    try:
        rows = stacked(figures)
    except Unknown as unknown:
        raise Refusal(
            f"Nothing was published, because disclosure control does not know {unknown}. "
            "Say which cells it is made from in tillroll/methods/disclosure/figures.py."
        ) from None
    _gate(run, figures)
    settings, own = run.settings, run.settings.disclosure
    public = np.concatenate([_published(run, name, table) for name, table in figures.items()])
    reader = Reader(rows, public, survey_of(run, figures["national"]), shown_before(run))
    thin = suppression.poorly_reported(
        run.read("core_totals"), run.hierarchy, str(run.month), settings.publication.min_reported
    )
    poor = suppression.poor(reader, np.concatenate([table.se for table in figures.values()]), thin, settings)

    usable, before = public & ~poor & rows.estimate.notna().to_numpy(), hidden_before(run)
    rules = Rules(own.p, own.min_firms, tuple((rule.n, rule.k) for rule in own.dominance))
    protection = protect(reader, rules, usable, before)
    if months := protection.audit(usable & ~protection.withheld):
        raise Refusal(
            f"Nothing was published, because a hidden cell of {', '.join(months[:3])} could still be worked out from "
            "the others. This is a fault in Tillroll: please report it."
        )
    _note_exposure(run, protection.reasons, before)
    _note_lost_index(run, rows[protection.withheld])
    with run.run.warehouse.writing, run.session("core_disclosure") as session:
        session.replace("core_disclosure", protection.reasons)
        run.store_notes(session)
    marks = np.select([protection.withheld, poor], ["D", "S"], "")
    parts = np.split(marks, np.cumsum([len(table) for table in figures.values()])[:-1])
    return {name: table.assign(mark=part) for (name, table), part in zip(figures.items(), parts, strict=True)}


def _gate(run: Context, figures: Figures) -> None:
    industries = run.query("SELECT DISTINCT industry FROM core_units WHERE value < 0")
    refunds = set(run.hierarchy.membership().merge(industries).code)
    failures = list(gate.failures(figures["national"], figures["state"], run.hierarchy, str(run.month), refunds))
    if failures := failures or list(gate.unsound("series", figures["series"], refunds)):
        raise Refusal(f"Nothing was published, because {'; '.join(failures)}.")
    negative = figures["national"].query("measure == 'level' and estimate < 0 and stage not in ('final', 'history')")
    for industry, months in negative.groupby("industry").month:
        run.note(f"Negative returns take sales below zero in {', '.join(months.unique())}.", "warning", str(industry))


def _published(run: Context, name: str, table: pd.DataFrame) -> Bools:
    """The rows that go into the public files. The table of areas also holds other measures, and base months."""
    if name != "state":
        return np.ones(len(table), bool)
    state = run.settings.state
    return (table.measure.isin(state.publish) & (table.month >= str(run.month - state.months))).to_numpy(bool)


def _note_exposure(run: Context, reasons: pd.DataFrame, before: pd.DataFrame) -> None:
    """A warning while the news is fresh or the month open, and a plain note for as long as the cell is in a release."""
    for exposure, what in (
        (SHOWN_BEFORE, "were published in an earlier version"),
        (DEDUCIBLE, "can be worked out from earlier versions"),
    ):
        cells = reasons[reasons.exposure == exposure]
        if len(cells):
            told = (before.exposure == exposure).sum() if "exposure" in before else 0
            fresh = len(cells) > told or cells.month.max() >= str(run.month - REVISIONS)
            run.note(
                f"Disclosure: {len(cells):,} sensitive cells, the latest in {cells.month.max()}, {what}. They are "
                "hidden from here on, but readers may have them already. The report lists them.",
                "warning" if fresh else "info",
            )
    if versions := with_exact_coverage(run.folder):
        run.note(
            f"Disclosure: exact coverage was published in {', '.join(versions)}. Times an area's level, it gives the "
            "sales that were observed directly, which may be one chain's.",
            "info" if "exposure" in before else "warning",
        )


def _note_lost_index(run: Context, withheld: pd.DataFrame) -> None:
    own = withheld[(withheld.industry == TOTAL) & (withheld.area == NATION) & (withheld.month == run.month.ordinal)]
    measures = set(own.measure[(own.valuation == VALUE) & (own.adjustment == UNADJUSTED)])
    if "index" in measures and "level" not in measures:
        run.note(
            "The total's index is withheld in every month, because its base year holds a hidden month. "
            "To publish it, set [index] base_year to a year in which the total is shown throughout.",
            "warning",
        )
