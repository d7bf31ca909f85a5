"""The graph that follows from the declarations, and what a step may count on."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from tests.surveys import Log, release, write_survey
from tillroll.errors import Refusal
from tillroll.flows.order import STEPS, graph
from tillroll.runtime.ahead import Ahead
from tillroll.runtime.context import Context, Job, Undeclared
from tillroll.runtime.graph import Graph
from tillroll.runtime.run import Run
from tillroll.runtime.step import Step


@pytest.fixture(scope="module")
def estimated(tmp_path_factory):
    folder = write_survey(tmp_path_factory.mktemp("graph"))
    release(folder, through="estimate")
    return folder


@pytest.fixture
def survey(estimated, tmp_path):
    return shutil.copytree(estimated, tmp_path / "survey")


def test_the_manual_shows_the_graph():
    assert f"```mermaid\n{graph().diagram()}\n```" in (Path(__file__).parents[2] / "docs/architecture.md").read_text()


def test_edges_come_from_reads_and_writes_alone():
    declared = {"d": ("abc", "d"), "c": ("a", "c"), "b": ("a", "b"), "a": ("", "a")}
    own = Graph(Step(name, reads, writes, print) for name, (reads, writes) in declared.items())
    assert {name: own.parents(name) for name in own.steps} == {"a": [], "b": ["a"], "c": ["a"], "d": ["b", "c"]}
    with pytest.raises(ValueError, match="which no step writes"):
        Graph([Step("a", ["x"], ["y"], print)])
    assert "adjust" not in graph().needs["composite"] and "composite" not in graph().needs["adjust"]


@pytest.mark.parametrize(
    "reading",
    [
        lambda run: run.hierarchy,
        lambda run: run.known("tax"),
        lambda run: run.query("FROM core_units JOIN raw_returns USING (unit_id)"),
    ],
)
def test_an_undeclared_table_cannot_be_read(estimated, reading):
    with pytest.raises(Undeclared):
        reading(Context(Run.of(estimated, "2022-06"), "ours", ["core_units"]))


def test_an_offices_own_step_works_through_the_released_imports(survey):
    from tillroll.tasks.run import Job, Run
    from tillroll.tasks.step import step

    @step("count", reads=["core_units"], writes=["core_count"])
    def count(run):
        run.note("Counted.")
        jobs = [Job(code, {"code": code}) for code in run.hierarchy.industries]
        return {"core_count": pd.DataFrame(run.compute(dict, jobs, "industries"))}

    run = Run.of(survey, "2022-06")
    run.query("CREATE TABLE core_count (code VARCHAR)")
    count(run)
    assert list(run.read("core_count").code) == ["01", "02", "03", "04"] and run.notes == [("info", None, "Counted.")]


def test_a_step_is_repeated_only_for_the_part_of_a_table_that_it_uses(survey):
    calls, uses = [], {"core_linked": "min(month)"}
    first = Step("first", ["core_linked"], [], lambda _: calls.append(1) or {}, uses=uses)
    for month, expected in (("2022-06", 1), ("2022-05", 1), ("2021-11", 2)):
        run = Run.of(survey, "2022-06")
        run.query("DELETE FROM core_linked WHERE month = $month", month=month)
        first(run)
        assert len(calls) == expected


def test_other_branches_outlast_a_failure_and_the_next_run_resumes(survey, monkeypatch):
    def fail(run):
        raise Refusal("No.")

    with monkeypatch.context() as patch, pytest.raises(Refusal):
        patch.setitem(graph().steps, "daily", replace(graph().steps["daily"], function=fail))
        release(survey, observer=(first := Log()))
    release(survey, observer=(second := Log()))
    assert set(STEPS) - set(first.reused) == {"daily", "adjust", "publish"}
    assert {step for step, reused in second.reused.items() if not reused} == {"validate", "daily", "adjust", "publish"}
    assert "Computing, because no result is stored" in first.lines["advance"] and "Rows out" in first.lines["advance"]
    assert "Reused" in second.lines["advance"] and "Rows in: 4 of core_industries" in second.lines["advance"]


def test_the_release_is_the_same_in_whatever_order_steps_finish(estimated, tmp_path):
    def outputs(name, work):
        run = Run.of(shutil.copytree(estimated, tmp_path / name), "2022-06")
        work(run, STEPS[STEPS.index("estimate") + 1 : -1])
        return json.loads((graph().steps["publish"](run).folder / "manifest.json").read_text())["outputs"]

    def last_first(run, left):
        while left:
            name = [own for own in left if graph().needs[own].isdisjoint(left)][-1]
            graph().steps[name](run)
            left = [own for own in left if own != name]

    def at_once(run, names):
        def work(name):
            [futures[own].result() for own in graph().needs[name] & futures.keys()]
            graph().steps[name](run)

        with ThreadPoolExecutor(len(names)) as threads:
            futures = {}
            for name in names:
                futures[name] = threads.submit(work, name)
        [future.result() for future in futures.values()]

    in_order = outputs("a", lambda run, names: [graph().steps[name](run) for name in names])
    assert outputs("b", last_first) == in_order == outputs("c", at_once)


def test_work_ahead_is_found_by_its_step_and_its_failure_stops_nothing(estimated):
    run, calls = Run.of(estimated, "2022-06", has_much_to_do=True), []

    def count(context):
        return context.compute(lambda: calls.append(1) or 7, [Job("total", {}, "ahead")], "counts")[0]

    first = Step("first", [], ["core_industries"], count, ahead=lambda _: 1 / 0)
    later = Step("later", [], [], count, stored=False, ahead=count)
    with Ahead(run, [first, later]) as ahead:
        ahead.after(first)
        ahead.before(later)
        assert calls == [1]
    assert (later(run), calls) == (7, [1])
