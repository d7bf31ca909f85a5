"""The state steps on one survey in which much happens. Each case has an area of its own."""

import numpy as np
import pandas as pd
import pytest

from tests.surveys import Log, release, write_survey
from tillroll.publishing.page import render
from tillroll.publishing.report.state import section
from tillroll.runtime.context import Context
from tillroll.tables import register
from tillroll.tables.reporters import links
from tillroll.tasks.impute_stores import impute_stores

MONTHS = pd.period_range(end="2022-05", periods=15, freq="M").astype(str)
OWN_AREAS = {"03-0": "merged", "03-1": "merged", "03-2": "moved", "04-0": "misfiled", "04-1": "refunds"}
PANEL = {"a": 9_000, "b": 8_000, "c": 7_000}


def write_changes(inbox):
    """From March, unit 03-0 reports for 03-1 too, and 03-2 is a garage. In May, 04-1 pays out more than it takes."""
    sample, returns = (pd.read_csv(inbox / f"{name}.csv", dtype={"industry": str}) for name in ("sample", "returns"))
    garage = sample[sample.unit_id == "unit-03-2"].assign(industry="04", first_month="2022-03")
    sample["last_month"] = np.where(sample.unit_id.isin(["unit-03-1", "unit-03-2"]), "2022-02", "")
    pd.concat([sample, garage]).to_csv(inbox / "sample.csv", index=False)
    returns.loc[(returns.unit_id == "unit-03-1") & (returns.month >= "2022-03"), "unit_id"] = "unit-03-0"
    returns.loc[(returns.unit_id == "unit-04-1") & (returns.month == "2022-05"), "sales"] = -500
    returns.groupby(["unit_id", "month", "received"]).sales.sum().to_csv(inbox / "returns.csv")
    (inbox / "successions.csv").write_text("unit_id,successor_id,month\nunit-03-1,unit-03-0,2022-03\n")


