"""A census that invites every known leak.

`old_releases/` holds what commit 950412a published of it: with the areas' levels for May, and without for June.
"""

import numpy as np
import pandas as pd

SETTINGS = """name = "Leaky"
[variance]
replicates = 10
adjusted = "linear"
[state]
industries = ["B", "C"]
months = 1
publish = ["yoy", "level"]
[edits]
method = "none"
[influential]
method = "none"
[operation]
workers = 1
"""
FIRST, LONELY = "2018-01", "2020-09"
RELEASES = ("2022-05", "2022-06")


def usual_sales(industry, number, month):
    """A giant is nearly all of A in the first month and in 2022. In one month, E and F each have one firm open."""
    if industry == "A":
        return 1e6 if number == 0 else 3e3 if month == FIRST or month >= "2022" else 4e4
    if industry in "EF":
        return 2e5 * (number == 0 or month != LONELY)
    good_june = 1.5 if industry == "C" and month == "2022-06" else 1  # after which B is the smaller on average
    return {"B": 1e5, "C": 0.995e5 * good_june, "D": 3e5}[industry]


def truth_and_history():
    """Only four firms of C trade in the south too. Seasons differ by industry."""
    random, rows = np.random.default_rng(1), []
    for industry, swing in zip("ABCDEF", (0.3, -0.25, -0.25, 0.1, 0, -0.1), strict=True):
        for month in pd.period_range("2017-01", RELEASES[-1], freq="M"):
            season = 1 + swing * np.cos(month.month * np.pi / 6 + 0.6)
            for number in range(8):
                sales = round(usual_sales(industry, number, str(month)) * season * random.lognormal(0, 0.003))
                areas = ["North", "South"] if industry == "C" and number < 4 else ["North"]
                rows += [(f"firm-{industry}{number}", industry, own, str(month), sales / len(areas)) for own in areas]
    truth = pd.DataFrame(rows, columns=["firm_id", "industry", "area", "month", "sales"])
    history = truth[truth.month <= FIRST].groupby(["industry", "month"], as_index=False).sales.sum()
    return truth[truth.month >= FIRST], history.assign(sales=0.9 * history.sales)


def write(folder):
    truth, history = truth_and_history()
    firms, chain = truth.drop_duplicates("firm_id"), truth[truth.firm_id == "firm-C0"]
    design = {"sample_id": "S", "stratum": "all", "stratum_size": len(firms), "weight": 1, "first_month": FIRST}
    stores = truth.drop_duplicates(["firm_id", "area"])[["firm_id", "industry", "area"]]
    returns = truth.groupby(["firm_id", "month"], as_index=False).sales.sum().rename(columns={"firm_id": "unit_id"})
    tables = {
        "sample": firms[["firm_id", "industry"]].assign(unit_id=firms.firm_id, **design),
        "returns": returns.assign(received=(pd.PeriodIndex(returns.month, freq="M") + 1).astype(str) + "-05"),
        "history": history,
        "frame": stores.assign(establishment_id=stores.firm_id + stores.area, payroll=100),
        "panel_sales": chain.drop(columns="firm_id"),
        "panel_firms": chain[["firm_id"]].head(1),
    }
    (folder / "inbox").mkdir(parents=True)
    for name, table in tables.items():
        table.to_csv(folder / f"inbox/{name}.csv", index=False)
    (folder / "survey.toml").write_text(SETTINGS)
    return folder
