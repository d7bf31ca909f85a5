"""Puts the core that the first steps leave idle to work that later steps will want."""

from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from copy import copy

from tillroll.runtime.context import Context, Observer
from tillroll.runtime.run import Run
from tillroll.runtime.step import Step


class Ahead(ThreadPoolExecutor):
    """Calls each step's `ahead`, in turn, once the industries are known. Its results reach the step by the cache.

    After each step it also folds the warehouse's log. It says nothing, and a failure is left for a step to meet.
    """

    def __init__(self, run: Run, steps: Iterable[Step]) -> None:
        super().__init__(1)
        self._run, self._steps, self._begun = run, list(steps), dict[str, Future[object]]()

    def before(self, step: Step) -> None:
        if step.name in self._begun:
            wait([self._begun[step.name]])

    def after(self, step: Step) -> None:
        if "core_industries" in step.writes and self._run.fresh is None:
            silent = copy(self._run)
            silent.observer = Observer()
            for own in self._steps:
                if own.ahead and (self._run.has_much_to_do or not own.stored):  # a stored step may yet be skipped
                    self._begun[own.name] = self.submit(own.ahead, Context(silent, own.name, own.reads))
        if step.stored:
            self.submit(self._run.warehouse.checkpoint)
