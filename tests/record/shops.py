"""Fourteen shops whose figures can be worked by hand. A = 27,000 + 10 x 4,600 = 73,000 a month, and B is twice that."""

import pandas as pd

from tillroll.flows.order import run_steps
from tillroll.tasks.run import Run

SETTINGS = 'name = "Shops"\n[variance]\nreplicates = 20\nadjusted = "linear"\n[operation]\nworkers = 1\n'
UNTREATED = '[influential]\nmethod = "none"\n'
APPROVAL = "[publication]\napproval = true\n"
SIZES = (10_000, 9_000, 8_000, 1_000, 1_100, 1_200, 1_300)
USUAL = {f"{name}{n}": size * times for name, times in (("a", 1), ("b", 2)) for n, size in enumerate(SIZES, 1)}
SAMPLE = "sample_id unit_id firm_id industry stratum stratum_size weight first_month last_month"


def sample_rows(name="S", first="2025-01", last="", weight=10):
    return [
        (name, unit, f"firm-{unit}", unit[0].upper(), *design, first, last)
        for unit in USUAL
        for design in [(f"{unit[0]}-large", 3, 1) if unit[1] < "4" else (f"{unit[0]}-small", 4 * weight, weight)]
    ]


class Shops:
    def __init__(self, folder):
        self.folder = folder

    def begin(self, last, odd=None):
        """Returns from January 2025 on. `odd` gives other sales than the usual, or None, by unit and month."""
        (self.folder / "inbox").mkdir(parents=True)
        self.settings()
        self.write("sample", sample_rows(), SAMPLE)
        months = pd.period_range("2025-01", last, freq="M")
        rows = [
            (u, str(m), (odd or {}).get((u, str(m)), own), f"{m + 1}-05") for m in months for u, own in USUAL.items()
        ]
        self.write("returns", [row for row in rows if row[2] is not None], "unit_id month sales received")
        return self

    def settings(self, text=""):
        (self.folder / "survey.toml").write_text(SETTINGS + text)

    def write(self, name, rows, columns):
        pd.DataFrame(rows, columns=columns.split()).to_csv(self.folder / f"inbox/{name}.csv", index=False)

    def override(self, unit, month, value):
        row = (unit, month, "replace", value, "Phoned them", "analyst")
        self.write(f"overrides-{unit}-{month}", [row], "unit_id month action value reason author")

    def run(self, month, **options):
        return run_steps(Run.of(self.folder, month, **options))

    def preview(self, month, **options):
        """The levels that a release would have, and the warnings, without its files."""
        run = Run.of(self.folder, month, **options)
        with run.warehouse.lingering():
            run_steps(run, "benchmark")
            figures, notes = run.read("core_unadjusted"), run.read("core_notes").query("step == 'benchmark'")
        return wide(figures), " ".join(notes.text)


def wide(figures, measure="level", column="estimate"):
    return figures[figures.measure == measure].pivot(index="month", columns="industry", values=column)


def figures(version, **options):
    table = pd.read_csv(version.folder / "internal/national.csv", **options)
    return table[table.adjustment == "unadjusted"]


def levels(version):
    return wide(figures(version))