def write_stores(inbox):
    """Firm 01-0 is in a panel, and a third party has 02-0 store by store. The register takes 04-0 for a florist."""
    firms = [f"{code}-{n}" for code in ("01", "02", "03", "04") for n in range(20)]
    stores = [(firm, firm, firm[:2], OWN_AREAS.get(firm, "abc"[k % 3])) for k, firm in enumerate(firms)]
    stores += [(f"branch-{area}", "01-0", "01", area) for area in "bc"] + [("new", "01-0", "01", "unseen")]
    stores += [(f"outlet-{k}", "02-0", "02", "outlets") for k in range(6)]
    frame = pd.DataFrame(stores, columns=["establishment_id", "firm_id", "industry", "area"])
    frame.loc[frame.firm_id == "04-0", "industry"] = "03"
    payroll = np.random.default_rng(1).uniform(1e4, 5e4, len(frame)).round()
    frame.assign(firm_id="firm-" + frame.firm_id, payroll=payroll).to_csv(inbox / "frame.csv", index=False)

    wrong = {("a", "2022-05"): "", ("b", "2022-05"): 8_000_000, ("outlet-0", "2022-05"): 500}
    panel = [f"01,{a},{month},{wrong.get((a, month), sales)}" for a, sales in PANEL.items() for month in MONTHS]
    panel.remove("01,c,2022-05,7000")
    sales = [f"outlet-{k},{month},{wrong.get((f'outlet-{k}', month), 5_000)}" for k in range(6) for month in MONTHS]
    (inbox / "panel_sales.csv").write_text("\n".join(["industry,area,month,sales", *panel, "total,a,2022-05,1\n"]))
    (inbox / "store_sales.csv").write_text("\n".join(["establishment_id,month,sales", *sales, ""]))
    (inbox / "panel_firms.csv").write_text("firm_id\nfirm-01-0\n")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The release for June, after that for May."""
    folder = write_survey(tmp_path_factory.mktemp("areas"), months=16)
    write_changes(folder / "inbox")
    write_stores(folder / "inbox")
    with (folder / "survey.toml").open("a") as settings:
        settings.write('[state]\nindustries = ["food", "03", "04"]\nmonths = 2\napart = { food = ["02"] }\n')
    may = release(folder, "2022-05", through="impute-stores")[0].read("core_store_fits")
    run = release(folder, through="composite", observer=Log())[0]
    assert set(may.month) & set(run.read("core_store_fits").month) == {"2022-04", "2021-04"}
    return run


def test_a_vast_register_is_laid_out_month_by_month_to_the_same_sums(run, monkeypatch):
    kept = run.query("FROM core_stores ORDER BY industry, month, area")
    monkeypatch.setattr(register, "VAST", 0)
    monkeypatch.setattr(Context, "_must_redo", lambda context, code: True)
    again = impute_stores.function(Context(run))["core_stores"].sort_values(["industry", "month", "area"])
    assert np.allclose(again[["known", "free"]], kept[["known", "free"]])


@pytest.fixture(scope="module")
def cells(run):
    return run.read("core_stores").query("month == '2022-05'").set_index(["industry", "area"])


@pytest.mark.parametrize(
    ("unit", "industry", "area"), [("03-0", "03", "merged"), ("03-2", "04", "moved"), ("04-0", "04", "misfiled")]
)
def test_stores_count_once_and_where_their_reporter_does(run, cells, unit, industry, area):
    sales = run.read("core_units").query(f"unit_id == 'unit-{unit}' and month == '2022-05'").reported.item()
    there = cells.xs(area, level="area")
    assert there.known[industry] == there.known.sum() == pytest.approx(sales) and there.free.sum() == 0
    firms = run.read("core_state_firms").query("area == @area and month == '2022-05'")
    assert list(firms.firm_id) == [f"firm-{unit}"]


def test_areas_sum_to_the_nation_and_refunds_make_none_negative(run):
    state, national = (run.read(name).query("measure == 'level'") for name in ("core_state", "core_unadjusted"))
    sums = state.groupby(["industry", "month"]).estimate.sum()
    assert len(sums) == 16 and (state.estimate >= 0).all()
    assert np.allclose(sums, national.set_index(["industry", "month"]).estimate[sums.index])


def test_third_party_figures_are_mended_flagged_and_shown(run, cells):
    edits = run.read("core_store_edits").query("month == '2022-05'").set_index("area")
    actions = {"outlets": "rescaled", "a": "imputed", "b": "rescaled", "c": "imputed", "unseen": "modelled"}
    assert edits.action.to_dict() == actions, "an area with no store in the panel is empty, not missing"
    assert edits.used.dropna().to_dict() == pytest.approx(PANEL | {"outlets": 5_000})
    food = cells.loc["food"]
    assert food.known["outlets"] == 30_000 and food.known["unseen"] > 0
    assert food.known["a"] - food.direct["a"] == pytest.approx(9_000) and food.tied_variance["a"] > 900**2
    flags = run.read("core_state").query("month == '2022-05' and measure == 'yoy'").set_index(["industry", "area"]).flag
    assert "panel-imputed" in flags["food", "a"] and "store-rescaled" in flags["food", "outlets"]
    assert "outlet-0" in render("", "", [section(run.read, run.hierarchy)])
    assert run.read("core_notes").text.str.contains("'total' is not within one state industry").any()


def test_an_industry_is_modelled_apart(run):
    fits = run.read("core_store_fits").query("industry == 'food' and month == '2022-05'")
    assert dict(zip(fits.part, fits.stores, strict=True)) == {"02": 26, "food": 23} and fits.terms.notna().all()


def test_a_month_that_did_not_change_is_not_worked_again(run):
    """May alone: two fits for each of four models, and the sums of three state industries."""
    assert sum(step == "impute-stores" for step, _ in run.computed) == 2 * 4
    assert "Areas: 3 of 6 were kept from before." in run.observer.lines["impute-stores"]


@pytest.mark.parametrize(
    ("successions", "edition", "expected"),
    [
        ("ab bc", "2020-01", {"A": 0, "B": 0, "C": 0, "D": 1}),
        ("ab ba", "2020-01", {"C": 0, "D": 1}),
        ("ac ad", "2020-01", {"C": -1, "D": -1}),
        ("cc cd", "2020-01", {"C": -1, "D": -1}),
        ("cc cd", "2022-01", {"C": 0, "D": 1}),
        ("ac cc", "2020-01", {"A": 0, "C": 0, "D": 1}),
    ],
    ids=["two mergers", "a circle", "a split", "a spin-off", "one that the register knows", "a takeover"],
)
def test_who_answers_for_a_firms_stores(successions, edition, expected):
    keys = pd.DataFrame({"unit_id": list("abcd"), "firm_id": list("ABCD"), "industry": "X", "due": [0, 0, 1, 1]})
    keys["due"] = keys.due == 1
    pairs = pd.DataFrame(map(list, successions.split()), columns=["unit_id", "successor_id"]).assign(month="2021-06")
    found = links(keys[keys.due].reset_index(drop=True), keys, pairs, edition)
    assert found.set_index("firm_id").reporter.to_dict() == expected
