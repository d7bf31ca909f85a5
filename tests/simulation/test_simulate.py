import numpy as np
import pandas as pd
import pytest

from tillroll.cli.demo import Demo
from tillroll.errors import Refusal
from tillroll.readers import read_table, scan_inbox
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import parse_settings, preset_folder
from tillroll.simulation import simulate
from tillroll.validation.design import design_faults


def test_the_preset_has_the_papers_industries_and_all_states():
    settings = parse_settings({"preset": "us-retail"})
    hierarchy = settings.hierarchy(settings.industries)
    subsectors = [code for code in settings.aggregates if code.isdigit()]
    assert (len(subsectors), sum(len(hierarchy.members(code)) for code in subsectors)) == (11, 40)
    assert set(hierarchy.industries) - set(hierarchy.members("retail")) == {"722"}
    areas, borders = (pd.read_csv(preset_folder("us-retail") / f"{name}.csv") for name in ("areas", "adjacency"))
    assert len(areas) == 51
    assert set(areas.area) - {*borders.a, *borders.b} == {"AK", "HI"}
    assert (borders.a < borders.b).all()


def test_the_inbox_has_every_dataset_that_the_preset_does_not_bring(survey):
    files, strangers = scan_inbox(survey / "inbox")
    assert {dataset.name for dataset, _ in files} == DATASETS.keys() - {"areas", "adjacency", "waivers"}
    assert strangers == []


def test_the_design_is_sound_and_the_weights_are_exact(survey):
    sample = read_table(survey / "inbox/sample.csv", DATASETS["sample"]).rows
    assert list(design_faults(sample.assign(file="sample.csv"), 1e-9)) == []
    begun = sample[sample.first_month == sample.groupby("sample_id").first_month.transform("min")]
    strata = begun.drop_duplicates(["sample_id", "firm_id"]).groupby(["sample_id", "stratum"])
    assert np.allclose(strata.advance_weight.sum(), strata.stratum_size.first())
    assert sample.stratum.str.contains("births").any() and not begun.stratum.str.contains("births").any()
    assert sample.duplicated(["sample_id", "firm_id"]).any()


def test_weighted_tax_records_estimate_the_tax_totals(table):
    """Tax is known for every sampled unit, so only sampling error stands between the two."""
    rows = table("inbox/sample").query("sample_id == 'B'").merge(table("inbox/tax"))
    rows = rows[rows.month.between(rows.first_month, rows.last_month.fillna("9999"))]
    totals = (rows.weight * rows.tax).groupby(rows.month).sum() / table("inbox/tax_totals").groupby("month").tax.sum()
    assert abs(totals["2024-01":].mean() - 1) < 0.06


def test_a_twentieth_of_the_sampled_firms_is_replaced_each_quarter(table):
    sample = table("inbox/sample").query("sample_id == 'B' and weight > 2 and not stratum.str.contains('births')")
    entries = sample.drop_duplicates("firm_id").first_month.value_counts().sort_index()
    assert list(entries.index) == list(pd.period_range("2023-09", "2025-12", freq="M")[:-3:3].astype(str))
    assert entries.iloc[1:].mean() / entries.iloc[0] == pytest.approx(0.05, abs=0.012)


def test_a_buyer_reports_for_the_firm_that_it_bought(table):
    mergers, sample = table("truth/successions"), table("inbox/sample")
    assert table("inbox/successions").equals(mergers[mergers.declared].drop(columns="declared").reset_index(drop=True))
    assert 0 < mergers.declared.mean() < 1
    tax = table("inbox/tax").set_index(["unit_id", "month"]).tax
    ratios = []
    for bought, buyer, month, _ in mergers.itertuples(index=False):
        before = str(pd.Period(month) - 1)
        assert sample.last_month[sample.unit_id == bought].max() == before
        ratios.append((tax[buyer, month] - tax[buyer, before]) / tax[bought, before])
    assert 0.5 < np.median(ratios) < 1.5


def test_a_reclassified_unit_has_a_spell_in_each_industry(table):
    sample = table("inbox/sample")
    moved = sample[sample.duplicated(["sample_id", "unit_id"], keep=False)].sort_values("first_month")
    assert len(moved)
    for _, (old, new) in moved.groupby(["sample_id", "unit_id"]).apply(lambda own: list(own.itertuples())).items():
        assert old.industry != new.industry and pd.Period(old.last_month) + 1 == pd.Period(new.first_month)


def test_states_sum_to_the_nation(table):
    states = table("truth/state").groupby(["industry", "month"]).sales.sum()
    assert (states == table("truth/national").set_index(["industry", "month"]).sales.reindex(states.index)).all()


def test_returns_have_their_faults(table):
    returns, errors = table("inbox/returns"), table("truth/errors")
    assert (errors.sales == 1000 * errors.true_sales).all()
    assert len(returns.merge(errors)) == len(errors) > 10
    first = returns[returns.month == "2025-06"].groupby("unit_id").received.min()
    due = table("inbox/sample").query("sample_id == 'B' and first_month <= '2025-06' and not last_month < '2025-06'")
    early = due.unit_id.map(first) <= "2025-07-14"
    assert 0.8 < due.unit_id.isin(first.index).mean() < 0.95
    assert 0.4 < early[due.weight > 20].mean() < early[due.weight == 1].mean() < 0.9
    weeks = returns.dropna(subset="period_start")
    assert set((pd.to_datetime(weeks.period_end) - pd.to_datetime(weeks.period_start)).dt.days + 1) == {28, 35}
    assert (weeks.received > weeks.period_end).all()


def test_daily_sales_follow_the_months_and_peak_on_black_friday(table):
    daily = table("inbox/daily").query("series == '4481'").set_index("date").sales
    monthly = table("truth/national").query("industry == '4481'").set_index("month").sales
    assert np.allclose((daily.groupby(daily.index.str[:7]).sum() / monthly).dropna(), 0.05, rtol=0.02)
    assert daily["2024-11-29"] > 2 * daily["2024-11-22"]


def test_the_demo_keeps_or_replaces_its_own_folder_and_the_seed_decides(tmp_path):
    def returns():
        return (tmp_path / "inbox/returns.csv").read_bytes()

    def prepare(seed):
        demo = Demo(tmp_path, "small", 0.05, seed)
        return demo.claim_folder() or demo.simulate(print)

    assert prepare(1) is None
    first = returns()
    for made in ("releases", "site"):
        (tmp_path / made).mkdir()
    (tmp_path / "actions.jsonl").touch()
    (tmp_path / "notes.txt").write_text("mine")
    assert prepare(1) == "2025-12"
    assert (tmp_path / "releases").exists()
    prepare(2)
    assert returns() != first
    assert {path.name for path in tmp_path.iterdir()} == {".demo.json", "survey.toml", "inbox", "truth", "notes.txt"}
    prepare(1)
    assert returns() == first


def test_another_folder_is_never_overwritten(tmp_path):
    (tmp_path / "survey.toml").write_text("mine")
    with pytest.raises(Refusal, match="did not make it"):
        Demo(tmp_path, "small", 1, 1).claim_folder()
    with pytest.raises(Refusal, match="already has survey.toml"):
        simulate(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
