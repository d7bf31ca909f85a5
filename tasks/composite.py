"""Blends top-down and bottom-up, rakes the areas to the published national figure, and derives their yearly changes."""

from tillroll.methods.replicated import by_industry, summed
from tillroll.methods.state.composite import KEY, area_estimates, area_levels
from tillroll.runtime.context import Context, Job
from tillroll.runtime.step import Tables, step


@step(
    "composite",
    reads=["core_industries", "core_stores", "core_store_firms", "core_series"],
    writes=["core_state", "core_state_firms"],
)
def composite(run: Context) -> Tables:
    sums, best = run.read("core_stores"), run.settings.state.method == "best"
    if sums.empty:
        return {}
    if not best:
        run.note("The paper's formula gives the areas' levels standard errors that are known to be too small.")
    series = by_industry(run.read("core_series"))
    jobs = []
    for code, own in sums.groupby("industry", sort=False):
        national = summed([series[member] for member in run.hierarchy.members(str(code))])
        arguments = {"sums": own.reset_index(drop=True), "national": national, "best": best}
        jobs.append(Job(str(code), arguments, key=arguments))
    state = area_estimates(run.compute(area_levels, jobs, "industries"), [job.arguments["national"] for job in jobs])
    levels = state.loc[state.measure == "level", [*KEY, "estimate"]]
    unshared = sums[KEY].merge(levels, how="left").query("estimate.isna()")
    for (code, month), _ in unshared.groupby(["industry", "month"]):
        run.note(
            f"Sales are negative in {month}, so neither they nor the total are given by area.", "warning", str(code)
        )
    firms = run.read("core_store_firms").merge(levels)
    return {
        "core_state": state,
        "core_state_firms": firms[[*KEY, "firm_id", "held"]].assign(sales=firms.share * firms.estimate),
    }
