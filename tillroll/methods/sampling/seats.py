"""Gives each sampled firm a seat in the replicates, which it keeps from one spell to the next.

This is the coordinated bootstrap of Roberts and others, as Verret and Dochitoiu describe it, extended to rotation. A
seat stands for one series of random draws. A firm takes its seat along to another stratum, and a firm that replaces
another takes over the seat that was left. Whenever a stratum changes in any other way, it has a new edition.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tillroll.methods.common import Ints, members_of, month_numbers, positions
from tillroll.methods.sampling.samples import OPEN

CERTAIN = 1 + 1e-9  # weights up to this are 1
COLUMNS = ["sample_id", "stratum", "firm_id", "stratum_size", "weight", "first_month"]


def firm_spells(sample: pd.DataFrame) -> pd.DataFrame:
    """The spells with their months as text, one row for the units of a firm that share theirs."""
    if missing := [name for name in ("firm_id", "stratum", "stratum_size", "weight") if name not in sample]:
        raise ValueError(f"the sample has no column {', '.join(missing)}")
    if (
        sample[["stratum", "firm_id", "weight", "stratum_size"]].isna().any(axis=None)
        or (sample.weight < 1 - 1e-9).any()
    ):
        raise ValueError("every row of the sample needs a firm, a stratum, its size, and a weight of at least 1")
    return labelled(sample).drop_duplicates(ignore_index=True)


def labelled(sample: pd.DataFrame) -> pd.DataFrame:
    """The columns of the design, with the usual value for any that a sample need not have."""
    texts = {"sample_id": "", "stratum": "", "firm_id": "", "first_month": "", "last_month": OPEN}
    columns = {
        name: sample[name].astype("str").fillna(usual).array if name in sample else usual
        for name, usual in texts.items()
    }
    return pd.DataFrame(columns | {name: sample[name].to_numpy(float) for name in ("stratum_size", "weight")})


def seating(sample: pd.DataFrame) -> pd.DataFrame:
    """A row for each firm in each edition of its stratum, in which it has its `seat` from `first_month` on.

    A stratum that only sees births and deaths has one edition, named by a blank, with a seat for each of its firms.
    The others are `rotating`, and each of their later editions is named by its first month.
    """
    spells, strata = firm_spells(sample), ["sample_id", "stratum"]
    firms = spells.sort_values("first_month", kind="stable").drop_duplicates(COLUMNS[:-1])
    own = firms.groupby(strata)
    crowded = own.weight.transform("sum") > firms.stratum_size + own.weight.transform("min") / 2
    changing = firms.duplicated(["sample_id", "firm_id"], keep=False) | (own.stratum_size.transform("nunique") > 1)
    changing = (changing | crowded).groupby([firms[name] for name in strata]).transform("any")
    rotating = changing & (spells.groupby(strata).first_month.transform("nunique")[firms.index] > 1)
    rotating |= changing & (firms.groupby(["sample_id", "firm_id"]).first_month.transform("nunique") > 1)
    rotating = rotating.groupby([firms[name] for name in strata]).transform("any")

    parts = [firms.assign(edition="", seat=firms.firm_id, rotating=False).drop(columns="last_month")[~rotating]]
    for sample_id, rows in spells.merge(firms.loc[rotating, strata].drop_duplicates()).groupby("sample_id"):
        parts.append(_Seats().through(rows).assign(sample_id=sample_id, rotating=True))
    return pd.concat(parts, ignore_index=True)


def seat_rows(seats: pd.DataFrame, rows: pd.DataFrame, month: pd.Series) -> Ints:
    """For rows with sample_id, stratum and firm_id, the row of `seats` that holds in the given month of each."""
    seated, wanted = np.zeros(len(seats), dtype=np.int64), np.zeros(len(rows), dtype=np.int64)
    for name in COLUMNS[:3]:
        codes = pd.Index(seats[name].unique())
        seated, wanted = (
            seated * len(codes) + positions(seats[name], codes),
            wanted * len(codes) + positions(rows[name], codes),
        )
    labels = pd.Index(sorted({*seats.first_month.unique(), *map(str, month.unique())}))
    seated, wanted = (
        seated * len(labels) + positions(seats.first_month, labels),
        wanted * len(labels) + positions(month, labels),
    )
    order = np.argsort(seated)
    return order[np.searchsorted(seated[order], wanted, side="right") - 1]


@dataclass
class _Edition:
    name: str
    size: float
    weights: dict[str, float]  # by seat, the one that was occupied last coming first


@dataclass
class _Seats:
    """The rotating strata of one sample, followed from month to month."""

    seat: dict[str, str] = field(default_factory=dict)  # by firm
    holder: dict[str, str] = field(default_factory=dict)  # by seat
    editions: dict[str, _Edition] = field(default_factory=dict)  # by stratum
    rows: list[tuple] = field(default_factory=list)

    def through(self, spells: pd.DataFrame) -> pd.DataFrame:
        spells = spells.sort_values("firm_id")
        first, last = month_numbers(spells.first_month), month_numbers(spells.last_month)
        firms, weights, sizes = (spells[name].to_numpy() for name in ("firm_id", "weight", "stratum_size"))
        stratum, strata = pd.factorize(spells.stratum, sort=True)
        for number, row in zip(*np.unique(first, return_index=True), strict=True):
            live, month = np.flatnonzero((first <= number) & (number <= last)), spells.first_month.iloc[row]
            staying, sampled = (
                set(firms[(first < number) & (number - 1 <= last)]),
                set(firms[live[weights[live] > CERTAIN]]),
            )
            members = members_of(stratum[live])
            for changed in np.unique(stratum[first == number]):
                own = live[members[changed]]
                self._seat(
                    strata[changed],
                    month,
                    sizes[own].max(),
                    dict(zip(firms[own], weights[own], strict=True)),
                    sampled,
                    staying,
                )
        return pd.DataFrame(self.rows, columns=[*COLUMNS[1:], "edition", "seat"])

    def _seat(
        self, stratum: str, month: str, size: float, firms: dict[str, float], sampled: set[str], staying: set[str]
    ) -> None:
        old = self.editions.get(stratum, _Edition("", 0, {}))
        vacant = [seat for seat, weight in old.weights.items() if self.holder[seat] not in sampled and weight > CERTAIN]
        vacant = [seat for seat in vacant if self.holder[seat] not in firms]
        for firm, weight in firms.items():
            has_one = self.holder.get(self.seat.get(firm, "")) == firm
            if has_one and (firm in staying or self.seat[firm] in old.weights or not vacant or weight <= CERTAIN):
                continue
            if vacant and weight > CERTAIN:
                self.seat[firm] = vacant.pop(0)
            else:
                self.seat[firm] = firm if firm not in self.holder else f"{firm} from {month}"
            self.holder[self.seat[firm]] = firm
        weights = {self.seat[firm]: weight for firm, weight in firms.items()}
        left = {seat: weight for seat, weight in old.weights.items() if seat not in weights}
        if size == old.size and weights.items() <= old.weights.items():
            old.weights = weights | left
            self.rows += [(stratum, firm, size, firms[firm], month, old.name, self.seat[firm]) for firm in firms]
            return
        # Firms that have died still count towards the stratum, with no sales.
        usual = max(firms.values())
        dead = list(left)[: max(round((size - sum(firms.values())) / usual), 0)]
        name = month if stratum in self.editions else ""
        self.editions[stratum] = _Edition(name, size, weights | dict.fromkeys(dead, usual))
        self.rows += [(stratum, firm, size, firms[firm], month, name, self.seat[firm]) for firm in firms]
        self.rows += [(stratum, "", size, usual, month, name, seat) for seat in dead]
