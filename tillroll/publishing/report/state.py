"""The quality of the state estimates, and how each Stan fit went."""

from tillroll.methods.common import Z90
from tillroll.methods.hierarchy import TOTAL, Hierarchy
from tillroll.publishing.page import Section, Text
from tillroll.publishing.report.common import Read, table

QUALITY = {"estimate": "Sales|,.0f", "phi": "Phi|.2f", "coverage": "Observed, %|.0f"}
AREAS = {"cv": "CV, %|.1f", "margin": "Margin of error|,.0f", "lower": "90% from|,.0f", "upper": "90% to|,.0f"}
FITS = {"industry": "Industry", "month": "Month", "model": "Model", "stores": "Stores|,.0f", "r_hat": "R-hat|.3f"}
FITS |= {"ess": "Effective draws|,.0f", "divergences": "Divergences|.0f", "outcome": "Outcome"}
NOTE = (
    "Phi is the weight of the bottom-up estimate. The flag top-down marks a figure that rests, wholly or for one "
    "industry, on payroll shares alone; simpler-model, one whose first model did not converge."
)


def section(read: Read, hierarchy: Hierarchy) -> Section | None:
    state, fits = read("core_state"), read("core_state_fits")
    if state.empty:
        return None
    month = state.month.max()
    rows = state[(state.month == month) & (state.measure == "level")]
    margin = Z90 * rows.se
    rows = rows.assign(cv=100 * rows.se / rows.estimate, margin=margin, upper=rows.estimate + margin)
    rows = rows.assign(lower=(rows.estimate - margin).clip(lower=0))
    weighted = rows.assign(phi=rows.phi * rows.estimate, coverage=rows.coverage * rows.estimate).groupby("industry")
    sums = weighted[list(QUALITY)].sum()
    sums = sums.assign(phi=sums.phi / sums.estimate, coverage=sums.coverage / sums.estimate, cv=weighted.cv.median())
    industries = {"industry": "Industry"} | QUALITY | {"cv": "Median CV of an area, %|.1f"}
    areas = {"area": "Area"} | QUALITY | AREAS | {"flag": "Flag"}
    tables = [
        table(sums.reset_index(), f"By industry, {month}", industries),
        table(rows[rows.industry == TOTAL], f"By area, all state industries, {month}", areas),
    ]
    if len(fits):
        fits = fits.assign(outcome=fits.accepted.map({True: "used", False: "rejected"}))
        tables.append(table(fits.sort_values(["accepted", "industry", "month"]), "Stan fits, rejected first", FITS))
    return Section("State estimates", [Text(NOTE, "note"), *tables])
