"""The papers' methods beside our defaults, scored as `tillroll evaluate` scores them.

    python -m benchmarks.accuracy [LAST_MONTH SURVEY...]

Each survey, which has a folder `truth`, is released for the twelve months up to the last, and the errors are pooled.
With no arguments they are three seeds of the small demo. Only what is scored is computed: the unadjusted series and
the newest state month.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import loky
import pandas as pd

from tillroll.evidence import compare_survey
from tillroll.flows.order import run_steps
from tillroll.methods.scoring import Comparison, headline, pool
from tillroll.methods.scoring.scores import coverage
from tillroll.runtime.run import Run
from tillroll.simulation import simulate

METHODS = {"papers": ("certainty", "msrs"), "defaults": ("auto", "best")}


def scored(survey: Path, copy: Path, last: str, methods: str) -> Comparison:
    shutil.copytree(survey, copy, ignore=shutil.ignore_patterns("releases", "warehouse.duckdb", ".*"))
    changes = {
        "advance": {"imputation": METHODS[methods][0]},
        "state": {"method": METHODS[methods][1], "months": 1},
        "seasonal": {"adjust": False},
        "operation": {"workers": 1},
    }
    for month in pd.period_range(end=last, periods=12, freq="M"):
        run = Run.of(copy, month)
        sections = {name: getattr(run.settings, name).model_copy(update=own) for name, own in changes.items()}
        run_steps(replace(run, settings=run.settings.model_copy(update=sections)))
    return compare_survey(copy, copy / "truth")


def figures(comparison: Comparison) -> dict[str, float]:
    """The headline figures, and the coverage of the one that is watched most: the advance change of the total."""
    watched = comparison.national.query("stage == 'advance' and measure == 'mom' and industry == 'total'")
    return headline(comparison) | {"advance_total_coverage_pct": coverage(watched)}


def table(surveys: list[Path], last: str, work: Path) -> pd.DataFrame:
    workers = loky.get_reusable_executor()
    futures = {
        methods: [workers.submit(scored, own, work / f"{methods}-{n}", last, methods) for n, own in enumerate(surveys)]
        for methods in METHODS
    }
    return pd.DataFrame({name: figures(pool(future.result() for future in own)) for name, own in futures.items()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        if sys.argv[1:]:
            last, surveys = sys.argv[1], [Path(own) for own in sys.argv[2:]]
        else:
            surveys = [Path(name) / f"demo-{seed}" for seed in (1, 2, 3)]
            (last,) = {simulate(own, size="small", scale=1, seed=seed).month for seed, own in enumerate(surveys, 1)}
        print(table(surveys, last, Path(name)).round(2))
