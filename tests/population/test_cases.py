"""What an ordinary bad month does to one industry. The right levels are worked by hand, for July to September."""

import numpy as np
import pandas as pd
import pytest

from tests.population.shops import MONTHS, SALES, USUAL, Case, Outcome, write_cases

CASES = {}


def case(*levels, within=0.002):
    def register(build):
        CASES[build.__name__] = build, levels, within
        return build

    return register


@case(USUAL, 64_000, 64_000)
def closure(own):
    own.end(2, last=7)
    own.sell(1, None, 9)


@case(USUAL, USUAL, 64_000)
def closure_in_the_advance_month(own):
    own.end(2, last=8)


@case(USUAL, USUAL, USUAL)
def undeclared_merger(own):
    own.end(2, last=7)
    own.sell(1, 19_000, 8, 8)
    own.sell(1, None, 9)


@case(USUAL, USUAL, USUAL)
def undeclared_merger_of_sampled_shops(own):
    own.end(7, last=7)
    own.sell(4, 2_300, 8)


@case(USUAL, USUAL, USUAL)
def silent_successor(own):
    own.end(2, last=7)
    own.succeed(2, 1, 8)
    own.sell(1, None, 8)


@case(USUAL, USUAL, USUAL)
def predecessor_left_in_the_sample(own):
    own.succeed(2, 1, 8)
    own.sell(1, 19_000, 8)
    own.sell(2, None, 8)


@case(USUAL, USUAL, USUAL)
def split_with_a_silent_part(own):
    own.end(1, last=7)
    for shop in (8, 9):
        own.add(shop, "births", 2, 1, first=8)
        own.succeed(1, shop, 8)
    own.sell(8, 7_000, 8)


@case(USUAL, USUAL, USUAL)
def undeclared_split(own):
    own.add(8, "births", 1, 1, first=9)
    own.sell(1, 5_000, 9)
    own.sell(8, 5_000, 9)


@case(USUAL, USUAL, 63_000)
def move(own):
    own.end(1, last=8)
    own.add(1, "large", 3, 1, first=9, industry="destination")


@case(USUAL, USUAL, 83_000)
def destination(own):
    """Shop 1 of `move` arrives."""


@case(USUAL, 82_200, 82_200)
def reweighting(own):
    own.end(4, 5, 6, 7, last=7)
    for shop in (4, 5, 6, 7):
        own.add(shop, "small", 48, 12, first=8)


@case(USUAL, USUAL + 0.15 * 7_000, USUAL + (1 - 0.85**2) * 7_000)
def replacement_by_a_larger_shop(own):
    own.end(7, last=7)
    own.add(8, "small", 40, 10, first=8)
    own.sell(8, 2_000, 8)


@case(USUAL, 66_000, 66_000)
def a_certain_death_and_birth_are_no_replacement(own):
    own.end(2, last=7)
    own.add(8, "large", 3, 1, first=8)
    own.sell(8, 2_000, 8)


@case(65_000, USUAL, USUAL)
def leaves_and_rejoins_silent(own):
    own.end(3, last=6)
    own.add(3, "large", 3, 1, first=8)
    own.sell(3, None, 8)


@case(np.nan, np.nan, USUAL)
def added(own):
    for spell in own.spells:
        spell["first"] = 9


@case(USUAL, np.nan, np.nan)
def dropped(own):
    own.end(*SALES, last=7)


@case(USUAL, 0, USUAL)
def advance_after_a_shutdown(own):
    for shop in SALES:
        own.sell(shop, 0, 8, 8)
    own.sell(3, None, 8)


@case(62_500, USUAL, USUAL)
def refunds(own):
    own.sell(1, -500, 7, 7)
    own.sell(1, None, 8, 8)


@case(78_000, 78_000, 78_000)
def quarter(own):
    own.sell(1, None, 7)
    own.sell(1, 45_000, 9)
    own.periods[1, 9] = {"period_start": "2025-07-01", "period_end": "2025-09-30"}


@case(123_000, 123_000, 123_000)
def first_return_mends_the_months_before(own):
    own.add(8, "births", 1, 1, first=7)
    own.sell(8, 50_000, 9)


@case(USUAL, USUAL, USUAL, within=0.005)
def one_zero_is_not_carried(own):
    own.sell(1, 0, 5, 5)
    own.sell(1, None, 6, 8)


@case(63_000, 63_000, 63_000, within=0.01)
def two_zeros_are(own):
    own.sell(1, 0, 2, 6)
    own.sell(1, None, 7)


@case(USUAL, USUAL, USUAL, within=0.005)
def missing_after_an_odd_month(own):
    own.sell(1, 30_000, 6, 6)
    own.sell(1, None, 7, 8)


@case(USUAL, USUAL + 1_150, USUAL + 1_150, within=0.005)
def small_birth(own):
    for shop in (8, 9):
        own.add(shop, "births", 2, 1, first=8)
    own.sell(8, 0, 8)


@case(USUAL, USUAL + 23_000, USUAL + 23_000, within=0.01)
def size_classes(own):
    for shop in (4, 5, 6):
        own.sell(shop, 1.5 * SALES[shop], 8)
    own.sell(7, None, 8)


