"""Weights and estimates for 13,000 units, 300 strata, 30 domains, 24 months and 500 replicates, beside R's survey."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tillroll.methods import bootstrap_weights
from tillroll.methods.common import members_of

PEER = """
suppressMessages(library(survey)); d <- read.csv(commandArgs(TRUE)[1])
cat(system.time({
  design <- svydesign(~firm_id, strata = ~stratum, weights = ~weight, data = d)
  design <- as.svrepdesign(design, "subbootstrap", replicates = 500)
  svyby(reformulate(paste0("y", 0:23)), ~domain, design, svytotal)
})[["user.self"]])
"""

if __name__ == "__main__":
    random, stratum = np.random.default_rng(1), np.arange(13_000) % 300
    sample = pd.DataFrame(
        {
            "firm_id": range(13_000),
            "stratum": stratum,
            "stratum_size": 10 * np.bincount(stratum)[stratum],
            "weight": 10.0,
        }
    )
    values, domain, start = random.lognormal(10, 1, (13_000, 24)), random.integers(30, size=13_000), time.process_time()
    weights = bootstrap_weights(sample, replicates=500, seed=1)
    np.std([values[rows].T @ weights[rows] for rows in members_of(domain)], axis=2)
    ours = time.process_time() - start
    print(f"Tillroll: {ours:.2f} s of CPU")
    if not shutil.which("Rscript"):
        raise SystemExit(print("R is not installed, so there is no peer. It needs the package survey."))
    with tempfile.TemporaryDirectory() as folder:
        sample.assign(domain=domain).join(pd.DataFrame(values).add_prefix("y")).to_csv(Path(folder) / "s.csv")
        (Path(folder) / "peer.R").write_text(PEER)
        peer = float(subprocess.check_output(["Rscript", "peer.R", "s.csv"], cwd=folder))
    print(f"R survey: {peer:.1f} s, {peer / ours:.0f} times as long")
