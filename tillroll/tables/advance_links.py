"""From the units' history to each industry's advance link, and the tables that hold it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tillroll.methods.advance.deck import History
from tillroll.methods.advance.errors import forecast_correlation
from tillroll.methods.advance.estimate import Advance
from tillroll.methods.advance.level import can_be_linked, whole_link
from tillroll.methods.common import generator, positions
from tillroll.methods.editing.periods import conversion_draws
from tillroll.methods.panel import Panel
from tillroll.methods.sampling.design import sample_design
from tillroll.runtime.context import Context, Job
from tillroll.warehouse import sql

STUDIED = 24  # the months from which `auto` chooses


class Links:
    """`covered` has the industries with a figure in the release's month, and `linked` those that can take a link."""

    def __init__(self, run: Context) -> None:
        self.run, totals = run, run.read("core_totals").query("in_force")
        self.totals = {code: own.set_index("month") for code, own in totals.groupby("industry")}
        self.covered = [code for code in run.hierarchy.industries if str(run.month) in self.totals[code].index]
        self.linked = [code for code in self.covered if can_be_linked(self.totals[code], run.month)]

    def jobs(self, history: History, panel: Panel) -> list[Job]:
        settings, last = self.run.settings, len(history.months) - 1
        setting, deck = settings.advance.imputation, history.deck_rows(last)
        policies = {code: setting if isinstance(setting, str) else setting.get(code, "auto") for code in self.linked}
        surveyed = np.isfinite(history.values).sum(axis=0)
        shared = {
            "studied": [
                month for month in range(last - STUDIED, last) if surveyed[month - 3] and "auto" in policies.values()
            ],
            "correlation": forecast_correlation(history),
            "replicates": settings.variance.replicates,
            "seed": settings.seed,
        }
        rows = self.run.query(sql("advance_design"), month=str(self.run.month))
        rows = rows.iloc[positions(panel.units[deck], rows.unit_id)]
        design, jobs = self.run.once(sample_design, "design", rows, sample=rows), []
        for code, policy in policies.items():
            position = self.run.hierarchy.industries.index(code)
            own = {
                "history": history.of(position),
                "design": design.of(np.flatnonzero(history.industry[deck] == position)),
            }
            jobs.append(Job(code, shared | own | {"code": code, "policy": policy}))
        return jobs

    def link(self, industry: str, results: Mapping[str, Advance]) -> tuple[float, str]:
        """Of the units that stay: the industry's own, else the nearest aggregate's that has one; and its flag."""
        run, policy = self.run, results[industry].policy
        for code in (industry, *run.hierarchy.ancestors(industry)):
            top, bottom = np.sum(
                [results[own].sums[policy] for own in run.hierarchy.members(code) if own in results], 0
            )
            if bottom > 0:
                if code != industry:
                    run.note(
                        f"No matched reporter had sales, so the advance change is that of {code}.", "warning", industry
                    )
                return float(top / bottom), "link-borrowed" * (code != industry)
        run.note("No matched reporter had sales, so the advance level is last month's.", "warning", industry)
        return 1.0, "link-carried"

    def linked_row(self, industry: str, advance: Advance, link: float, flag: str) -> dict[str, object]:
        run, months = self.run, pd.period_range(end=self.run.month, periods=2)
        before, now = (self.totals[industry].loc[str(month)] for month in months)
        draws = conversion_draws(run.settings.seed, months, run.settings.variance.replicates)
        conversion = np.array([-before.conversion_cv, now.conversion_cv]) @ draws
        links = np.append(link, advance.replicates(link, borrowed=bool(flag)) + link * conversion)
        whole = whole_link(links, now, before, run.settings.estimation.carry)
        replicates = whole[1:] + now.turnover_se / (before.weighted + before.carried) * self._noise(industry)
        columns = {"policy": advance.policy, "link": whole[0], "replicates": replicates, "flag": flag}
        return {"industry": industry, **columns, "added": 0.0, "added_replicates": 0 * replicates}

    def direct_row(self, industry: str) -> dict[str, object]:
        """With no month to link to, the advance is the weighted total of the month's reported and imputed values."""
        now, noise = self.totals[industry].loc[str(self.run.month)], self._noise(industry)
        self.run.note(
            "Last month has too few sales to link to, so the advance is the weighted total.", "warning", industry
        )
        columns = {"policy": "total", "link": 0.0, "replicates": 0 * noise, "flag": "not-linked"}
        return {
            "industry": industry,
            **columns,
            "added": now.estimate,
            "added_replicates": now.estimate + now.se * noise,
        }

    def _noise(self, industry: str) -> np.ndarray:
        settings = self.run.settings
        return generator(settings.seed, "turnover", industry, self.run.month).standard_normal(
            settings.variance.replicates
        )