@case(USUAL, 77_000, USUAL, within=0.005)
def store_sales(own):
    own.sell(1, None, 8, 8)
    for store in ("north", "south"):
        own.give("frame", establishment_id=store, firm_id=own.unit(1), industry=own.code, area="X", payroll=1)
        for month in MONTHS[:8]:
            own.give("store_sales", establishment_id=store, month=month, sales=7_000 if month == MONTHS[7] else 5_000)


@case(USUAL, 77_000, USUAL, within=0.01)
def panel_sales(own):
    own.sell(1, None, 8, 8)
    for shop in (1, 2):
        own.give("panel_firms", firm_id=own.unit(shop))
    for month in MONTHS[:8]:
        own.give(
            "panel_sales", industry=own.code, area="X", month=month, sales=23_000 if month == MONTHS[7] else 19_000
        )


@case(USUAL, USUAL, USUAL)
def wrong_tax(own):
    own.taxes(m7={4: 1_000}, m8={2: 90}, totals={9: 73_000})


@case(USUAL, USUAL, USUAL)
def wrong_tax_in_the_total_too(own):
    own.taxes(m7={4: 1_000}, totals={7: 8_200, 8: 14_600})


@case(USUAL, 88_000, USUAL, within=0.005)
def spike_in_sales_and_tax(own):
    own.sell(4, 16_000, 8, 8)
    own.sell(1, None, 9)
    own.taxes(m8={4: 1_600}, totals={8: 8_800})


@case(USUAL, 75_000, USUAL, within=0.005)
def estimated_by_an_analyst(own):
    own.sell(1, None, 8, 8)
    own.decide(1, 8, "replace", 12_000)


@case(USUAL, USUAL, 75_000)
def estimated_in_the_advance_month(own):
    own.sell(1, None, 9)
    own.decide(1, 9, "replace", 12_000)


@case(75_000, USUAL, USUAL)
def return_after_an_estimate(own):
    own.sell(1, 14_000, 7, 7)
    own.decide(1, 7, "replace", 12_000, received="2025-08-02")


@case(USUAL, USUAL, USUAL)
def confirmed(own):
    own.sell(1, None, 8, 8)
    own.decide(1, 8, "confirm")


@case(USUAL, 77_000, 77_000)
def return_after_a_confirmation(own):
    own.sell(1, 14_000, 8)
    own.decide(1, 8, "confirm", received="2025-09-02")


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    cases = [Case(code) for code in CASES]
    for own in cases:
        CASES[own.code][0](own)
    settings = '[state]\nindustries = ["store_sales"]\nmonths = 1\n'
    return Outcome(write_cases(tmp_path_factory.mktemp("cases"), cases, settings), 9, through="publish")


@pytest.mark.parametrize("code", CASES)
def test_the_levels(outcome, code):
    _, levels, within = CASES[code]
    assert outcome.levels(code, 7, 8, 9) == pytest.approx(levels, rel=within, nan_ok=True)


def test_what_is_queued(outcome):
    expected = {
        "undeclared_merger/1": "succession",
        "undeclared_merger_of_sampled_shops/4": "succession",
        "refunds/1": "edit",
        "wrong_tax/4": "tax",
        "wrong_tax/2": "tax",
        "wrong_tax_in_the_total_too/4": "tax",
        "return_after_an_estimate/1": "late",
    }
    assert dict(zip(outcome.cases.unit_id, outcome.cases.kind, strict=True)) == expected
    assert set(expected) <= set(pd.read_csv(outcome.result.folder / "internal/review.csv").unit_id)


def test_every_value_says_where_it_came_from(outcome):
    sources = {
        "predecessor_left_in_the_sample/2": "succeeded",
        "quarter/1": "spread",
        "first_return_mends_the_months_before/8": "backward",
        "small_birth/9": "industry",
        "store_sales/1": "stores",
        "panel_sales/1": "panel",
        "estimated_by_an_analyst/1": "override",
        "confirmed/1": "level",
        "return_after_a_confirmation/1": "reported",
    }
    assert outcome.units.source.xs("2025-08", level="month")[list(sources)].to_dict() == sources


def test_a_decision_on_a_silent_unit_adds_no_knowledge(outcome):
    totals = outcome.run.read("core_totals").query("month == '2025-08'").set_index("industry")
    assert totals.reported_share["confirmed"] == pytest.approx(63 / 73)
    assert totals.reported_share["estimated_by_an_analyst"] == pytest.approx(63 / 75)
    assert outcome.units.imputation_se["estimated_by_an_analyst/1", "2025-08"] > 0
    assert outcome.units.override["return_after_a_confirmation/1", "2025-08"] == ""


def test_the_total_has_no_change_across_a_break(outcome):
    assert list(outcome.figures.loc["mom", "total"].index) == MONTHS[1:7]
    assert outcome.levels("total", 7, 8, 9, column="flag") == ["", "break", "break"]


def test_the_report_says_what_the_sample_did(outcome):
    moves = outcome.run.read("core_sample_moves").set_index(["unit_id", "month"]).kind
    assert [moves["closure/2", "2025-08"], moves["move/1", "2025-09"], moves["reweighting/4", "2025-08"]] == [
        "exit",
        "industry",
        "weight",
    ]
    turnover = outcome.run.read("core_totals").set_index(["industry", "month"]).turnover
    assert [turnover[code, "2025-08"] for code in ("closure", "reweighting", "silent_successor")] == pytest.approx(
        [-9_000, 9_200, 0], abs=1e-6
    )
    assert "Due to the sample" in (outcome.result.folder / "internal/report.html").read_text()
