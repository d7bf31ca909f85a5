"""A small made-up survey, for tests of the steps and the flows."""

import numpy as np
import pandas as pd

from tillroll.flows.order import run_steps
from tillroll.runtime.run import Observer, Run

SETTINGS = """
name = "Test shops"
[industries]
"01" = "Bakers"
"02" = "{title}"
"03" = "Florists"
"04" = "Garages"
[aggregates]
food = {{ title = "Food", of = ["01", "02"] }}
[variance]
replicates = 20
adjusted = "linear"
[operation]
workers = 1
"""


def write_survey(folder, *, months=8, title="Butchers", giant=False, dated=True, end="2022-06"):
    """Four industries of twelve firms. With `giant`, one firm is nearly all of industry 01."""
    random, span = np.random.default_rng(1), pd.period_range(end=end, periods=months, freq="M")
    sample, returns = [], []
    for industry in ("01", "02", "03", "04"):
        for number in range(12):
            unit, certain = f"unit-{industry}-{number}", number < 4
            design = (f"{industry}-big", 4, 1) if certain else (f"{industry}-small", 32, 4)
            sample.append(("A", unit, f"firm-{industry}-{number}", industry, *design, str(span[0])))
            size = random.uniform(5e4, 9e4) if certain else random.uniform(8e3, 12e3)
            size *= 1000 if giant and unit == "unit-01-0" else 1
            for month in span:
                sales = round(size * (1 + 0.2 * np.sin(month.month / 1.91)) * random.lognormal(0, 0.03))
                day = 20 if number % 4 == 3 else 5
                returns.append((unit, str(month), sales, f"{month + 1}-{day:02}"))
    (folder / "inbox").mkdir(parents=True)
    columns = ["sample_id", "unit_id", "firm_id", "industry", "stratum", "stratum_size", "weight", "first_month"]
    pd.DataFrame(sample, columns=columns).to_csv(folder / "inbox/sample.csv", index=False)
    table = pd.DataFrame(returns, columns=["unit_id", "month", "sales", "received"])
    (table if dated else table.drop(columns="received")).to_csv(folder / "inbox/returns.csv", index=False)
    (folder / "survey.toml").write_text(SETTINGS.format(title=title))
    return folder


class Log(Observer):
    def __init__(self):
        self.lines, self.reused = {}, {}

    def logged(self, step, text, level):
        self.lines[step] = f"{self.lines.get(step, '')} {text}"

    def finished(self, step, seconds, reused):
        self.reused[step] = reused


def release(folder, month="2022-06", through="publish", **options):
    """Runs the steps without Prefect."""
    run = Run.of(folder, month, **options)
    return run, run_steps(run, through)
