"""What is left of the total's error once the head of the queue has been given its true values.

    python -m benchmarks.ranking STORES MONTH SURVEY...

STORES has the Iowa stores' true sales, and each survey was drawn from them. The queue is ranked in two ways: by what is
at stake, and by effect alone among the failed edits, influential values, late returns and large nonrespondents.
`everything` gives every unit of the three open months its true value, which leaves sampling error alone.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tillroll.flows.order import graph
from tillroll.runtime.run import Run

HEAD, KEY = 20, ["unit_id", "month"]


def true_sales(stores: Path) -> pd.Series:
    sales = (
        pd.read_csv(stores / "store_month.csv.gz", dtype={"store_id": str}).groupby(["store_id", "month"]).sales.sum()
    )
    rows = sales.clip(lower=0).round().reset_index().merge(pd.read_csv(stores / "stores.csv", dtype=str).dropna())
    return rows.assign(unit_id=rows.firm_id + "-" + rows.store_type).groupby(KEY).sales.sum()


def run_of(folder: Path, month: str) -> Run:
    """With few replicates, which change no estimate and no rank."""
    run = Run.of(folder, month)
    changes = {"variance": {"replicates": 20}, "operation": {"workers": 1}}
    sections = {name: getattr(run.settings, name).model_copy(update=own) for name, own in changes.items()}
    return replace(run, settings=run.settings.model_copy(update=sections))


def totals(run: Run, through: str) -> pd.Series:
    with run.warehouse.lingering():
        for name, step in graph().steps.items():
            if name in {*graph().needs[through], through}:
                step(run)
        levels = run.read("core_unadjusted").query("industry == 'total' and measure == 'level'")
    return levels.set_index("month").estimate.tail(3)


def errors(survey: Path, copy: Path, month: str, truth: pd.Series) -> pd.DataFrame:
    """In percent of the true total, by month and by what was reviewed."""
    shutil.copytree(
        survey, copy, ignore=shutil.ignore_patterns("releases", "warehouse.duckdb", ".*", "panel_*", "frame*")
    )
    found = {"nothing": totals(run := run_of(copy, month), "review")}
    queue = run.read("core_review")
    plain = queue[queue.kind.isin(["edit", "influential", "late"]) | queue.why.str.startswith("A large unit")]
    heads = {
        "by effect": plain.sort_values("effect", key=abs, ascending=False).head(HEAD),
        "by stake": queue.head(HEAD),
        "everything": run.query("FROM core_units WHERE in_force AND month >= $first", first=str(run.month - 2)),
    }
    for name, head in heads.items():
        own = copy.with_name(f"{copy.name}-{name}")
        shutil.copytree(copy, own)
        rows = head[KEY].assign(value=truth.reindex(pd.MultiIndex.from_frame(head[KEY])).fillna(0).to_numpy())
        rows.assign(action="replace", reason="true", author="benchmark").to_csv(
            own / "inbox/overrides.csv", index=False
        )
        found[name] = totals(run_of(own, month), "benchmark")
    true = pd.read_csv(survey / "truth/national.csv").query("industry != 'total'").groupby("month").sales.sum()
    table = 100 * (pd.DataFrame(found).div(true[found["nothing"].index], axis=0) - 1)
    print(f"{survey.name}, with {len(queue)} cases\n{table.round(2)}\n", flush=True)
    return table


if __name__ == "__main__":
    truth, month = true_sales(Path(sys.argv[1])), sys.argv[2]
    with tempfile.TemporaryDirectory() as work:
        parts = {own: errors(Path(own), Path(work, str(n)), month, truth) for n, own in enumerate(sys.argv[3:])}
    table = pd.concat(parts, names=["survey", "month"])
    left = table.drop(columns="everything").sub(table.everything, axis=0)
    for title, own in {"the true total": table, "that with everything reviewed": left}.items():
        means = own.abs().groupby("month").mean()
        means.loc["all"] = means.mean()
        print(f"Mean absolute distance from {title}, in percent\n{means.round(2)}\n")
