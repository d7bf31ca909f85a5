"""The order of steps, as it follows from what each reads and writes."""

from collections.abc import Iterable
from graphlib import TopologicalSorter

from tillroll.runtime.context import EVERYTHING
from tillroll.runtime.step import Step


class Graph:
    """`steps` is in an order in which they can run, and `needs` has all that must come before each."""

    def __init__(self, steps: Iterable[Step]) -> None:
        named, writers = {step.name: step for step in steps}, dict[str, str]()
        for step in named.values():
            for table in step.writes:
                if writers.setdefault(table, step.name) != step.name:
                    raise ValueError(f"steps {writers[table]} and {step.name} both write {table}")
        sources = {name: _sources(step, writers) for name, step in named.items()}
        sorter, ready = TopologicalSorter(sources), set[str]()
        sorter.prepare()
        self.steps: dict[str, Step] = {}
        self.needs: dict[str, set[str]] = {}
        while ready := ready | set(sorter.get_ready()):
            ready.remove(name := min(ready))
            self.steps[name] = named[name]
            self.needs[name] = sources[name].union(*(self.needs[source] for source in sources[name]))
            sorter.done(name)

    def parents(self, name: str) -> list[str]:
        """The steps that one waits for, without those that they wait for in turn."""
        needs = self.needs[name]
        return [own for own in self.steps if own in needs and not any(own in self.needs[other] for other in needs)]

    def diagram(self) -> str:
        """In Mermaid's notation."""
        edges = [f"    {parent} --> {name}" for name in self.steps for parent in self.parents(name)]
        return "\n".join(["flowchart TD", *edges])


def _sources(step: Step, writers: dict[str, str]) -> set[str]:
    if EVERYTHING in step.reads:
        return set(writers.values()) - {step.name}
    if unwritten := set(step.reads) - writers.keys():
        raise ValueError(f"step {step.name} reads {min(unwritten)}, which no step writes")
    return {writers[table] for table in step.reads}
