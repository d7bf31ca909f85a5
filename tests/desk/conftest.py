import shutil

import numpy as np
import pandas as pd
import pytest

from tests.surveys import release, write_survey


@pytest.fixture(scope="session")
def drafted(tmp_path_factory):
    """A draft for June 2022, calibrated to tax, with one case of each kind in May."""
    folder = write_survey(tmp_path_factory.mktemp("drafted"), months=14)
    with (folder / "survey.toml").open("a") as settings:
        settings.write("[publication]\napproval = true\n")
    sample = pd.read_csv(folder / "inbox/sample.csv", dtype={"industry": str})
    returns = pd.read_csv(folder / "inbox/returns.csv").set_index(["unit_id", "month"])
    returns.loc[("unit-03-1", "2022-05"), "sales"] *= 2  # true, so its tax shows it
    noise = np.random.default_rng(2).lognormal(0, 0.02, len(returns))
    tax = (returns.sales * noise / 10).round().rename("tax").reset_index().query("month < '2022-06'")
    weighted = tax.merge(sample).eval("tax = 1.1 * tax * weight")
    tax.to_csv(folder / "inbox/tax.csv", index=False)
    weighted.groupby(["industry", "month"]).tax.sum().round().to_csv(folder / "inbox/tax_totals.csv")
    returns.loc[("unit-01-1", "2022-05"), "sales"] *= 2  # wrong
    returns.loc[("unit-02-5", "2022-05"), "sales"] *= 1000
    returns.drop([("unit-04-0", "2022-05"), ("unit-04-0", "2022-06")]).to_csv(folder / "inbox/returns.csv")
    release(folder)
    return folder


@pytest.fixture
def folder(drafted, tmp_path):
    return shutil.copytree(drafted, tmp_path / "survey")
