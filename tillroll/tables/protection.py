"""Marks the figures that may not be shown."""

from tillroll.errors import Refusal
from tillroll.publishing import suppression
from tillroll.runtime.context import Context
from tillroll.tables.release_files import Figures
from tillroll.warehouse import sql


def marked(run: Context, figures: Figures) -> Figures:
    """Every table with `mark`: D, S or blank."""
    national, state = figures["national"], figures["state"]
    hierarchy, settings = run.hierarchy, run.settings
    largest = run.query(sql("largest_firms"), members=hierarchy.membership())
    try:
        hidden = suppression.national_disclosure(national, largest, hierarchy, settings.disclosure.p)
        known = set(hidden)
        cells = (
            suppression.state_disclosure(state, run.read("core_state_firms"), hidden, settings) if len(state) else set()
        )
        if hidden != known:
            hidden = suppression.national_disclosure(national, largest, hierarchy, settings.disclosure.p, also=hidden)
    except suppression.Exposure:
        raise Refusal(
            "Nothing was published, because a suppressed cell could still be worked out from the others."
        ) from None
    poor = suppression.poorly_reported(
        run.read("core_totals"), hierarchy, str(run.month), settings.publication.min_reported
    )
    series = figures["series"]
    withheld = series.industry.isin({code for code, _ in hidden})
    return {
        "series": series.assign(mark=withheld.map({True: "D", False: ""})),
        "national": national.assign(mark=suppression.marks(national, ["industry"], hidden, poor, settings)),
        "state": state.assign(mark=suppression.marks(state, ["industry", "area"], cells, set(), settings)),
    }
