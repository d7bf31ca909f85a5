"""Who answers for which of the register's stores in a month, although firms merge, split and change industry."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tillroll.runtime.context import Context
from tillroll.runtime.stretches import query_in_stretches
from tillroll.warehouse import sql

KEY = ["firm_id", "industry"]
IMPUTED_CV = 0.25  # of an imputed value that comes with no error of its own
MOST_CV = 1.0
HAD = "SELECT DISTINCT unit_id, firm_id, industry FROM core_units WHERE month >= $first AND month < $end"
THEIR_MONTHS = "SELECT unit_id, firm_id, industry, month FROM core_units SEMI JOIN units USING (unit_id) WHERE in_force"


@dataclass(frozen=True)
class Reporters:
    """`rows` has each sampled firm in each industry, with its value. `links` has each firm and industry under which
    the register may list stores, with the number of the `reporter` that answers for them, or -1 if that is unclear.
    """

    rows: pd.DataFrame
    links: pd.DataFrame


class Reporting:
    """Reads once the few units that have changed their firm or industry, or taken part in a succession."""

    def __init__(self, run: Context) -> None:
        self.run, self.successions, self.digests = run, run.read("core_successions"), run.digests("core_units")
        had = query_in_stretches(run, HAD, "core_units").drop_duplicates().unit_id
        units = pd.concat([had[had.duplicated()], self.successions.unit_id, self.successions.successor_id])
        self.changed = run.query(THEIR_MONTHS, units=units.astype("str").to_frame("unit_id"))

    def of(self, month: pd.Period, edition: pd.Period | None) -> Reporters:
        """`edition` is that of the register which the month uses."""
        run, label = self.run, str(month)
        rows = run.once(run.query, "reporters", (label, self.digests.get(label)), text=sql("state_units"), month=label)
        cv = (rows.pop("value_se") / rows.value.abs()).fillna(IMPUTED_CV).clip(upper=MOST_CV)
        successions = self.successions[self.successions.month <= label]
        named = pd.DataFrame({"unit_id": pd.concat([successions.unit_id, successions.successor_id]).astype("str")})
        keys = run.query(sql("state_unit_keys"), month=label, named=named, changed=self.changed)
        rows = rows.assign(value_cv=np.where(rows.reported, 0, cv))
        return Reporters(rows, links(rows, keys, successions, str(edition or "")))


def links(rows: pd.DataFrame, keys: pd.DataFrame, successions: pd.DataFrame, edition: str) -> pd.DataFrame:
    """A reporter answers for its own firm and industry, for those that it had before, and for its predecessors'.

    `keys` has the firms and industries that units have had, the newest first. After a split, nothing says which stores
    went where until the next edition, so until then no store is tied to the units in it.
    """
    own = rows[KEY].reset_index(names="reporter")
    if keys.empty:
        return own
    current = keys[keys.due].merge(own).groupby("unit_id").reporter.first().to_dict()
    successions = successions[successions.unit_id != successions.successor_id]
    heirs = successions.groupby("unit_id").successor_id.agg(list).to_dict()

    def reporter_of(unit: str) -> int:
        passed = set()
        while unit not in current and len(heirs.get(unit, ())) == 1 and unit not in passed:
            passed.add(unit)
            (unit,) = heirs[unit]
        return current.get(unit, -1)

    former = keys[~keys.due].assign(reporter=lambda earlier: [reporter_of(unit) for unit in earlier.unit_id])
    found = pd.concat([own, former.loc[former.reporter >= 0, own.columns]]).drop_duplicates(KEY)
    split = successions.unit_id.duplicated(keep=False) | successions.unit_id.isin(current)
    unsorted = successions[split & (successions.month > edition)]
    unclear = [reporter_of(unit) for unit in (*unsorted.unit_id, *unsorted.successor_id)]
    return found.assign(reporter=found.reporter.mask(found.reporter.isin(unclear), -1).astype(int))
