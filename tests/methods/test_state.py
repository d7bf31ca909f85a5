import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.surveys import release, write_survey
from tillroll.methods.state.sizes import area_factors, area_sizes, denoised, payroll_noise, yearly_persistence
from tillroll.publishing.files import read_csv


def test_sizes_come_near_the_best_possible_in_a_chain_with_two_kinds_of_store():
    random, noise = np.random.default_rng(1), 0.35**2
    kinds = np.array([9.0, 12.0])
    size = random.choice(kinds, 2000) + random.normal(0, 0.3, 2000)
    x, chain = size + random.normal(0, noise**0.5, 2000), np.zeros(2000, dtype=int)
    chance = np.exp(-((x[:, None] - kinds) ** 2) / (2 * (0.09 + noise)))
    centre = chance @ kinds / chance.sum(axis=1)
    bayes = centre + 0.09 / (0.09 + noise) * (x - centre)
    assert np.std(denoised(x, chain, np.array([noise])) - size) < 1.15 * np.std(bayes - size) < 0.8 * np.std(x - size)
    assert payroll_noise(x, size + random.normal(0, 0.1, 2000), chain) == pytest.approx(noise, rel=0.25)


@given(st.lists(st.floats(0, 25) | st.just(np.nan), min_size=1, max_size=60), st.floats(0, 0.49))
def test_a_size_exists_wherever_payroll_does(logs, noise):
    x = np.array(logs)
    assert (
        np.isfinite(denoised(x, np.arange(len(x)) // 40, np.full(1 + (len(x) - 1) // 40, noise))) == np.isfinite(x)
    ).all()


def test_the_noise_of_payroll_is_the_prior_without_stores_and_is_not_moved_by_a_keying_error():
    random = np.random.default_rng(1)
    size, group = random.normal(10, 1, 50_000), np.zeros(50_000, dtype=int)
    payroll, sales = (size + random.normal(0, sd, 50_000) for sd in (0.5, 0.2))
    sales[np.argsort(payroll)[-50:]] += np.log(1000)
    assert payroll_noise(payroll, sales, group) == pytest.approx(0.25, abs=0.01)
    assert payroll_noise(payroll[:5], sales[:5], group[:5], prior=0.04) == 0.04


@pytest.mark.parametrize("spread", [0, 0.1])
def test_an_areas_size_is_trusted_as_far_as_areas_truly_differ(spread):
    """With 16 stores of spread 0.3 in each, the best weight for an area's mean is 0.64 if areas differ by 0.1."""
    random, a = np.random.default_rng(1), np.arange(6400) % 400
    logs = random.normal(0, spread, 400)[a] + random.normal(0, 0.3, 6400)
    found = area_sizes([pd.DataFrame({"a": a, "group": 0, "log_payroll": logs})], 400)
    assert np.polyfit(np.bincount(a, logs) / 16, found, 1)[0] == pytest.approx(0.64 * bool(spread), abs=0.1)


@pytest.mark.parametrize(("count", "expected"), [(2, 0.7), (5000, 0.3)])
def test_persistence_is_estimated_where_there_is_enough_to_show_it(count, expected):
    now, before = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], count).T
    assert yearly_persistence(now, before, np.ones(count)) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("spread", [0, 0.1])
def test_area_factors_find_what_sources_agree_on_and_nothing_else(spread):
    random = np.random.default_rng(1)
    truth, industries = random.normal(0, spread, 40), []
    for _ in range(4):
        a = random.integers(40, size=2000)
        sales = np.exp(truth[a] + random.normal(0, 0.05, 40)[a] + random.normal(0, 0.3, 2000))
        stores = pd.DataFrame({"a": a, "unit": 0, "size": 1.0, "store_sales": sales, "in_panel": False})
        industries.append((stores, np.zeros(40)))
    factors, se = area_factors(industries, 40)
    error = np.std(np.log(factors) - truth)
    assert error <= spread / 2 and se.mean() == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize(("method", "publish"), [("best", "yoy"), ("msrs", "level")])
def test_areas_sum_to_the_nation_with_a_two_store_industry_and_an_empty_area(tmp_path, open_page, method, publish):
    folder, random = write_survey(tmp_path, months=14), np.random.default_rng(1)
    stores = [(f"firm-01-{n % 36}", "01", "abc"[n % 3 if n < 36 else n % 2]) for n in range(60)] + [
        (f"other-{n}", "03", "a") for n in (1, 2)
    ]
    frame = pd.DataFrame(stores, columns=["firm_id", "industry", "area"]).assign(
        payroll=random.uniform(1e4, 5e4, 62).round()
    )
    frame.loc[62] = ["gone", "01", "d", 1e4]  # the only store of its area, and closed
    frame["closed"] = np.where(frame.firm_id == "gone", "2020-01", "")
    frame.rename_axis("establishment_id").to_csv(folder / "inbox/frame.csv")
    with (folder / "survey.toml").open("a") as settings:
        settings.write(
            f'[state]\nindustries = ["01", "03"]\nmonths = 1\nmethod = "{method}"\npublish = ["{publish}"]\n'
        )
        settings.write('[publication]\nmap = "map.json"\n')
    squares = [[[[x, 0], [x, 1], [x + 1, 1], [x + 1, 0], [x, 0]]] for x in range(3)]
    shapes = [
        {"id": a, "geometry": {"type": "Polygon", "coordinates": own}} for a, own in zip("abc", squares, strict=True)
    ]
    (folder / "map.json").write_text(json.dumps({"features": shapes}))
    version = release(folder)[1].folder
    state = read_csv(version / "internal/state.csv").query("measure == 'level' and month == '2022-05'")
    national = (
        read_csv(version / "internal/national.csv")
        .query("measure == 'level' and month == '2022-05'")
        .set_index("industry")
    )
    assert np.allclose(state.groupby("industry").estimate.sum()[["01", "03"]], national.estimate[["01", "03"]])
    assert (state.estimate >= 0).all() and (state.se[state.estimate > 0] > 0).all()
    assert (state.estimate[state.area == "d"] == 0).sum() == 3
    assert {"D", "top-down"} <= set(state.query("industry == '03' and area == 'a'").flag.item().split(";"))
    assert open_page(version / "public/index.html").locator(".mark-shape path").count() == 3


@pytest.mark.parametrize("method", ["best", "msrs"])
@pytest.mark.slow
def test_april_2020_in_iowa(shared, tmp_path, method):
    folder = shutil.copytree(shared / "surveys/iowa", tmp_path / "iowa", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    with (folder / "survey.toml").open("a") as settings:
        settings.write(f'months = 1\nmethod = "{method}"\n[seasonal]\nadjust = false\n[operation]\nworkers = 1\n')
    run, _ = release(folder, "2020-05", through="composite")
    state, national = (
        run.read(table).query("measure == 'level' and month == '2020-04'")
        for table in ("core_state", "core_unadjusted")
    )
    assert np.allclose(state.groupby("industry").estimate.sum()[national.industry], national.estimate)
    assert (state.estimate >= 0).all() and (state.se[state.estimate > 0] > 0).all()
    assert run.read("core_store_fits").query("month == '2020-04'").terms.str.contains("zero").any()
