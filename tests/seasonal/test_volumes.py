"""Prices, deflators and chain-linking, against values worked by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tillroll.methods.replicated import Replicated
from tillroll.methods.seasonal.measures import Part, added
from tillroll.methods.volumes import chain, prices

MONTHS = pd.period_range("2020-01", periods=36, freq="M")


def yearly(*levels, replicate=1.0):
    estimate = np.repeat(levels, 12).astype(float)
    return Replicated(MONTHS, estimate, estimate[:, None] * np.resize(replicate, 3).repeat(12)[:, None], estimate > 0)


def chained(values, volumes, base_year):
    weights = chain.chain_weights(values, volumes, base_year)
    return added([Part.unadjusted(own).weighted(weight) for own, weight in zip(volumes, weights, strict=True)])


def test_annual_overlap_by_hand():
    """Fuel doubles in price in 2021. So 2021 is valued at (1, 1), 180 / 200; and 2022 at (1, 2), 230 / 260."""
    values, volumes = [yearly(100, 100, 110), yearly(100, 160, 120)], [yearly(100, 100, 110), yearly(100, 80, 60)]
    assert chained(values, volumes, 2020).level[::12] == pytest.approx([200, 180, 180 * 230 / 260])
    assert chained(values, volumes, 2021).level[::12] == pytest.approx([260 / 0.9, 260, 230])


def test_each_replicate_is_chained_with_its_own_weights():
    moved = [1.2, 0.7, 1.1]
    values = [yearly(100, 100, 110), yearly(100, 160, 120, replicate=moved)]
    volumes = [yearly(100, 100, 110), yearly(100, 80, 60, replicate=moved)]
    total = chained(values, volumes, 2020)
    for errors in (total.linear, total.rerun):
        assert (total.level + errors[:, 0])[::12] == pytest.approx([220, 156, 156 * 242 / 212])


def test_a_weight_scales_the_model_error_too():
    part = Part(np.ones(2), np.zeros((2, 1)), np.zeros((2, 1)), np.eye(2), np.ones(2))
    assert part.weighted(np.array([[2.0, 9], [3, 9]])).model == pytest.approx(np.diag([2, 3]))


def test_an_industry_enters_at_the_price_of_the_others():
    """Food's price doubles in 2021, when fuel enters with 100: that is 50 in the money of 2020."""
    values, volumes = [yearly(100, 200, 200), yearly(0, 100, 300)], [yearly(100, 100, 100), yearly(0, 7, 14)]
    assert chained(values, volumes, 2020).level[::12] == pytest.approx([100, 150, 200])
    assert list(chain.volume_scope(values, [volumes[0], yearly(0, 0, 14)])[::12] > 0) == [True, False, True]


@given(st.integers(0, 1000))
def test_where_all_prices_move_alike_the_parts_sum(seed):
    random = np.random.default_rng(seed)
    price = np.repeat([1, *random.uniform(0.5, 2, 2)], 12)[:, None]
    volumes = [Replicated.from_columns(MONTHS, random.uniform(1, 100, (36, 2))) for _ in range(3)]
    values = [Replicated.from_columns(MONTHS, own.columns * price) for own in volumes]
    assert chain.chain_weights(values, volumes, 2020) == pytest.approx(1)


def test_volume_equals_value_over_the_base_year():
    sales, price = pd.Series(np.tile([100.0, 300], 18), MONTHS), pd.Series(np.tile([50.0, 100], 18), MONTHS)
    price["2020"] /= 2
    assert list(prices.deflators(sales, price, 2021)["2020-12":"2021-02"]) == pytest.approx([0.625, 0.625, 1.25])


def test_late_and_missing_prices():
    rising = pd.Series(100 * 1.01 ** np.arange(36), MONTHS)
    table = prices.completed(rising.drop(MONTHS[5]).iloc[:-2], MONTHS[-1])
    assert list(table.price) == pytest.approx(list(rising))
    assert table.flag[table.flag != ""].to_dict() == {MONTHS[5]: "price-interpolated"} | dict.fromkeys(
        MONTHS[-2:], "price-forecast"
    )
    with_sales = rising * np.where(MONTHS.month == 12, 0.8, 1)
    assert list(prices.completed(with_sales.iloc[:-1], MONTHS[-1]).price) == pytest.approx(list(with_sales))
    assert prices.completed(rising.iloc[:1], MONTHS[-1]).price.to_list() == pytest.approx([100] * 7)
    assert len(prices.completed(rising.drop(MONTHS[5:17]), MONTHS[-1])) == 24


def test_the_ons_volume_index_is_rebuilt_from_its_sectors(shared):
    sectors = pd.read_csv(shared / "data/ons_retail/sectors.csv").query("month <= '2022-06'")
    published = pd.read_csv(shared / "data/ons_retail/total.csv", index_col="month").volume_index[:"2022-06"]
    months, values, volumes = pd.PeriodIndex(published.index, freq="M"), [], []
    for _, sector in sectors.groupby("industry"):
        sales, price = (sector[name].set_axis(months) for name in ("sales", "price"))
        for side, own in ((values, sales), (volumes, sales / prices.deflators(sales, price, 2019))):
            side.append(Replicated.from_columns(months, np.column_stack([own, own])))
    ratio = chained(values, volumes, 2019).level / published
    gap = (ratio / ratio["2019-01":"2019-12"].mean() - 1).abs()
    assert len(gap) == 150
    assert gap.mean() < 0.001 and gap.max() < 0.003
