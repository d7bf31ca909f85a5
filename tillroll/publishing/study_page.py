"""The nonresponse study's page: Tables 1 to 3 and Figures 3 to 7 of Czaplicki and González."""

from collections.abc import Mapping

import pandas as pd

from tillroll.publishing import charts
from tillroll.publishing.page import Block, Section, Table, Text, render

NAMES = {"all": "Every unit (Table 1)", "certainty": "Certainty units only (Table 3)", "updated": "Updated forecasts"}
ERRORS = ["mae", "mspe", "mspe_certainty", "mspe_sampled"]


def study_page(name: str, study: pd.DataFrame, titles: Mapping[str, str]) -> str:
    study = study.assign(industry=study.industry.map(titles)).set_index(["method", "industry", "month"])
    gains = {method: study.loc["none"][ERRORS] / study.loc[method][ERRORS].where(lambda t: t > 0) for method in NAMES}
    links: list[Block] = [
        Text("A ratio over 1 means that imputing gave the smaller error. The middle columns count months.", "note")
    ]
    for method, caption in NAMES.items():
        differs, gain = study.loc[method].wilcoxon_p < 0.05, gains[method].mae
        counts = pd.DataFrame(
            {"No difference": ~differs, "Better imputed": differs & (gain > 1), "Better without": differs & (gain <= 1)}
        )
        links.append(Table(_by_industry(counts, gain, "Median MAE ratio"), caption))
    units: list[Block] = []
    for column, caption in (("mspe_certainty", "Certainty units"), ("mspe_sampled", "Sampled units")):
        gain = gains["all"][column]
        units.append(
            Table(
                _by_industry(
                    pd.DataFrame({"Better imputed": gain > 1, "Better without": gain < 1}), gain, "Median MSPE ratio"
                ),
                caption,
            )
        )
    pictures: list[Block] = []
    for industry, own in study.groupby("industry"):
        relative = (100 * own.mae / own.link).droplevel("industry").unstack("method")
        ratios = pd.DataFrame(
            {
                f"{method}: {kind}": gains[method][f"mspe_{kind}"][industry]
                for method in ("all", "certainty")
                for kind in ("certainty", "sampled")
            }
        )
        pictures += [
            charts.lines(f"{industry}: relative MAE, %", relative, small=True),
            charts.lines(f"{industry}: MSPE ratio", ratios, small=True),
        ]
    points = (
        pd.DataFrame({"herfindahl": study.loc["all"].herfindahl, "gain": gains["all"].mae})
        .groupby("industry")
        .median()
        .reset_index()
    )
    concentration = charts.scatter(
        "Gain from the paper's method against concentration",
        points,
        charts.plain("herfindahl", "Median Herfindahl index"),
        charts.plain("gain", "Median MAE ratio"),
    )
    sections = [
        Section("Error of the link", links),
        Section("Error of the units (Table 2)", units),
        Section("By month", pictures),
        Section("Concentration", [concentration]),
    ]
    months = study.index.get_level_values("month")
    return render(f"{name}: nonresponse study", f"{months.min()} to {months.max()}", sections)


def _by_industry(counts: pd.DataFrame, gain: pd.Series, heading: str) -> pd.DataFrame:
    return (
        counts.groupby("industry")
        .sum()
        .assign(**{heading: gain.groupby("industry").median()})
        .rename_axis("Industry")
        .reset_index()
    )
