"""Whole releases, one after another, as a reader meets them."""

import numpy as np
import pandas as pd
import pytest

from tests.disclosure.auditor import audit
from tests.disclosure.office import Office, crowd, months, truth_of
from tillroll.methods.disclosure.figures import Unknown, stacked

SPAN = months("2020-01", "2022-06")
YEAR = SPAN[-13:]
OTHERS = crowd("B", 5e4) + crowd("C", 7e4) + crowd("D", 9e4) + crowd("E", 3e5)
SEASONS = {
    code: 1 + swing * np.cos(np.arange(12) / 2 + swing)
    for code, swing in zip("ABCD", (0.3, -0.2, 0.1, 0.5), strict=True)
}
ADJUSTED = {("value", "adjusted"): SEASONS}


def giant(hidden_in, span=SPAN, others=OTHERS):
    """A is sensitive in the given months, when the giant's rivals are small."""
    rivals = crowd("A", lambda month: 1e3 if month in hidden_in else 5e4)
    return truth_of([("giant", "A", "North", 1e6), *rivals, *others], span)


def blanks(table, column, **where):
    rows = table[table.estimate.isna()]
    return set(rows[(rows[list(where)] == pd.Series(where)).all(axis=1)][column])


def test_a_hidden_month_takes_all_that_is_made_from_it():
    views = {("value", "adjusted"): {}, ("value", "trend"): {}, ("volume", "unadjusted"): {}}
    series = Office(giant(["2020-03", "2022-06"]), views=views).release("2022-06")["series"]
    own = {"industry": "A", "valuation": "value", "adjustment": "adjusted"}
    assert blanks(series, "month", **own, measure="level") == {"2020-03", "2022-06"}
    assert blanks(series, "month", **own, measure="mom") == {"2020-03", "2020-04", "2022-06"}
    assert blanks(series, "month", **own, measure="yoy") == {"2021-03", "2022-06"}
    assert blanks(series, "month", **own, measure="3m3m") == {"2020-06", "2020-07", "2020-08", "2022-06"}
    assert blanks(series, "month", **own, measure="index") == set(SPAN), "an index gives the sum of its base year"
    assert blanks(series, "month", industry="A", valuation="volume", measure="level") == set(SPAN)
    trend = set(SPAN) - set(months("2021-03", "2021-06"))
    for code in ("A", "total"):
        assert blanks(series, "month", industry=code, adjustment="trend", measure="level") == trend
    assert blanks(series, "industry", adjustment="unadjusted") == {"A", "B"}


def test_a_second_total_costs_a_third_industry_only_where_its_weights_can_be_known():
    def hidden(months, views):
        return blanks(
            Office(giant(months, YEAR), views=views).release("2022-06")["series"],
            "industry",
            month="2022-06",
            measure="level",
        )

    assert hidden(SPAN, ADJUSTED | {("value", "trend"): SEASONS}) == {"A", "B"}, "A's seasons were never seen"
    assert len(known := hidden(SPAN[-3:], ADJUSTED)) == 3 and "total" not in known
    assert len(priced := hidden(SPAN, {("volume", "unadjusted"): SEASONS})) == 3 and "total" not in priced
    assert hidden(SPAN[-3:], {("value", "calendar"): SEASONS}) == {"A", "B", "total"}


def test_a_total_of_linked_history_is_shown_only_where_it_is_no_second_equation():
    old = [
        (code, month, 9.0 + (code == "A" and month == "2019-11"))
        for code in "ABCDE"
        for month in months("2019-10", "2020-01")
    ]
    office = Office(giant(SPAN[:1], SPAN[:3]), history=pd.DataFrame(old, columns=["industry", "month", "sales"]))
    national = office.release("2020-03")["national"]
    assert blanks(national, "month", industry="A", measure="level") == set(months("2019-10", "2020-01"))
    assert blanks(national, "month", industry="total", measure="level") == {"2019-11"}


def test_areas_follow_a_hidden_national_figure():
    others = crowd("B", 3e4, areas=["North", "South"]) + crowd("C", 9e4, areas=["North", "South"])
    state = Office(giant(SPAN[-3:], others=others), by_area=("B", "C"), publish=("yoy",)).release("2022-06")["state"]
    assert set(state.industry[state.estimate.isna()]) == {"B", "total"} == set(state.industry) - {"C"}
    assert state[state.industry != "C"].estimate.isna().all()


