import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tillroll.methods.common import group_medians


@given(st.integers(0, 99), st.sampled_from([1, 7, 900]), st.integers(1, 12))
def test_group_medians_are_those_of_pandas_for_small_groups_and_large(seed, count, groups):
    random = np.random.default_rng(seed)
    group, values = random.integers(groups, size=count), random.normal(size=count).round(1)
    values[random.random(count) < 0.3] = np.nan
    assert np.allclose(
        group_medians(group, values), pd.Series(values).groupby(group).transform("median"), equal_nan=True
    )
