"""The table of each industry's series, with samples and history linked."""

import pandas as pd

from tillroll.methods.estimation.series import linked_samples, with_history
from tillroll.runtime.context import Context
from tillroll.tables.sample_totals import Estimated


def linked_series(run: Context, samples: list[Estimated], totals: pd.DataFrame) -> pd.DataFrame:
    """The release's own month is left to the advance, unless it is alone."""
    surveyed = pd.period_range(min(sample.months[0] for sample in samples), run.month)
    known, settings = run.known("history").dropna(subset="sales"), run.settings.estimation
    known = known[known.industry.isin(run.hierarchy.industries)]
    months = pd.period_range(min([str(surveyed[0]), *known.month.unique()]), run.month, freq="M")
    history = known.pivot(index="month", columns="industry", values="sales")
    history = history.reindex(index=months.astype(str), columns=run.hierarchy.industries).astype(float)

    parts = []
    for industry in run.hierarchy.industries:
        own = [
            sample.segments[industry].within(surveyed.get_loc(sample.months[0]), len(surveyed)) for sample in samples
        ]
        linear = settings.link_variance == "linear"
        columns, covered, by_difference = linked_samples(own, tau=settings.tau, lam=settings.lam, linear=linear)
        for month in surveyed[by_difference]:
            run.note(f"A sample has no sales in {month}, so the link is by difference.", "warning", industry)
        series = with_history(months, columns, covered, history[industry].to_numpy())
        if history[industry].iloc[: series.covered.argmax()].count():
            first = months[series.covered.argmax()]
            run.note(f"History before {first} is not used, because {first - 1} is missing.", "warning", industry)
        parts.append(series.rows().assign(industry=industry))
    linked = pd.concat(parts, ignore_index=True)
    linked = linked[linked.month >= linked.month[linked.covered].min()]
    if len(surveyed) > 1:
        linked = linked[linked.month < str(run.month)]
    _note_coverage(run, linked, known.empty)

    stages = {str(month): run.timetable.stage(month) for month in surveyed}
    linked = linked.merge(totals.loc[totals.in_force, ["industry", "month", "flag"]], how="left")
    return linked.assign(stage=linked.month.map(stages).fillna("history"), flag=linked.flag.fillna(""))


def _note_coverage(run: Context, linked: pd.DataFrame, no_history: bool) -> None:
    if no_history:
        run.note("No history was given, so the series begin with the first sample.", "skipped")
    for industry, gaps in linked[~linked.covered].groupby("industry", sort=False).month:
        span = gaps.min() if len(gaps) == 1 else f"{len(gaps)} months between {gaps.min()} and {gaps.max()}"
        run.note(
            f"No sample or history covers {span}, so it has no figure there and its sums have a break.",
            "info",
            str(industry),
        )
