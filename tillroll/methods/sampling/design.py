"""The strata between whose firms a sample varies, and the textbook variance of a stratified total."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from tillroll.methods.common import Floats, Ints

CERTAIN = 1 + 1e-9  # weights up to this are 1


@dataclass(frozen=True)
class Stratum:
    """Sampled firms that stand in for each other: positions in `Design.firms`, in order of firm."""

    label: tuple[str, ...]
    firms: Ints
    fraction: float


@dataclass(frozen=True)
class Design:
    """`firm_of` gives each row of the sample its firm; `collapsed` says what became of each stratum of one firm."""

    firms: int
    firm_of: Ints
    strata: list[Stratum]
    collapsed: dict[str, str]

    def of(self, rows: Ints) -> Self:
        """As much of the design as values need that are zero outside the given rows."""
        present = np.bincount(self.firm_of[rows], minlength=self.firms) > 0
        strata = [stratum for stratum in self.strata if present[stratum.firms].any()]
        for stratum in strata:
            present[stratum.firms] = True
        place = present.cumsum() - 1
        strata = [replace(stratum, firms=place[stratum.firms]) for stratum in strata]
        return type(self)(int(present.sum()), place[self.firm_of[rows]], strata, {})

    def standard_error(self, weighted: Floats) -> Floats:
        """Of the column sums of weighted values (rows of the sample x any), with the finite-population correction."""
        by_firm = np.zeros((self.firms, *weighted.shape[1:]))
        np.add.at(by_firm, self.firm_of, weighted)
        variance = np.zeros(weighted.shape[1:])
        for stratum in self.strata:
            values, n = by_firm[stratum.firms], len(stratum.firms)
            variance += (1 - stratum.fraction) * (n * values.var(axis=0, ddof=1) if n > 1 else values[0] ** 2)
        return np.sqrt(variance)


def sample_design(sample: pd.DataFrame) -> Design:
    """From firm_id, stratum, stratum_size and weight, and sample_id and first_month where they are given.

    Firms of weight 1 are certain, whatever their stratum, and take no part. A stratum left with one firm is collapsed
    among the strata that began in the same month, so that a later birth changes nothing earlier: such strata are pooled
    with each other; a single one joins the stratum of the nearest weight; and with none to join it stands alone, its
    firm's whole value counting as its deviation.
    """
    if missing := [name for name in ("firm_id", "stratum", "stratum_size", "weight") if name not in sample]:
        raise ValueError(f"the sample has no column {', '.join(missing)}")
    rows = pd.DataFrame(
        {
            name: sample[name].astype(str).to_numpy() if name in sample else ""
            for name in ("sample_id", "stratum", "firm_id", "first_month")
        }
    )
    rows["weight"], rows["size"] = sample.weight.to_numpy(float), sample.stratum_size.to_numpy(float)
    if rows[["stratum", "firm_id", "weight", "size"]].isna().any(axis=None) or (rows.weight < 1 - 1e-9).any():
        raise ValueError("every row of the sample needs a firm, a stratum, its size, and a weight of at least 1")
    firm_of = rows.groupby(["sample_id", "stratum", "firm_id"]).ngroup().to_numpy()
    firms = rows.assign(firm=firm_of).sort_values("first_month", kind="stable").drop_duplicates("firm")
    firms = firms.set_index("firm").sort_index()
    weight, size, start = firms.weight.to_numpy(), firms["size"].to_numpy(), firms.first_month.to_numpy()

    cohorts: dict[tuple[str, str], list[Stratum]] = {}
    for (sample_id, name), members in sorted(firms.groupby(["sample_id", "stratum"]).indices.items()):
        sampled = members[weight[members] > CERTAIN]
        if len(sampled):
            population = size[members].max() - (len(members) - len(sampled))
            fraction = len(sampled) / (population if population > len(sampled) else weight[sampled].sum())
            cohort = cohorts.setdefault((sample_id, start[sampled].min()), [])
            cohort.append(Stratum((sample_id, name), sampled, fraction))
    collapsed: dict[str, str] = {}
    strata = [stratum for cohort in cohorts.values() for stratum in _collapse(cohort, collapsed)]
    return Design(len(firms), firm_of, strata, collapsed)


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