def test_an_aggregate_that_was_once_published_still_counts():
    office = Office(giant(SPAN, SPAN[-3:]), {"AB": ("A", "B"), "ABC": ("A", "B", "C")})
    assert blanks(office.release("2022-05")["national"], "industry") == {"A", "B"}
    # A correction leaves B too small to hide A. Readers still have the sums, which are no longer published.
    office.aggregates, office.truth = {}, giant(SPAN, SPAN[-3:], crowd("B", 1e3) + OTHERS[8:])
    office.release("2022-05")
    assert set(office.reasons.query("exposure != ''").industry) == {"A", "AB as in 2022-05/v1"}


def test_a_cell_that_turns_sensitive_is_hidden_and_reported_and_a_waiver_frees_it():
    office = Office(giant([]))
    office.release("2022-06")
    office.truth = giant(["2022-04"])
    for _ in range(2):
        office.release("2022-06")
        assert office.reasons[["industry", "month", "reason", "firms", "protects", "exposure"]].values.tolist() == [
            ["A", "2022-04", "p%", "giant", "", "shown before"],
            ["B", "2022-04", "complement", "giant", "A", ""],
        ]
    office.waivers = ("giant",)
    assert office.release("2022-06")["national"].estimate.notna().all()


def test_the_audit_catches_a_row_that_should_have_been_withheld():
    office = Office(giant(["2022-04"]))
    figures = office.figures("2022-06")
    protection, _ = office.protected("2022-06", figures, office.survey("2022-06"))
    slip = stacked(figures).eval("industry == 'B' and measure == 'mom'").to_numpy()
    assert protection.audit(~protection.withheld | slip) == ["2022-04"]


def test_an_unknown_table_or_kind_of_figure_is_refused():
    figures = Office(giant([], SPAN[:2])).figures("2020-02")
    for strange, named in (
        ({"regions": figures["national"]}, "table regions"),
        ({"series": figures["series"].assign(measure="ytd")}, "measure ytd"),
        ({"series": figures["series"].assign(adjustment="smoothed")}, "adjustment smoothed"),
        ({"national": figures["national"].assign(area="North")}, "national by area"),
    ):
        with pytest.raises(Unknown, match=named):
            stacked(figures | strange)


def random_office(seed, folder):
    """Six industries in three areas, with chains, lone firms, and firms that close for a while."""
    random, span, firms = np.random.default_rng(seed), months("2021-02", "2022-06"), []
    for industry in "ABCDEF":
        for area in ("North", "South", "West"):
            count = random.choice([1, 2, 5, 8])
            ids = [f"chain{random.integers(2)}", *(f"{industry}{area}{number}" for number in range(count))]
            for firm in ids[random.integers(2) :]:
                size, closed = random.lognormal(9, 2), random.choice(span, 3)
                path = {
                    month: size * random.lognormal(0, 0.2) * (month not in closed or firm == ids[-1]) for month in span
                }
                firms.append((firm, industry, area, path.get))
    history = [(code, month, random.uniform(1e4, 2e4)) for code in "ABCDEF" for month in months("2020-12", span[0])]
    return Office(
        truth_of(firms, span),
        {"AB": ("A", "B"), "not A": tuple("BCDEF"), "not F": tuple("ABCDE")},
        views={("value", "adjusted"): {code: random.uniform(0.7, 1.3, 12) for code in "ABCDEF"}} if seed % 2 else {},
        history=pd.DataFrame(history, columns=["industry", "month", "sales"]),
        by_area=("AB", "C", "D"),
        publish=[("level", "yoy"), ("yoy",), ("level",)][seed % 3],
        folder=folder,
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_auditor_finds_nothing_in_a_random_survey(seed, tmp_path):
    office = random_office(seed, tmp_path)
    for month in ("2022-04", "2022-05", "2022-06"):
        last = office.release(month, area_months=2)
    assert audit(tmp_path, office.truth, office.aggregates, history=office.history) == []
    assert set(office.reasons.exposure) == {""} and "complement" in set(office.reasons.reason)
    again = office.release("2022-06", area_months=2)
    assert all(again[name].equals(table) for name, table in last.items())
