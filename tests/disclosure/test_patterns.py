"""One table: the rules against hand arithmetic, and patterns against a search of every union and pair of firms."""

from dataclasses import replace
from itertools import combinations, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from tillroll.methods.disclosure.margins import area_margins
from tillroll.methods.disclosure.patterns import Guard, Worth
from tillroll.methods.disclosure.rules import Rules, breaches
from tillroll.methods.disclosure.table import Sum, Table


def table_of(cells, groups=None, waived=""):
    """A cell gives each firm's sales by its letter, and those of many small firms under `_`. Their total comes last."""
    groups = [*(groups or []), range(len(cells))]
    firms = sorted({firm for cell in cells for firm in cell} - {"_"})
    own = np.array([[cell.get(firm, 0) for cell in cells] for firm in [*firms, "_"]], float)
    own = np.column_stack([own, *(own[:, list(parts)].sum(axis=1) for parts in groups)])
    sums = [Sum(len(cells) + number, np.array(parts)) for number, parts in enumerate(groups)]
    return Table(own.sum(axis=0), sparse.csc_array(own[:-1]), np.isin(firms, list(waived)), sums)


def chosen(table, rules=Rules(min_firms=1), seen=(), start=()):  # noqa: B008
    cells = np.arange(len(table.size))
    tier = np.isin(cells, [own.whole for own in table.sums]) * 1 + (cells == cells[-1])
    guard = Guard(table, rules, np.isin(cells, seen))
    pattern = guard.choose(
        Worth(tier, 1 + table.size / table.size.max(), cells, cells < 0), cells < 0, np.isin(cells, start)
    )
    assert guard.audit(pattern.hidden) == []
    return np.flatnonzero(pattern.hidden).tolist()


@pytest.mark.parametrize(
    ("cell", "rules", "waived", "broken"),
    [
        ({"a": 80, "b": 13, "c": 7}, Rules(), "", {"p%"}),
        ({"a": 80, "b": 12, "c": 8}, Rules(), "", set()),
        ({"a": 80, "b": 12, "c": 8}, Rules(p=11), "", {"p%"}),
        ({"a": 10, "b": 10, "_": 80}, Rules(), "", {"few firms"}),
        ({"a": 10, "b": 10, "_": 80}, Rules(min_firms=2), "", set()),
        (dict.fromkeys("abcd", 10), Rules(min_firms=5), "abc", {"few firms"}),
        (dict.fromkeys("abcd", 10), Rules(min_firms=5), "abcd", set()),
        ({"a": 50, "b": 36, "c": 14}, Rules(dominance=((2, 85),)), "", {"dominance"}),
        ({"a": 50, "b": 35, "c": 15}, Rules(dominance=((2, 85),)), "", set()),
        ({"a": 97, "b": 1, "c": 1, "d": 1}, Rules(dominance=((2, 85),)), "a", set()),
        ({"a": 70, "b": 29, "c": 1}, Rules(), "a", {"p%"}),  # the firm with the waiver could estimate the second
        ({"a": 0}, Rules(), "", set()),
    ],
)
def test_the_rules(cell, rules, waived, broken):
    assert {secret.rule for secret in breaches(table_of([cell], waived=waived), rules)} == broken


@pytest.mark.parametrize(
    ("cells", "hidden"),
    [
        ([{"a": 300}, {"b": 200}, {"_": 500}, {"_": 800}], [0, 1, 2]),  # each lone firm could subtract its own
        ([{"a": 300}, {"b": 200}, {"c": 250}, {"_": 800}], [0, 1, 2]),  # three cover for each other
        ([{"a": 900, "_": 50}, {"a": 600, "_": 50}, {"_": 30}, {"_": 60}], [0, 1, 3]),  # the chain needs 40 + 10
        ([{"a": 1000}, {"b": 95, "_": 60}, {"_": 150}], [0, 2]),  # without b's own sales, its cell is too small
        ([{"a": 1000}, {"_": 60}, {"_": 70}], [0, 1, 2]),  # two small cells rather than the total
        ([{"a": 1000}, {"_": 60}, {"_": 30}], [0, 3]),  # the total is sensitive itself
    ],
)
def test_patterns_worked_by_hand(cells, hidden):
    assert chosen(table_of(cells)) == hidden


