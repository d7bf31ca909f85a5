"""Monthly series that carry their replicates, and the levels and changes that follow from them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tillroll.methods.common import Z90, Bools, Floats, Ints, members_of, month_labels, row_squares
from tillroll.methods.hierarchy import Hierarchy

LAGS = {"mom": 1, "yoy": 12}
NOT_SIGNIFICANT = "not-significant"


def standard_error(estimate: Floats, replicates: Floats) -> Floats:
    """The root mean squared distance of the replicates, on the last axis, from their estimate."""
    return np.sqrt(np.mean((replicates - estimate[..., None]) ** 2, axis=-1))


@dataclass(frozen=True)
class Replicated:
    """An estimate for each of consecutive months, and its replicates as months x B.

    `scope` tells the months apart by the industries that they cover. Where it is 0 they cover none: the estimate is
    then zero and stands for no figure. No change is given between months of different scope.
    """

    months: pd.PeriodIndex
    estimate: Floats
    replicates: Floats
    scope: Ints = field(default_factory=lambda: np.ones(1, dtype=int))

    def __post_init__(self) -> None:
        object.__setattr__(self, "scope", np.broadcast_to(self.scope, len(self.months)).astype(int))

    @property
    def covered(self) -> Bools:
        return self.scope > 0

    @property
    def breaks(self) -> Bools:
        """The months that cover other industries than the one before."""
        return np.append(False, (self.scope[1:] != self.scope[:-1]) & self.covered[1:] & self.covered[:-1])

    @classmethod
    def from_columns(cls, months: pd.PeriodIndex, columns: Floats, scope: ArrayLike = 1) -> Self:
        return cls(months, columns[:, 0], columns[:, 1:], np.asarray(scope))

    @classmethod
    def from_errors(cls, months: pd.PeriodIndex, estimate: Floats, errors: Floats, scope: ArrayLike = 1) -> Self:
        return cls(months, estimate, estimate[:, None] + errors * np.sqrt(errors.shape[1]), np.asarray(scope))

    @cached_property
    def errors(self) -> Floats:
        """The matrix E whose product E E' is the covariance over months."""
        return (self.replicates - self.estimate[:, None]) / np.sqrt(self.replicates.shape[1])

    @property
    def columns(self) -> Floats:
        """The estimate and then its replicates, for work that treats them alike."""
        return np.column_stack([self.estimate, self.replicates])

    def rows(self) -> pd.DataFrame:
        replicates = list(np.ascontiguousarray(self.replicates))
        columns = {"estimate": self.estimate, "replicates": replicates, "covered": self.covered}
        return pd.DataFrame({"month": month_labels(self.months), **columns})

    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates over months."""
        return pd.DataFrame(self.errors @ self.errors.T, self.months, self.months)

    def figures(self) -> pd.DataFrame:
        """Levels and percent changes with standard errors. A change from zero does not exist, and has no row.

        A change's error is linearised, because a replicate of its base may come close to zero.
        """
        errors, covered = self.errors, np.flatnonzero(self.covered)
        rows, estimates, ses = [covered], [self.estimate[covered]], [_lengths(errors)[covered]]
        for lag in LAGS.values():
            now = lag + np.flatnonzero((self.estimate[:-lag] > 0) & (self.scope[:-lag] == self.scope[lag:]))
            base = self.estimate[now - lag]
            ratio = self.estimate[now] / base
            rows.append(now)
            estimates.append(100 * (ratio - 1))
            ses.append(100 * _lengths(errors[now] - ratio[:, None] * errors[now - lag]) / base)
        columns = {
            "month": month_labels(self.months).take(np.concatenate(rows)),
            "measure": np.repeat(["level", *LAGS], list(map(len, rows))),
        }
        return pd.DataFrame(columns | {"estimate": np.concatenate(estimates), "se": np.concatenate(ses)})


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(row_squares(rows))


def by_industry(table: pd.DataFrame) -> dict[str, Replicated]:
    """The series in a table with industry, month, estimate, replicates and covered, each in order of month."""
    (month, labels), (industry, codes) = pd.factorize(table.month), pd.factorize(table.industry)
    months, covered = pd.PeriodIndex(labels, freq="M")[month], table.covered.to_numpy(int)
    estimate, replicates = table.estimate.to_numpy(float), table.replicates.to_numpy()
    return {
        str(code): Replicated(months[rows], estimate[rows], np.array(list(replicates[rows])), covered[rows])
        for code, rows in zip(codes, members_of(industry), strict=True)
    }


def with_aggregates(series: dict[str, Replicated], hierarchy: Hierarchy) -> dict[str, Replicated]:
    """Every code's series, an aggregate being the sum of its industries replicate by replicate."""
    return {code: summed([series[part] for part in hierarchy.members(code)]) for code in hierarchy.codes}


def summed(parts: Sequence[Replicated]) -> Replicated:
    """In each month, the sum of the parts that cover it."""
    if len(parts) == 1:
        return parts[0]
    scopes = np.column_stack([part.scope for part in parts])
    scope = (1 + np.unique(scopes, axis=0, return_inverse=True)[1]) * scopes.any(axis=1)
    estimate, replicates = (
        reduce(np.add, [getattr(part, own) for part in parts]) for own in ("estimate", "replicates")
    )
    return Replicated(parts[0].months, estimate, replicates, scope)


def significance_flags(figures: pd.DataFrame) -> list[str]:
    """Marks each change whose 90% interval covers zero."""
    covered = (figures.measure != "level") & (figures.estimate.abs() <= Z90 * figures.se)
    return [NOT_SIGNIFICANT if mark else "" for mark in covered.tolist()]


def join_flags(*columns: Iterable[str]) -> list[str]:
    """Row by row, the flags that are not blank, joined by semicolons."""
    lists = (own.tolist() if isinstance(own, pd.Series) else own for own in columns)  # far quicker to go through
    return [";".join(filter(None, row)) for row in zip(*lists, strict=True)]
