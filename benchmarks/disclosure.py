"""Disclosure control beside G-Confid, under an independent auditor, and at national size.

    python -m benchmarks.disclosure [peer] [releases] [census] [national] [--quick] [--keep DIR]

G-Confid is GPL and is no dependency: install `gconfid` in another environment, and name its Python in GCONFID_PYTHON.
`--quick` gives the Iowa releases one month of areas, no seasonal adjustment and 20 replicates.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from tests.disclosure.auditor import audit
from tests.disclosure.office import Office, months, truth_of
from tillroll.flows.order import run_steps
from tillroll.publishing.files import read_csv
from tillroll.runtime.run import Run
from tillroll.schemas.settings import parse_settings
from tillroll.schemas.settings.disclosure import LISTED_FIRMS
from tillroll.warehouse import sql

SHARED = Path(__file__).parents[2] / "shared"
YEAR = months("2021-07", "2022-06")
FIRM_CELL = ["firm_id", "industry", "area", "month"]
QUICK = "months = 1\n[seasonal]\nadjust = false\n[variance]\nreplicates = 20\n"
PEER = """
import sys, time, gconfid, pandas as pd
firms, ours = (pd.read_csv(path, dtype={"area": str, "firm_id": str}) for path in sys.argv[1:])
hierarchy = f"total {' '.join(firms.industry.unique())}; all {' '.join(firms.area.unique())};"
gconfid.set_default_output_spec("pandas")
start = time.process_time()
table = gconfid.sensitiv(
    indata=firms, unit_id="firm_id", var="sales", dimension="industry area", s_rule="pq 0.1", hierarchy=hierarchy
)
theirs = gconfid.Suppression(table.outcell, table.outconstraint, cost_function1="Size", cost_function2="Information")
cells, seconds = theirs.outsuppress, time.process_time() - start
real = cells.Type == "C"
print("RESULT G-Confid hides", (cells.OutStatus[real] == "X").sum(), f"cells, in {seconds:.1f} s of CPU")
hidden = pd.MultiIndex.from_frame(cells[["industry", "area"]]).isin(pd.MultiIndex.from_frame(ours))
cells = cells.assign(OutStatus=cells.OutStatus.mask(real, pd.Series(hidden, cells.index).map({True: "X", False: "P"})))
checked = gconfid.Auditing(cells, table.outconstraint, lb_factor=0, ub_factor=2).outaudit
print("RESULT Its audit of ours, by problem indicator:", checked.ProblemIndicator.value_counts().to_dict())
"""


def iowa(folder: Path, quick: bool) -> Path:
    if not folder.exists():
        shutil.copytree(SHARED / "surveys/iowa", folder, copy_function=shutil.copyfile)
        folder.chmod(0o700)
        with (folder / "survey.toml").open("a") as settings:
            settings.write('publish = ["yoy", "level"]\n' + QUICK * quick)
    return folder


def exposed_lines(firms: pd.DataFrame, hidden: pd.DataFrame) -> tuple[int, int]:
    """Of the industries and counties with hidden cells and a shown total, those whose hidden sum breaks the rule."""
    inside, exposed, lines = firms.merge(hidden), 0, 0
    for key in ("industry", "area"):
        for name, own in inside.groupby(key):
            if key == "industry" or name not in set(hidden.area[hidden.industry == "total"]):
                sales = own.groupby("firm_id").sales.sum().sort_values(ascending=False)
                exposed, lines = exposed + (own.sales.sum() - sales[:2].sum() < 0.1 * sales.iloc[0]), lines + 1
    return exposed, lines


def peer(folder: Path) -> None:
    """The county levels of May in the release for June 2022."""
    run = Run.of(folder, "2022-06")
    levels = read_csv(run_steps(run).folder / "internal/state.csv").query("month == '2022-05' and measure == 'level'")
    compare(levels, run.read("core_state_firms").query("month == '2022-05'"), folder)


def compare(levels: pd.DataFrame, firms: pd.DataFrame, folder: Path) -> None:
    key = ["industry", "area"]
    hidden, firms = levels[levels.flag.str.startswith("D")][key], firms[[*key, "firm_id", "sales"]]
    rest = (levels.set_index(key).estimate - firms.groupby(key).sales.sum()).dropna()
    firms = pd.concat([firms, rest[rest > 1e-3].rename("sales").reset_index()])  # the small firms, without an id
    print(f"Tillroll hides {len(hidden)} cells. Exposed lines: {'{} of {}'.format(*exposed_lines(firms, hidden))}.")
    if not (python := os.environ.get("GCONFID_PYTHON")):
        return print("GCONFID_PYTHON is not set, so G-Confid is skipped.")
    paths = [folder / "peer-firms.csv", folder / "peer-hidden.csv"]
    for table, path in zip((firms, hidden), paths, strict=True):
        table.to_csv(path, index=False)
    done = subprocess.run([python, "-c", PEER, *paths], capture_output=True, text=True)
    results = [line.removeprefix("RESULT ") for line in done.stdout.splitlines() if line.startswith("RESULT")]
    return print(*results, done.stderr[-2000:] * bool(done.returncode), sep="\n")


def store_sales() -> pd.DataFrame:
    stores = pd.read_csv(SHARED / "data/iowa_liquor/stores.csv", dtype=str)
    sales = pd.read_csv(SHARED / "data/iowa_liquor/store_month.csv.gz", dtype={"store_id": str})
    sales = sales[(sales.month >= "2021-06") & (sales.sales > 0)].merge(stores)
    return sales.rename(columns={"store_type": "industry", "county_fips": "area"})


def releases(folder: Path) -> None:
    """Twelve releases of the sample survey, audited against every store's true sales."""
    for month in YEAR:
        if not (folder / "releases" / month).exists():
            run_steps(Run.of(folder, month))
    print_findings(folder)


