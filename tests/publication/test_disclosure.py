import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tillroll.methods.disclosure.cells import exposed, feasible_range, protect, sensitive, sum_equations

CELLS = pd.Index(["total", "food", "a", "b", "c", "d"])
SUMS = sum_equations(CELLS, {"total": list("abcd"), "food": list("ab")})


def test_the_p_percent_rule_and_the_least_number_of_firms():
    total, first, second, firms = np.array(
        [[100, 100, 100, 0], [80, 80, 10, 0], [13, 11, 10, 0], [9, 9, 2, 0]], dtype=float
    )
    assert list(sensitive(total, first, second, firms, 10)) == [True, False, True, False]


def test_a_cell_hidden_alone_is_found_by_subtraction():
    values, hidden = np.array([10.0, 3, 1, 2, 3, 4]), CELLS == "a"
    assert np.allclose(feasible_range(SUMS, values, hidden, 2), 1)
    assert exposed(SUMS, values, hidden, hidden, values / 10) == [2]


@given(st.lists(st.floats(1, 1000), min_size=4, max_size=4), st.sets(st.sampled_from("abcd"), min_size=1))
def test_protection_passes_the_audit(parts, secrets):
    values, primary = np.array([sum(parts), sum(parts[:2]), *parts]), CELLS.isin(secrets)
    assert exposed(SUMS, values, protect(SUMS, values, primary, values / 10, values), primary, values / 10) == []
