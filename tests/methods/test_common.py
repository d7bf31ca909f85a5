import numpy as np
import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from tillroll.methods.common import group_medians, positions

CODE = st.sampled_from(["", "a", "A", "01", "1", "é", None])


@given(st.integers(0, 99), st.sampled_from([1, 7, 900]), st.integers(1, 12))
def test_group_medians_are_those_of_pandas_for_small_groups_and_large(seed, count, groups):
    random = np.random.default_rng(seed)
    group, values = random.integers(groups, size=count), random.normal(size=count).round(1)
    values[random.random(count) < 0.3] = np.nan
    assert np.allclose(
        group_medians(group, values), pd.Series(values).groupby(group).transform("median"), equal_nan=True
    )


@given(st.lists(CODE, max_size=4), st.lists(CODE, max_size=6), st.sampled_from([1, 50]))
@example(["a", "1", "01"], ["A", "01", "a"], 50)
def test_each_code_gets_its_first_place_as_a_plain_search_finds_it(codes, among, repeats):
    among = [code for code in among for _ in range(repeats)]
    found = positions(pd.Series(codes, dtype="str"), pd.Index(among, dtype="str"))
    assert found.tolist() == [among.index(code) if code in among else -1 for code in codes]
