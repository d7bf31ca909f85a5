import runpy
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from tillroll.cli import app
from tillroll.errors import Refusal
from tillroll.evidence import compare_survey
from tillroll.methods.scoring import detail, headline, pool, revisions
from tillroll.methods.scoring.baselines import plain_links
from tillroll.schemas.settings import load_settings

STAGES = {0: "advance", 1: "preliminary", 2: "revised"}


def true_figures(path, groups):
    """Levels and changes, as a release holds them."""
    truth = pd.read_csv(path, dtype={"industry": str, "area": str})
    keys = [name for name in ("industry", "area") if name in truth]
    truth = pd.concat([truth, *(truth[truth.industry.isin(of)].assign(industry=code) for code, of in groups.items())])
    level = truth.pivot_table(index="month", columns=keys, values="sales", aggfunc="sum")
    measures = {"level": level, "mom": 100 * (level / level.shift(1) - 1), "yoy": 100 * (level / level.shift(12) - 1)}
    rows = pd.concat(measures, names=["measure"]).stack(keys).reset_index(name="estimate")
    return rows[np.isfinite(rows.estimate)]


def write_releases(folder, months, spoil):
    """Releases that are the truth after `spoil`, as v10, beside a v2 that must be ignored."""
    settings = load_settings(folder)
    hierarchy = settings.hierarchy(settings.industries)
    national = true_figures(folder / "truth/national.csv", hierarchy.aggregates).assign(adjustment="unadjusted")
    state = true_figures(folder / "truth/state.csv", hierarchy.aggregates).assign(stage="state")
    for month in months:
        internal = folder / "releases" / month / "v10/internal"
        internal.mkdir(parents=True)
        (folder / "releases" / month / "v2").mkdir()
        stages = {str(pd.Period(month) - age): stage for age, stage in STAGES.items()}
        own = national[national.month <= month].assign(stage=national.month.map(stages).fillna("final"))
        spoil(own).to_csv(internal / "national.csv", index=False)
        newest = state[state.month == str(pd.Period(month) - 1)]
        spoil(newest[newest.area != newest.area.iloc[0]]).drop(columns="stage").to_csv(
            internal / "state.csv", index=False
        )


def noisy(rows):
    random = np.random.default_rng(len(rows))
    se = np.where(rows.measure == "level", 0.02 * rows.estimate, 1.5)
    return rows.assign(estimate=rows.estimate + random.normal(0, 1.1, len(rows)) * se, se=se)


@pytest.fixture(scope="module")
def released(survey, tmp_path_factory):
    folder = shutil.copytree(survey, tmp_path_factory.mktemp("released") / "survey")
    write_releases(folder, ["2025-10", "2025-11", "2025-12"], noisy)
    return folder


def test_known_errors_are_scored_as_they_are(survey, tmp_path):
    def biased(rows):
        """Advance levels are 4% high with an interval that misses; the others 2% high with one that covers."""
        factor = np.where(rows.measure == "level", np.where(rows.stage == "advance", 1.04, 1.02), 1)
        return rows.assign(estimate=rows.estimate * factor, se=0.015 * rows.estimate.abs())

    folder = shutil.copytree(survey, tmp_path / "survey")
    write_releases(folder, ["2025-11", "2025-12"], biased)
    comparison = compare_survey(folder, folder / "truth")
    assert headline(comparison)["total_error_pct"] == pytest.approx(2)
    scores = detail(comparison).query("measure == 'level' and industry == '448'").set_index("stage")
    assert list(scores.loc[["advance", "preliminary"], "error"]) == pytest.approx([4, 2])
    assert list(scores.loc[["advance", "preliminary"], "coverage_pct"]) == [0, 100]
    assert 2 < scores.error["state"] < 4  # one small state is left out, and counts as zero
    moves = revisions(comparison).query("measure == 'level' and industry == 'total'")
    assert list(moves["mean"]) == pytest.approx([100 * (1.02 / 1.04 - 1), 0])


def test_agrees_with_the_reference_scorer_alone_and_pooled(shared, released, tmp_path):
    iowa = shutil.copytree(shared / "surveys/iowa", tmp_path / "iowa")
    write_releases(iowa, ["2019-12", "2020-01", "2022-06"], noisy)
    tool = runpy.run_path(str(shared / "tools/score.py"))
    comparisons = {folder: compare_survey(folder, folder / "truth") for folder in (iowa, released)}
    for folders in ([iowa], [iowa, released]):
        ours, theirs = (
            headline(pool(comparisons[folder] for folder in folders)),
            tool["score"](*folders) | tool["change_score"](*folders),
        )
        assert len(theirs) == 14
        assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-9)


def test_the_plain_link_follows_spells_and_can_leave_a_merger_out():
    spells = [
        ("a", "X", 1, "01", "01"),
        ("a", "Y", 2, "02", "02"),
        ("b", "Y", 1, "01", "02"),
        ("c", "X", 1, "01", "02"),
    ]
    sample = pd.DataFrame(spells, columns=["unit_id", "industry", "advance_weight", "first_month", "last_month"])
    sample = sample.assign(
        sample_id="S", first_month="2025-" + sample.first_month, last_month="2025-" + sample.last_month
    )
    returns = pd.DataFrame({"unit_id": list("abcabc"), "sales": [10, 20, 50, 11, 38, 55], "received": pd.NaT})
    returns["month"] = ["2025-01"] * 3 + ["2025-02"] * 3
    assert list(plain_links(sample, returns, ["2025-02"])) == pytest.approx([10, 50])
    assert list(plain_links(sample, returns, ["2025-02"], [("b", "2025-02")])) == pytest.approx([10, 10])


def test_the_command_prints_the_figures_and_writes_a_page(released, tmp_path, open_page):
    result = CliRunner().invoke(
        app, ["evaluate", str(released), "--truth", f"{released}/truth", "--out", str(tmp_path)]
    )
    assert result.exit_code == 0
    assert "Scored 3 releases, 2025-10 to 2025-12." in result.output
    assert set(pd.read_csv(tmp_path / "scores.csv").stage) == {*STAGES.values(), "state"}
    assert open_page(tmp_path / "evaluation.html").locator(".chart").count() == 4


def test_nothing_is_written_inside_a_release(released):
    out = released / "releases/2025-12/v10/scores"
    result = CliRunner().invoke(app, ["evaluate", str(released), "--truth", f"{released}/truth", "--out", str(out)])
    assert result.exit_code == 2
    assert not out.exists()


def test_national_truth_alone_is_enough(released, tmp_path):
    shutil.copy(released / "truth/national.csv", tmp_path)
    figures = headline(compare_survey(released, tmp_path))
    assert figures["total_error_pct"] > 0
    assert not any(name.startswith("state") for name in figures)


@pytest.mark.parametrize(
    ("rows", "message"),
    [(None, "has no national.csv"), ("x,2025-11,1", "has no industry"), ("4411,2025-11,lots", "row 2")],
)
def test_an_unusable_truth_is_refused(released, tmp_path, rows, message):
    if rows:
        (tmp_path / "national.csv").write_text(f"industry,month,sales\n{rows}\n")
    with pytest.raises(Refusal, match=message):
        compare_survey(released, tmp_path)


def test_a_survey_without_releases_is_refused(survey):
    with pytest.raises(Refusal, match="no release to score"):
        compare_survey(survey, survey / "truth")