def print_findings(folder: Path) -> None:
    """The office has a firm's sales in a county from a third party, or from a return if it trades nowhere else."""
    stores, inbox = store_sales(), folder / "inbox"
    observed = pd.read_csv(inbox / "store_sales.csv", dtype=str)[["establishment_id", "month"]]
    returned = pd.read_csv(inbox / "returns.csv", dtype=str).merge(pd.read_csv(inbox / "sample.csv", dtype=str))
    unit = ["firm_id", "industry", "month"]
    held = stores.set_index(["store_id", "month"]).index.isin(pd.MultiIndex.from_frame(observed)) | (
        stores.set_index(unit).index.isin(pd.MultiIndex.from_frame(returned[unit]))
        & (stores.groupby(unit).area.transform("nunique") == 1)
    )
    unheld = set(stores[~held][[*unit, "area"]].itertuples(index=False, name=None))
    found = audit(folder, stores.groupby(FIRM_CELL, as_index=False).sales.sum())
    known = [own for own in found if not any((own.firm, code, own.month, area) in unheld for code, area in own.cells)]
    print(f"{len(list(folder.glob('releases/*/v*')))} releases: {len(found)} findings.")
    print(
        f"In {len(known)} of them the inbox holds the firm's sales in those cells, if only as a late return.",
        *known,
        sep="\n",
    )


def census(folder: Path) -> None:
    """Twelve releases of the true county levels, so that no error of estimation helps or hinders the auditor."""
    truth = store_sales().groupby(FIRM_CELL, as_index=False).sales.sum()
    industries = tuple(truth.industry.unique())
    office = Office(truth, by_area=industries, publish=("level",), listed=LISTED_FIRMS, folder=folder)
    for month in YEAR:
        office.release(month)
    found = audit(folder, truth)
    print(f"{len(YEAR)} releases of a census: {len(found)} findings.", *found, sep="\n")


def national() -> None:
    """The US preset over 150 months, with six views, 51 areas and a million unit-months."""
    settings = parse_settings({"name": "National", "preset": "us-retail"})
    hierarchy, random, span = (
        settings.hierarchy(settings.industries),
        np.random.default_rng(1),
        months("2013-07", "2025-12"),
    )
    industries = list(hierarchy.industries)
    with duckdb.connect(config={"threads": 1}) as base:
        base.execute(
            "CREATE TABLE core_units AS SELECT (f % 42)::VARCHAR AS industry, m::VARCHAR AS month, "
            "'firm-' || f AS firm_id, random() AS value, 2.0::DOUBLE AS weight, true AS in_force "
            "FROM range(78) a(m), range(13000) b(f)"
        )
        start = time.process_time()
        base.sql(sql("largest_firms", listed=str(LISTED_FIRMS)), params={"first": "", "end": "A"}).to_arrow_table()
    print(f"Finding the largest firms: {time.process_time() - start:.1f} s of CPU")
    views = {
        (valuation, adjustment): {code: random.uniform(0.85, 1.15, 12) for code in industries}
        for valuation in ("value", "volume")
        for adjustment in ("unadjusted", "calendar", "adjusted", "trend")
        if (valuation, adjustment) != ("value", "unadjusted")
    }
    nation = [
        (f"{code}-{n}", code, "00", random.lognormal(15, 0.5)) for code in industries for n in range(LISTED_FIRMS)
    ]
    stores = [
        (f"{code}-{area}-{n}", code, f"{area:02}", random.lognormal(10, 0.8))
        for code in industries
        for area in range(51)
        for n in range(4)
    ]
    crowds = pd.concat([truth_of(nation, span), truth_of(stores, months("2024-09", "2024-11") + span[-4:-1])])
    giants = [(f"giant-{code}-{area}", code, f"{area:02}", 1e7) for code in ("4431", "4471") for area in range(1, 11)]
    in_areas = truth_of(giants, months("2024-09", "2024-11") + span[-4:-1])
    for title, more in (
        ("20 sensitive cells in each month's areas", [in_areas]),
        (
            "those, and an industry hidden in 78 months",
            [in_areas, truth_of([("giant", "451212", "00", 6e8)], span[-78:])],
        ),
    ):
        aggregates = {code: own for code, own in hierarchy.aggregates.items() if code != "total"}
        office = Office(
            pd.concat([crowds, *more]),
            aggregates,
            views=views,
            listed=LISTED_FIRMS,
            by_area=tuple(settings.state.industries),
        )
        figures, survey = office.figures(span[-1], area_months=3), office.survey(span[-1])
        start = time.process_time()
        protection, _ = office.protected(span[-1], figures, survey)
        print(
            f"With {title}: {len(protection.withheld):,} rows, {len(protection.reasons):,} hidden cells, "
            f"{time.process_time() - start:.1f} s of CPU to choose and audit"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["peer", "releases", "census", "national"])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--keep", type=Path, help="a folder for the surveys, whose releases are used again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts:
            if part == "national":
                national()
            elif not SHARED.is_dir():
                print(f"{part} needs the Iowa survey in ../shared, and is skipped.")
            elif part == "census":
                census(Path(scratch) / part)
            else:
                {"peer": peer, "releases": releases}[part](iowa((options.keep or Path(scratch)) / part, options.quick))
