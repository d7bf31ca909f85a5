"""The flows: one release, the scheduled release, a backfill and a rerun."""

from collections.abc import Callable
from contextlib import nullcontext
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import pandas as pd
from prefect import flow, get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture, wait
from prefect.runtime import flow_run
from pydantic import Field

from tillroll.errors import MONTH_PATTERN, Refusal
from tillroll.flows import head_start
from tillroll.flows.order import STEPS, graph
from tillroll.flows.turn import run_of, terminal, turn
from tillroll.runtime.ahead import Ahead
from tillroll.runtime.attend import plain_errors
from tillroll.runtime.run import Fresh, Run
from tillroll.schemas.settings import load_settings
from tillroll.served import require_served
from tillroll.tasks.publish import Published
from tillroll.timetable import release_due

Month = Annotated[str, Field(pattern=MONTH_PATTERN, examples=["2022-06"])]
TaskName = Literal[STEPS]  # type: ignore[valid-type]


def _submit(
    run: Run, name: str, ahead: Ahead, do: Callable[[], Any], parents: list[PrefectFuture[Any]]
) -> PrefectFuture[Any]:
    """The task takes no parameters: returns pass through the warehouse and never through Prefect."""

    def work() -> Any:
        with plain_errors(run, name):
            ahead.before(step := graph().steps[name])
            result = do()
            ahead.after(step)
            return result

    own = task(name=name, task_run_name=f"{name} {run.month}", cache_policy=NO_CACHE, persist_result=False)(work)
    return own.submit(wait_for=parents, return_state=False)


def _run_graph(run: Run, begun: head_start.HeadStart | None) -> Published:
    """Each step starts when those that it reads from have ended. A failure stops only the steps that need it."""
    work: dict[str, Callable[[], Any]] = {name: partial(step, run) for name, step in graph().steps.items()}
    if begun:
        work |= {name: partial(begun.join, name) for name in begun.hand_over()}
    futures: dict[str, PrefectFuture[Any]] = {}
    with Ahead(run, graph().steps.values()) as ahead:
        for name in STEPS:
            futures[name] = _submit(run, name, ahead, work[name], [futures[parent] for parent in graph().parents(name)])
        wait(list(futures.values()))
    return [future.result() for future in futures.values()][-1]


@flow(name="release", flow_run_name="release {month}", persist_result=False)
def release(
    folder: str,
    month: Month,
    as_of: date | None = None,
    fresh: str | None = None,
    industry: str | None = None,
    reopen: str = "",
) -> Published:
    """Makes one month's release from what was known on the as-of date."""
    require_served(folder)
    logger = get_run_logger()
    show, say = terminal.get() or (logger.debug, logger.warning)
    begun, redone = head_start.current.get(), Fresh(fresh, industry) if fresh else None
    run = begun.run if begun else run_of(Path(folder), month, as_of, show, fresh=redone, reopen=reopen.strip())
    if (
        industry
        and run.settings.industries
        and industry not in {"total", *run.settings.industries, *run.settings.aggregates}
    ):
        raise Refusal(f"There is no industry {industry!r}. Choose from: {', '.join(run.settings.industries)}.")
    with nullcontext() if begun else turn(run, as_of, say):
        published = _run_graph(run, begun)
        tables = {
            "headline": published.summary,
            "validation": run.read("core_notes", "step, level, industry, text"),
            "diagnostics": run.read("core_seasonal", "industry, valuation, rung, arima, m7, q, ljung_box_p").round(2),
        }
    for name, table in tables.items():
        if len(table):
            create_table_artifact(
                table.fillna("").astype(str).to_dict("records"),
                key=f"{name}-{month}",
                description=f"{name.capitalize()}, {month}",
            )
    logger.info("%s: %s", "Written" if published.written else "Unchanged", published.folder)
    return published


@flow(name="monthly", persist_result=False)
def monthly(folder: str, reopen: str = "") -> None:
    """Makes the release that was due when the run was scheduled, however late it starts.

    Args:
        folder: The survey's folder on the machine that runs it.
        reopen: Leave empty. A reason here lets closed months move, and is shown on the release page.
    """
    require_served(folder)
    calendar = load_settings(Path(folder)).calendar
    scheduled = flow_run.scheduled_start_time.astimezone(ZoneInfo(calendar.timezone))
    release(folder, str(release_due(calendar, scheduled.date())), reopen=reopen)


@flow(name="backfill", flow_run_name="backfill {first_month} to {last_month}", persist_result=False)
def backfill(
    folder: str, first_month: Month, last_month: Month, as_of: date | None = None, reopen: str = ""
) -> list[Published]:
    """Releases a run of months. One that fails does not stop the others, and running again resumes.

    Args:
        folder: The survey's folder on the machine that runs it.
        first_month: The first release to make, as YYYY-MM.
        last_month: The last release to make, as YYYY-MM.
        as_of: One date for all. Leave empty, and each month keeps its own: that of its newest version, or its due date.
        reopen: Leave empty. A reason here lets closed months move, and is shown on the release pages.
    """
    require_served(folder)
    if first_month > last_month:
        raise Refusal(f"The first month, {first_month}, is after the last, {last_month}.")
    done, failures = [], []
    for month in pd.period_range(first_month, last_month, freq="M").astype(str):
        try:
            done.append(release(folder, month, as_of, reopen=reopen))
        except Refusal as refusal:
            failures.append(f"{month}: {refusal}")
    if failures:
        raise Refusal(
            "\n".join([*failures, f"{len(done)} other months are released. Mend these and run the backfill again."])
        )
    return done


@flow(name="rerun", flow_run_name="rerun {task} for {month}", persist_result=False)
def rerun(
    folder: str, month: Month, task: TaskName, industry: str | None = None, as_of: date | None = None, reopen: str = ""
) -> Published:
    """Runs one task afresh, then whatever that changes.

    Args:
        folder: The survey's folder on the machine that runs it.
        month: The release, as YYYY-MM.
        task: The task whose stored results are ignored.
        industry: Refit this industry or aggregate alone.
        as_of: Leave empty for the as-of date of the release's newest version.
        reopen: Leave empty. A reason here lets closed months move, and is shown on the release page.
    """
    require_served(folder)
    return release(folder, month, as_of, task, industry, reopen)
