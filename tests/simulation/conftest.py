import pandas as pd
import pytest

from tillroll.simulation import simulate

CODES = dict.fromkeys(["industry", "series", "month", "last_month", "closed"], str)


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate(folder, scale=0.5)
    return folder


@pytest.fixture(scope="session")
def table(survey):
    return lambda name: pd.read_csv(survey / f"{name}.csv", dtype=CODES)
