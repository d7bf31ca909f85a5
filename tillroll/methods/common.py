"""Types, constants and seeding that every method shares."""

import hashlib
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray
from pandas.api.extensions import ExtensionArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Z90 = 1.645  # half the width of a 90% interval, in standard errors
LARGE_GROUP = 150  # values, from which groups are sooner sorted one by one
FAR_FEWER = 10  # times


def derive_seed(seed: int, *labels: object) -> int:
    """A 31-bit seed that depends on the survey's seed and the labels alone, not on what was drawn before."""
    digest = hashlib.sha256(repr((int(seed), *map(str, labels))).encode()).digest()
    return int.from_bytes(digest[:4]) >> 1


def generator(seed: int, *labels: object) -> np.random.Generator:
    """The random stream named by the labels."""
    return np.random.default_rng(derive_seed(seed, *labels))


def sums_by(group: ArrayLike, values: ArrayLike, groups: int = 0) -> Floats:
    """The sum of each group, leaving out NaN. Groups are numbered from 0, and there are at least `groups`."""
    values = np.asarray(values, dtype=float)
    missing = np.isnan(values)
    return np.bincount(np.asarray(group), np.where(missing, 0, values) if missing.any() else values, groups).astype(
        float
    )


def group_sums(group: Ints, values: ArrayLike) -> Floats:
    """For each element, the sum over its group."""
    return sums_by(group, values)[group]


def group_means(group: Ints, values: Floats) -> Floats:
    """Likewise the mean, which is NaN where a group has no value."""
    count = group_sums(group, np.isfinite(values))
    return group_sums(group, values) / np.where(count > 0, count, np.nan)


def group_medians(group: Ints, values: Floats) -> Floats:
    """Likewise the median."""
    if not len(group):
        return values
    ranked = sorted_within(group, values)
    sizes, known = np.bincount(group), np.bincount(group, ~np.isnan(values)).astype(int)
    first = np.minimum(sizes.cumsum() - sizes, len(values) - 1)
    return ((ranked[first + np.maximum(known - 1, 0) // 2] + ranked[first + known // 2]) / 2)[group]


def sorted_within(group: Ints, values: Floats) -> Floats:
    """The values in order of group, and within each in rising order with NaN last."""
    narrow = group.astype(np.min_scalar_type(group.max()))  # which numpy sorts by radix
    if len(values) < LARGE_GROUP * int(group.max()):
        order = np.argsort(values)
        return values[order[np.argsort(narrow[order], kind="stable")]]
    ranked = values[np.argsort(narrow, kind="stable")]
    for own in np.split(ranked, np.bincount(group).cumsum()[:-1]):
        own.sort()
    return ranked


def row_squares(rows: Floats) -> Floats:
    """The sum of squares of each."""
    return np.einsum("ij,ij->i", rows, rows)


def lower_median(values: Floats) -> Floats:
    """Of each row, leaving out NaN. Between a right value and one a thousand times larger, it takes the right one."""
    middle = np.maximum(np.isfinite(values).sum(axis=1) - 1, 0) // 2
    return np.sort(values, axis=1)[np.arange(len(values)), middle]


def members_of(group: Ints) -> list[Ints]:
    """The positions, in order, that belong to each group. Groups are numbered from 0."""
    if not len(group):
        return []
    narrow = group.astype(np.min_scalar_type(group.max()))  # which numpy sorts by radix
    return np.split(np.argsort(narrow, kind="stable"), np.bincount(group).cumsum()[:-1])


def as_matrix(shape: tuple[int, int], cells: tuple[Ints, Ints], values: ArrayLike, blank: object) -> NDArray:
    """The values in their cells, given as rows and columns, and `blank` elsewhere."""
    matrix = np.full(shape, blank)
    matrix[cells] = values
    return matrix


def month_numbers(months: pd.Series) -> Ints:
    """Months given as YYYY-MM, counted from January 1970."""
    number, labels = pd.factorize(months)
    return np.asarray(labels, dtype=str).astype("datetime64[M]").astype(np.int64)[number]


def month_labels(months: pd.PeriodIndex) -> ExtensionArray:
    """As YYYY-MM, and many times as fast as `astype`."""
    return _labels(months.asi8.tobytes()).copy()


@lru_cache(maxsize=64)
def _labels(ordinals: bytes) -> ExtensionArray:
    return pd.array(np.frombuffer(ordinals, "datetime64[M]").astype(str), dtype="str")


def at_places(values: NDArray, places: Ints, blank: float) -> NDArray:
    """Along the last axis, the values at the given places, and `blank` for the place -1."""
    return np.concatenate([values, np.full((*values.shape[:-1], 1), blank, values.dtype)], axis=-1).take(places, -1)


def positions(codes: pd.Series | pd.Index, among: pd.Series | pd.Index) -> Ints:
    """Where each code stands, or -1. As `get_indexer`, without making a Python object of each of millions of codes."""
    if isinstance(codes.array, pd.Categorical):
        return np.append(positions(codes.array.categories, among), -1)[codes.array.codes]
    wanted, known = (pa.array(own.astype("str").array) for own in (codes, among))
    if FAR_FEWER * len(wanted) < len(known):  # a table of the few is far quicker to build than one of the many
        among_them = np.flatnonzero(pc.is_in(known, value_set=wanted))
        return np.append(among_them, -1)[_index_in(wanted, known.take(among_them))]
    return _index_in(wanted, known)


def _index_in(wanted: pa.Array, known: pa.Array) -> Ints:
    return pc.index_in(wanted, value_set=known).fill_null(-1).to_numpy().astype(np.int64)