def test_margins_worked_by_hand():
    """An observed chain of 180 among modelled rivals; one that the estimate has scaled down; and a modelled leader."""
    cell = np.array([0, 0, 0, 1, 1, 2, 2])
    sales, held = np.array([[180.0, 60, 30, 90, 20, 100, 40], [180, 0, 0, 100, 20, 0, 40]])
    assert area_margins(cell, sales, held).tolist() == [30, 0, 0, 10, 0, 0, 0]


def test_a_margin_hides_a_cell_that_only_the_model_would_cover():
    """If b has truly sold 85 and not 60, the cell's 270 less its own is within 10% of a's 180."""
    table = table_of([{"a": 180, "b": 60, "c": 30}, {"_": 10}, {"_": 50}, {"_": 900}])
    assert chosen(table) == []
    margins = sparse.csr_array(([30.0, 30.0], ([0, 0], [0, 4])), table.sales.shape)
    assert chosen(replace(table, margins=margins)) == [0, 2]  # it must seem able to rise by 1.1 * 210 + 60 - 270


def test_a_union_is_held_to_the_other_rules_too():
    pairs = [{"a": 50, "b": 50, "_": 40}, {"c": 50, "d": 50, "_": 40}, dict.fromkeys("efghi", 90)]
    assert chosen(table_of(pairs), Rules(min_firms=3)) == [0, 1]
    assert chosen(table_of(pairs), Rules(min_firms=5)) == [0, 1, 2]
    # No cell's two largest hold 80% of the union, but a and c do: (85 + 85) / 200.
    giants = [{"a": 85, "b": 5, "_": 10}, {"c": 85, "d": 5, "_": 10}, {"_": 500}]
    assert chosen(table_of(giants), Rules(0, 1, ((2, 86),))) == [0, 1]
    assert chosen(table_of(giants), Rules(0, 1, ((2, 80),))) == [0, 1, 2]


def test_a_cell_that_readers_have_seen_is_no_complement():
    table = table_of([{"a": 1000}, {"_": 200}, {"_": 300}])
    assert chosen(table) == [0, 1]
    assert chosen(table, seen=[1, 3]) == [0, 2]
    assert chosen(table, seen=[0, 1, 2, 3]) == [0, 1], "too late, but this release must not tell"
    assert chosen(table, start=[0, 2]) == [0, 2]


def bounded(table, hidden):
    """Whether, in some union, a rival's greatest possible figure for a firm is under 110% of the truth."""
    equations, sales = table.equations.toarray(), np.vstack([table.sales.toarray(), 0 * table.size])
    for union in (own for count in range(1, 5) for own in combinations(range(4), count)):
        target, firms = np.isin(np.arange(len(hidden)), union) * 1.0, sales[:, union].sum(axis=1)
        for firm, rival in permutations(range(len(sales)), 2):
            if target @ table.size - firms[rival] < 1.099 * firms[firm]:
                floors = zip(sales[rival], table.size, hidden, strict=True)
                bounds = [(own, None) if unknown else (size, size) for own, size, unknown in floors]
                most = linprog(-target, A_eq=equations, b_eq=np.zeros(len(equations)), bounds=bounds)
                if most.status == 0 and -most.fun - firms[rival] < 1.099 * firms[firm]:
                    return True
    return False


CELL = st.dictionaries(st.sampled_from("abc_"), st.sampled_from([3, 20, 70, 400, 1000]), min_size=1, max_size=3)
OVERLAPPING = [(0, 1), (1, 2, 3)]


@settings(max_examples=25)
@given(st.lists(CELL, min_size=4, max_size=4).filter(lambda cells: any(cell.keys() - {"_"} for cell in cells)))
def test_no_rival_can_bound_a_firm_in_any_union_and_the_pattern_stands(cells):
    table = table_of(cells, OVERLAPPING)
    hidden = chosen(table)
    assert not bounded(table, np.isin(np.arange(7), hidden))
    assert chosen(table, seen=np.setdiff1d(np.arange(7), hidden), start=hidden) == hidden


def test_the_audit_agrees_with_that_search_on_every_pattern():
    table = table_of([{"a": 100, "_": 4}, {"b": 90}, {"a": 50, "_": 40}, {"_": 70}], OVERLAPPING)
    guard, verdicts = Guard(table, Rules(min_firms=1), np.zeros(7, bool)), set()
    for others in product([False, True], repeat=5):
        hidden = np.array([True, True, *others])
        verdicts.add((bool(guard.audit(hidden)), bounded(table, hidden)))
    assert verdicts == {(True, True), (False, False)}
