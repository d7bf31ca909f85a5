"""The quick layout of a dataset at many dates, against the warehouse's own query for each date."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.surveys import write_survey
from tillroll.runtime.run import Run
from tillroll.schemas.datasets import DATASETS
from tillroll.tables.versions import Versions


@pytest.mark.parametrize("seed", range(3))
def test_corrections_and_withdrawals_stand_as_the_query_has_them(tmp_path, seed):
    random, run, count = np.random.default_rng(seed), Run.of(write_survey(tmp_path), "2022-06"), 200
    units, months = pd.Index(list("abcdefgh")), pd.period_range("2022-01", "2022-06", freq="M")

    def days(count):
        return [None if day < 0 else date(2022, 7, 1) + timedelta(int(day)) for day in random.integers(-3, 9, count)]

    rows = pd.DataFrame(
        {
            "file_id": random.integers(3, size=count),
            "file_row": random.permutation(count),
            "line": 1,
            "unit_id": random.choice([*units[1:], "stranger"], count),
            "month": random.choice(months[:-1].astype(str), count),
            "sales": np.where(random.random(count) < 0.1, np.nan, np.arange(count)),
            "received": days(count),
        }
    )
    cutoffs = {month: date(2022, 7, int(random.integers(1, 9))) for month in months[1:]}
    with run.warehouse.session() as session:
        session.append("raw_returns", rows)
        session.append("raw_withdrawals", rows[["file_id", "file_row"]][:80].assign(by_file_id=3, withdrawn=days(80)))
        known = session.known_at_cutoffs(DATASETS["returns"], {str(month): day for month, day in cutoffs.items()})
    expected = known.pivot(index="unit_id", columns="month", values="sales").reindex(units)

    versions = Versions(run, "returns", units, months[1], months[-1])
    np.testing.assert_array_equal(
        versions.values("sales", versions.found(cutoffs)), expected.reindex(columns=months[1:].astype(str))
    )
