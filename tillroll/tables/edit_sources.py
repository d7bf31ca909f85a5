"""All that the edits of the earlier months rest on, so that a later release can tell whether they stand."""

import pandas as pd

from tillroll.methods.common import positions
from tillroll.methods.sampling.samples import OPEN, Roll
from tillroll.runtime.context import Context
from tillroll.runtime.fingerprint import fingerprint
from tillroll.runtime.stretches import LOOK_AHEAD
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.calendar_months import frozen_days
from tillroll.timetable import due_date
from tillroll.warehouse import dataset_sql

SOURCES = ("sample", "returns", "tax", "successions", "daily")


def sources_before(run: Context, roll: Roll, horizon: pd.Period, spreads: bool) -> str:
    """Stands for what the months before `horizon` can see of SOURCES. What has arrived since does not change it.

    They hear the returns of a few later months, and of any month if periods are spread. A unit that is not due yet
    counts as well, in its first industry, as soon as it has a figure.
    """
    earlier, heard = roll.before(horizon), OPEN if spreads else str(horizon + LOOK_AHEAD)
    cutoffs = run.timetable.cutoffs(earlier.months)
    last_day = max([*cutoffs.values(), due_date(run.settings.calendar, horizon - 1)])

    had = roll.industries_had
    units = had.drop_duplicates("unit_id")[["unit_id", "industry"]]
    changes = had.drop_duplicates(["unit_id", "industry"]).unit_id
    moved = had[(positions(had.unit_id, changes[changes.duplicated()]) >= 0) & (had.first_month < heard)]
    moved = moved[moved.industry != moved.groupby("unit_id").industry.shift().fillna(moved.industry)]
    figures = [
        run.query(dataset_sql("seen_by", DATASETS[name]), units=units, day=last_day, heard=heard).to_numpy().tolist()
        for name in ("returns", "tax")
    ]

    links = run.known("successions")
    links = links[(positions(links.unit_id, units.unit_id) >= 0) & (positions(links.successor_id, units.unit_id) >= 0)]
    links = links[links.unit_id.isin(links.unit_id[links.month < str(horizon)])]
    tables = [own.reset_index(drop=True) for own in (moved, links, frozen_days(run))]
    return fingerprint(earlier, roll.industries, cutoffs, figures, tables)
