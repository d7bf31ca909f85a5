"""The strata between whose firms a sample varies, and the textbook variance of a stratified total."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from tillroll.methods.common import Floats, Ints
from tillroll.methods.sampling.seats import CERTAIN, labelled, seat_rows, seating

__all__ = ["CERTAIN", "Design", "Stratum", "sample_design", "seated_design"]


@dataclass(frozen=True)
class Lot:
    """Seats that were first drawn in an earlier stratum of `size` seats: their places there, and here."""

    label: tuple[str, ...]
    size: int
    there: Ints
    here: Ints


@dataclass(frozen=True)
class Stratum:
    """Sampled firms that stand in for each other: positions in `Design.firms`, in order of seat."""

    label: tuple[str, ...]
    firms: Ints
    fraction: float
    lots: tuple[Lot, ...] = ()


@dataclass(frozen=True)
class Design:
    """A firm counts once for each edition of a stratum that it is in, and one that replaces it counts as the same.

    `firm_of` gives each row of the sample its firm; `collapsed` says what became of each stratum of one firm.
    """

    firms: int
    firm_of: Ints
    strata: list[Stratum]
    collapsed: dict[str, str]

    def of(self, rows: Ints) -> Self:
        """As much of the design as values need that are zero outside the given rows."""
        present = np.bincount(self.firm_of[rows], minlength=self.firms) > 0
        strata = [self.strata[own] for own in np.flatnonzero(self._members @ present)]
        for stratum in strata:
            present[stratum.firms] = True
        place = present.cumsum() - 1
        strata = [replace(stratum, firms=place[stratum.firms]) for stratum in strata]
        return type(self)(int(present.sum()), place[self.firm_of[rows]], strata, {})

    def by_firm(self, weighted: Floats, month: Ints, months: int, rows: Ints | slice = slice(None)) -> sparse.csr_array:
        """Firms x months, from a weighted value and a month for each of the rows."""
        return sparse.csr_array((weighted, (self.firm_of[rows], month)), (self.firms, months))

    def standard_error(self, by_firm: sparse.csr_array) -> Floats:
        """Of the column sums of weighted values by firm, with the finite-population correction."""
        if not self.strata:
            return np.zeros(by_firm.shape[1])
        n, fraction = self._sizes
        sums, squares = self._members @ by_firm, self._members @ by_firm**2
        spread = (squares * n - sums**2 * (n > 1)) / np.maximum(n - 1, 1)
        return np.sqrt((spread.maximum(0) * (1 - fraction)).sum(axis=0))

    @cached_property
    def _members(self) -> sparse.csr_array:
        """Strata x firms."""
        firms = np.concatenate([np.zeros(0, int), *(own.firms for own in self.strata)])
        starts = np.cumsum([0, *(len(own.firms) for own in self.strata)])
        return sparse.csr_array((np.ones(len(firms)), firms, starts), (len(self.strata), self.firms))

    @cached_property
    def _sizes(self) -> Floats:
        """Each stratum's number of sampled firms, and its sampling fraction, as columns."""
        return np.array([(len(own.firms), own.fraction) for own in self.strata]).T[:, :, None]


def sample_design(sample: pd.DataFrame) -> Design:
    """From firm_id, stratum, stratum_size and weight, and sample_id, first_month and last_month where they are given.

    Each row is taken as it stands in its first month.
    """
    seats, rows = seating(sample), labelled(sample)
    design = seated_design(seats)
    return replace(design, firm_of=design.firm_of[seat_rows(seats, rows, rows.first_month)])


def seated_design(seats: pd.DataFrame) -> Design:
    """The design whose rows are those of a `seating`.

    Firms of weight 1 are certain, whatever their stratum, and take no part. A stratum left with one firm is collapsed
    among the strata that began in the same month, so that a later birth changes nothing earlier: such strata are pooled
    with each other; a single one joins the stratum of the nearest weight; and with none to join it stands alone, its
    firm's whole value counting as its deviation.
    """
    editions = ["sample_id", "stratum", "edition"]
    firm_of = seats.groupby([*editions, "seat"]).ngroup().to_numpy()
    firms = seats.assign(firm=firm_of).sort_values("first_month", kind="stable").drop_duplicates("firm")
    firms = firms.set_index("firm").sort_index()
    weight, size, start = firms.weight.to_numpy(), firms.stratum_size.to_numpy(), firms.first_month.to_numpy()

    cohorts: dict[tuple[str, str], list[Stratum]] = {}
    for (sample_id, name, edition), members in sorted(firms.groupby(editions).indices.items()):
        sampled = members[weight[members] > CERTAIN]
        if len(sampled):
            population = size[members].max() - (len(members) - len(sampled))
            fraction = len(sampled) / (population if population > len(sampled) else weight[sampled].sum())
            cohort = cohorts.setdefault((sample_id, start[sampled].min()), [])
            cohort.append(Stratum((sample_id, name, *filter(None, [edition])), sampled, fraction))
    collapsed: dict[str, str] = {}
    strata = [stratum for _, cohort in sorted(cohorts.items()) for stratum in _collapse(cohort, collapsed)]
    return Design(len(firms), firm_of, _with_lots(strata, firms) if firms.rotating.any() else strata, collapsed)


def _with_lots(strata: list[Stratum], firms: pd.DataFrame) -> list[Stratum]:
    """Tells each stratum, from the earliest on, which of its seats have been drawn before."""
    seat = firms.groupby(["sample_id", "seat"]).ngroup().to_numpy()
    origin, place = np.full((2, seat.max() + 1), -1)
    told = []
    for number, stratum in enumerate(strata):
        own = seat[stratum.firms]
        lots = []
        for earlier in np.unique(origin[own][origin[own] >= 0]):
            here = np.flatnonzero(origin[own] == earlier)
            lots.append(Lot(strata[earlier].label, len(strata[earlier].firms), place[own[here]], here))
        new = np.flatnonzero(origin[own] < 0)
        origin[own[new]], place[own[new]] = number, new
        told.append(replace(stratum, lots=tuple(lots)))
    return told


def _collapse(cohort: list[Stratum], collapsed: dict[str, str]) -> list[Stratum]:
    lone = [stratum for stratum in cohort if len(stratum.firms) == 1]
    rest = [stratum for stratum in cohort if len(stratum.firms) > 1]
    if not lone:
        return rest
    pool = list(lone)
    if len(lone) == 1 and rest:
        distance = [abs(np.log(stratum.fraction / lone[0].fraction)) for stratum in rest]
        pool.append(rest.pop(int(np.argmin(distance))))
    for stratum in lone:
        others = ", ".join(other.label[1] for other in pool if other is not stratum)
        collapsed[stratum.label[1]] = f"pooled with {others}" if others else "measured from zero, having no partner"
    firms = np.concatenate([stratum.firms for stratum in pool])
    population = sum(len(stratum.firms) / stratum.fraction for stratum in pool)
    return [*rest, Stratum(pool[0].label, firms, len(firms) / population)]
