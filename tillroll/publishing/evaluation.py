"""The page and tables of `tillroll evaluate`."""

from pathlib import Path

import pandas as pd

from tillroll.methods.common import Z90
from tillroll.methods.hierarchy import TOTAL
from tillroll.methods.scoring import Comparison, detail, headline, revisions
from tillroll.methods.scoring.scores import error
from tillroll.publishing.page import GREY, PALETTE, Block, Chart, Section, Table, Text, render

MEANINGS = {
    "total_error_pct": "Preliminary total: mean error, %",
    "worst_total_error_pct": "Preliminary total: worst error, %",
    "total_mom_error_points": "Preliminary total: mean error of the monthly change, points",
    "level_coverage_pct": "Preliminary levels: 90% intervals that hold the truth, %",
    "mom_coverage_pct": "Preliminary monthly changes: 90% intervals that hold the truth, %",
    "advance_coverage_pct": "Advance monthly changes: 90% intervals that hold the truth, %",
    "advance_gain_median": "Advance: plain link-relative's error over ours, median industry",
    "advance_gain_worst": "Advance: the same, worst industry",
    "advance_gain_prorated": "Advance: the same, median, with its weeks prorated and mergers out",
    "state_level_error_pct": "State levels: mean error, %",
    "state_level_vs_top_down": "State levels: our error over top-down's",
    "state_level_coverage_pct": "State levels: 90% intervals that hold the truth, %",
    "state_yoy_error_points": "State yearly changes: mean error, points",
    "state_yoy_vs_top_down": "State yearly changes: our error over top-down's",
    "state_yoy_coverage_pct": "State yearly changes: 90% intervals that hold the truth, %",
}
MEASURES = {"level": "Level, %", "mom": "Monthly change, points", "yoy": "Yearly change, points"}
HEADERS = {"baseline_error": "Baseline's error", "coverage_pct": "Coverage, %", "size": "Mean size"}
DOTS = {"type": "circle", "color": PALETTE[0], "size": 50, "opacity": 0.9, "tooltip": {"content": "data"}}
ENOUGH_RELEASES = 12


def span(comparison: Comparison) -> str:
    releases = sorted(set(comparison.national.release))
    if len(releases) == 1:
        return f"1 release, {releases[0]}"
    return f"{len(releases)} releases, {releases[0]} to {releases[-1]}"


def caveats(comparison: Comparison) -> list[str]:
    notes = []
    if comparison.national.release.nunique() < ENOUGH_RELEASES:
        notes.append(f"Under {ENOUGH_RELEASES} releases give rough figures. Make more with tillroll backfill.")
    if comparison.state.empty:
        notes.append("No state figures are scored: that needs state releases, a frame and the truth's state.csv.")
    return notes


def write_evaluation(out: Path, name: str, comparison: Comparison) -> Path:
    """Writes the tables and the page, and returns the page's path."""
    figures, scores, moves = pd.Series(headline(comparison)), detail(comparison), revisions(comparison)
    summary = pd.DataFrame({"Figure": figures.index.map(MEANINGS), "Value": figures.to_numpy()})
    blocks: list[Block] = [
        *(Text(note, "warning") for note in caveats(comparison)),
        Text("Unadjusted figures from the newest version of each release. An error is the estimate less the truth."),
        Table(summary),
        _stage("Advance estimates", "advance", "mom", comparison, scores),
        _stage("Preliminary estimates", "preliminary", "level", comparison, scores),
    ]
    if len(comparison.state):
        blocks.append(_states(comparison.state, scores[scores.stage == "state"]))
    steps = [Section(str(step).capitalize(), _tables(own.drop(columns="step"))) for step, own in moves.groupby("step")]
    blocks.append(Section("Revisions", steps or [Text("Revisions need two successive releases.", "note")]))

    out.mkdir(parents=True, exist_ok=True)
    tables = {"summary": figures.rename_axis("figure").reset_index(name="value"), "scores": scores, "revisions": moves}
    for title, table in tables.items():
        table.to_csv(out / f"{title}.csv", index=False, lineterminator="\n")
    page = out / "evaluation.html"
    page.write_text(render(f"{name}: accuracy", span(comparison), blocks), encoding="utf-8")
    return page


def _tables(rows: pd.DataFrame) -> list[Block]:
    """The total in view, and the other codes folded under it."""
    rows = rows.dropna(axis=1, how="all").assign(measure=rows.measure.map(MEASURES))
    shown = rows.rename(columns=lambda column: HEADERS.get(column, column.capitalize()))
    formats, is_total = {HEADERS["coverage_pct"]: ".0f"}, rows.industry == TOTAL
    rest = Section("Each industry and aggregate", [Table(shown[~is_total], formats=formats)], folded=True)
    return [Table(shown[is_total].dropna(axis=1, how="all"), formats=formats), rest]


def _stage(title: str, stage: str, measure: str, comparison: Comparison, scores: pd.DataFrame) -> Section:
    rows = comparison.national
    total = rows[(rows.stage == stage) & (rows.measure == measure) & (rows.industry == TOTAL)]
    if total.empty:
        return Section(title, [Text("The truth has none of these months.", "note")])
    errors, reach = error(total), error(total.assign(estimate=total.truth + Z90 * total.se))
    data = pd.DataFrame({"month": total.month, "error": errors, "low": errors - reach, "high": errors + reach})
    x = {"field": "month", "type": "ordinal", "title": None, "axis": {"labelAngle": 0, "labelOverlap": True}}
    y = {"type": "quantitative", "title": MEASURES[measure]}
    layers = [
        {"mark": {"type": "rule", "color": GREY}, "encoding": {"y": {"datum": 0}}},
        {
            "mark": {"type": "rule", "color": PALETTE[0]},
            "encoding": {"x": x, "y": y | {"field": "low"}, "y2": {"field": "high"}},
        },
        {"mark": DOTS, "encoding": {"x": x, "y": y | {"field": "error"}}},
    ]
    chart = Chart("The total's error. Nine bars in ten should cross zero.", data, {"layer": layers})
    return Section(title, [chart, *_tables(scores[scores.stage == stage].drop(columns="stage"))])


def _states(rows: pd.DataFrame, scores: pd.DataFrame) -> Section:
    blocks: list[Block] = [Text("The baseline is top-down by payroll. Errors are weighted by each area's true sales.")]
    for measure, own in rows[rows.industry == TOTAL].groupby("measure"):
        errors = pd.DataFrame({"ours": error(own), "top_down": error(own, "baseline")}).abs().groupby(own.area).mean()
        x, y = ({"field": field, "type": "quantitative"} for field in ("top_down", "ours"))
        x["title"], y["title"] = "Top-down's error", "Our error"
        layers = [
            {"mark": {"type": "line", "color": GREY}, "encoding": {"x": x, "y": y | {"field": "top_down"}}},
            {"mark": DOTS, "encoding": {"x": x, "y": y}},
        ]
        caption = f"{MEASURES[str(measure)]}: each area's mean error. Under the line is better than top-down."
        blocks.append(Chart(caption, errors.reset_index(), {"layer": layers}, small=True))
    return Section("State estimates", [*blocks, *_tables(scores.drop(columns="stage"))])
